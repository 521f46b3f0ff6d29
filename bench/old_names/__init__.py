"""Keeps what has moved importable by the name that it was released under."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# (Where it was, where it is): the names. `old=new` marks one that was also renamed.
_TABLE = {
    ("analysis", "analysis"): "drift_results=results summary_json=results",
    ("analysis", "analysis.lot"): "screening shift tcr verdict",
    ("analysis", "analysis.drift"): """projection drift_curve=least_squares drift_design=design
        drift_errors=cell_means drift_fitting=model_fit drift_models=models paths=pseudo_times
        lot_paths=hierarchical path_life=two_step""",
    ("analysis", "analysis.life"): """life_bound=bound life_checks=checks life_curve=curve
        life_data=table life_file=file life_likelihood=likelihood life_mixture=mixture
        life_mixture_solver=mixture_solver life_solver=solver life_stress=stress
        life_study=study""",
    ("analysis", "analysis.plots"): """plots_canvas=canvas plots_life=lives plots_profiles=profiles
        plots_readings=readings""",
    ("data", "data.files"): "cells lot sheets table textfile tomlfile workbook",
    ("data", "data.record"): """arrays frames hdf5 history inbox journal records runfolder status
        verification""",
    ("drivers", "drivers.link"): "modbus replies scpi serial_port",
    ("drivers", "drivers.meters"): """ohms keithley=keithley_scpi keithley_meter=keithley
        keysight_meter=keysight""",
    ("drivers", "drivers.scanners"): """cards mainframe keithley_scanner=keithley
        keysight_mainframe=keysight""",
    ("drivers", "drivers.supplies"): """scpi_supply keysight_supply keysight_e3600 keysight_e36300
        keysight_n5700 keysight_n6700 rigol_dp800 siglent_spd3303x tdk_genesys""",
    ("drivers", "drivers.chambers"): """chamber=controller chamber_setup=setup espec thermotron
        watlow_f4t watlow_modbus weiss""",
    ("drivers", "drivers.conformance"): """conformance_chambers=chambers conformance_link=link
        conformance_loading=loading conformance_measuring=measuring conformance_trial=trial""",
    ("sim", "sim.physics"): "circuit drift humidity leads ledger parts program thermal world",
    ("sim", "sim.transport"): "control dial pacing ports server visa wire",
    ("sim", "sim.instruments"): "framing instrument models scpi",
    ("sim", "sim.instruments.meters"): """converter multimeter keysight_multimeter meters=keysight
        keithley_meters=keithley""",
    ("sim", "sim.instruments.scanners"): """cards keithley_switching mainframes=keysight
        keithley_scanners=keithley""",
    ("sim", "sim.instruments.supplies"): """supplies=keysight keysight_e3600 keysight_n6700
        rigol_dp800 siglent_spd3303x tdk_genesys""",
    ("sim", "sim.instruments.chambers"): """controller espec modbus thermotron watlow=watlow_f4t
        watlow_modbus weiss""",
    # These were private, but a script that drives a simulated bench needed them.
    ("", "station"): "claims rig staffing traffic",
    ("", "job"): "shipped preflight=pre_flight",
    ("", "transfer"): "exporting importing",
    ("engine", ""): "launch",
    ("job", "launch"): "prepare",
}
MOVED = {
    ".".join(filter(None, ("kelvinbench", was, name.partition("=")[0]))): ".".join(
        filter(None, ("kelvinbench", now, name.rpartition("=")[2]))
    )
    for (was, now), names in _TABLE.items()
    for name in names.split()
}


class Finder:
    """Gives the very same module under both names. It is asked only when Python finds no file."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        import pkgutil

        sys.modules[placeholder.__name__] = pkgutil.resolve_name(MOVED[placeholder.__name__])
