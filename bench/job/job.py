"""A lot, a plan and a station, read and put together."""

import random
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kelvinbench import layout, shipped
from kelvinbench.analysis.verdict import Rules
from kelvinbench.data.errors import InputError
from kelvinbench.data.history import History
from kelvinbench.data.journal import JournalReader
from kelvinbench.data.lot import Lot, resolve_serials
from kelvinbench.data.records import Extension, State
from kelvinbench.data.runfolder import RunFolder
from kelvinbench.data.tomlfile import Source
from kelvinbench.procedures.actions import Action, actions_of
from kelvinbench.procedures.load import Load, part_voltage
from kelvinbench.procedures.plan import Plan
from kelvinbench.procedures.steps import LoadedStep
from kelvinbench.rig import OFFLINE, Rig
from kelvinbench.station import Station
from kelvinbench.virtual.fitting import fitted_station

DEFAULT_SEED = 1
ONLY_CELL = "main"


@dataclass(frozen=True)
class Parent:
    """The earlier run that the parts are drawn from."""

    folder: RunFolder
    history: History

    @property
    def is_passed_screening(self) -> bool:
        history = self.history
        plan = Source("plan", history.header.plan_toml).parse(Plan)
        accepted = history.verdict is not None and history.verdict.verdict == "accept"
        return accepted and plan.judge.pda_percent is not None


@dataclass
class Job:
    lot_source: Source
    plan_source: Source
    station_source: Source
    serials: dict[str, list[str]]
    """By cell, in order of position."""
    seed: int
    parent: Parent | None = None
    extensions: list[Extension] = field(default_factory=list)
    slopes_from: Parent | None = None
    """The earlier run whose measured slopes correct this one's readings."""
    lot: Lot = field(init=False)
    plan: Plan = field(init=False)
    station: Station = field(init=False)
    ratings: Rig = field(init=False)
    cells: list[layout.Cell] = field(init=False)

    def __post_init__(self) -> None:
        self.lot = self.lot_source.parse(Lot)
        self.plan = self.plan_source.parse(Plan)
        for extension in self.extensions:
            self.plan = self.plan.extended(extension.hours, extension.inspect_at_hours)
        self.station = self.station_source.parse(Station)
        self.ratings = Rig(self.station, OFFLINE, self.station_source.name)
        self.cells = layout.lay_out(self.plan, self.station, self.serials, self.station_source.name)

    @property
    def station_folder(self) -> Path:
        """Where the paths in the station file start from."""
        return Path(self.station_source.name).resolve().parent

    @property
    def in_process(self) -> bool:
        """On a simulated bench that lives and dies with the engine."""
        return self.station.simulation is not None and self.station.simulation.control is None

    @cached_property
    def actions(self) -> list[Action]:
        return actions_of(self.plan)

    @cached_property
    def instruments(self) -> list[str]:
        return layout.instruments_of(self.station, self.cells)

    @cached_property
    def rules(self) -> Rules:
        return rules_for(self.lot, self.plan)

    @cached_property
    def all_serials(self) -> frozenset[str]:
        return frozenset(serial for cell in self.cells for serial in cell.serials)

    @property
    def chambers_set_by_hand(self) -> list[str]:
        names = dict.fromkeys(name for cell in self.cells for name in cell.chambers)
        return [name for name in names if self.station.chambers[name].controller is None]

    def temperatures_in(self, chamber: str) -> list[float]:
        """Every temperature that the run asks of this chamber."""
        asked = [self.station.ambient_c, self.plan.reading.temperature_c]
        for cell in self.cells:
            if cell.oven == chamber:
                asked += [limit for band in cell.plan.oven_bands for limit in band]
            if cell.shock_chamber == chamber:
                asked += [limit for band in cell.plan.shock_bands for limit in band]
        return asked

    def load(self, cell: layout.Cell, step: LoadedStep, parts: int | None = None) -> Load:
        assert cell.board
        return Load(
            cell.board.wiring,
            len(cell.serials) if parts is None else parts,
            self.lot.resistance_ohm,
            part_voltage(self.lot, step),
            cell.board.wiring_ohm,
        )


def rules_for(lot: Lot, plan: Plan) -> Rules:
    """The plan's drift limit comes first, then the lot's, and then the tolerance stands in."""
    step = plan.judge
    percent, ohm = step.drift_limit_percent, step.drift_limit_ohm
    if percent is None and step.drift:
        percent, ohm = lot.drift_limit_percent, lot.drift_limit_ohm
        if percent is None and ohm is not None:
            percent = 0.0
        elif percent is None and step.tolerance_at != "every":
            percent = lot.tolerance_percent
    return Rules(
        nominal_ohm=lot.resistance_ohm,
        tolerance_percent=lot.tolerance_percent,
        tolerance_at=step.tolerance_at,
        drift_percent=percent,
        drift_ohm=ohm or 0.0,
        pda_percent=step.pda_percent,
        allowed_failures=step.allowed_failures or 0,
        count_initial_rejects=step.count_initial_rejects,
        count_manual_rejects=step.count_manual_rejects,
        tcr_limit_ppm_per_c=(step.tcr_limit_ppm_per_c or lot.tcr_ppm_per_c)
        if plan.sweeps
        else None,
        tcr_reference_c=plan.sweeps[0].temperatures_c[0] if plan.sweeps else 25.0,
    )


def prepare(
    plan: str,
    lot: str,
    station: str,
    from_run: Path | None = None,
    seed: int | None = None,
    tcr_from: Path | None = None,
) -> Job:
    """Read the inputs as the command line names them, and draw the parts. Touches nothing."""
    lot_source = shipped.find(lot, shipped.lots(), "lot")
    plan_source = shipped.find(plan, shipped.plans(), "plan")
    the_lot, the_plan = lot_source.parse(Lot), plan_source.parse(Plan)
    available = resolve_serials(the_lot, lot_source)
    parent = _open_parent(from_run, the_lot) if from_run else None
    slopes_from = _open_parent(tcr_from, the_lot) if tcr_from else parent
    if parent:
        available = _survivors(parent, available)
    if seed is None:
        seed = earlier.history.header.seed if (earlier := parent or slopes_from) else DEFAULT_SEED
    measured = set(slopes_from.history.slopes) if slopes_from else set()
    if tcr_from and measured.isdisjoint(available):
        raise InputError(
            f"{tcr_from}: measured no slope of these parts. Give --tcr-from a tcr run."
        )
    serials = _share_out(the_plan, available, seed, measured, lot_source.name)
    if station == "sim":
        sizes = {cell: len(parts) for cell, parts in serials.items()}
        station_source = Source("sim", fitted_station(the_lot, the_plan, sizes))
    else:
        station_source = Source.read(Path(station))
    job = Job(lot_source, plan_source, station_source, serials, seed, parent, [], slopes_from)
    for earlier in filter(None, (parent, slopes_from)):
        if earlier.history.header.simulated and not job.station.simulation:
            path = earlier.folder.path
            raise InputError(f"{path}: is simulated, so no real part came out of it. Leave it out.")
    return job


def _share_out(
    plan: Plan, available: list[str], seed: int, preferred: set[str], source: str
) -> dict[str, list[str]]:
    """A lot that is too small is shared among the cells in turn."""
    order = random.Random(seed).sample(available, len(available))
    order.sort(key=lambda serial: serial not in preferred)
    sizes = {cell.name: cell.parts for cell in plan.cells} or {
        ONLY_CELL: plan.sample.parts or len(order)
    }
    if len(order) < len(sizes):
        raise InputError(
            f"{source}: has {len(order)} parts to test, and the plan {len(sizes)} cells."
        )
    turns = [name for turn in range(max(sizes.values())) for name in sizes if turn < sizes[name]]
    cell_of = dict(zip(order, turns, strict=False))
    return {name: [s for s in available if cell_of.get(s) == name] for name in sizes}


def job_of(history: History, station: Path | None = None) -> Job:
    """The job as recorded. A new station file may change addresses and units, but not wiring."""
    header, recorded = history.header, history.station

    def job(station_source: Source) -> Job:
        lot, plan = (
            Source("the run's lot", header.lot_toml),
            Source("the run's plan", header.plan_toml),
        )
        serials = {cell: history.serials(cell) for cell in header.cells}
        return Job(lot, plan, station_source, serials, header.seed, None, list(history.extensions))

    as_run = job(
        Source(str(Path(recorded.station_folder, "(the run's station)")), recorded.station_toml)
    )
    if station is None:
        return as_run
    changed = job(Source.read(station))
    simulated = changed.station.simulation is not None
    if (simulated, changed.in_process) != (header.simulated, as_run.in_process):
        raise InputError(f"{station}: simulation: must be as the run has it. Put it back.")
    if [(c.board_name, c.scanned, c.chambers) for c in changed.cells] != [
        (c.board_name, c.scanned, c.chambers) for c in as_run.cells
    ]:
        raise InputError(
            f"{station}: would put the parts on another board or in another chamber. "
            "Keep the names of the boards and chambers as the run has them."
        )
    return changed


def draw(serials: list[str], count: int | None, seed: int) -> list[str]:
    """A seeded random sample, in the order given. A larger sample takes in a smaller one."""
    shuffled = random.Random(seed).sample(serials, len(serials))
    chosen = set(shuffled[:count])
    return [serial for serial in serials if serial in chosen]


def _open_parent(path: Path, lot: Lot) -> Parent:
    folder = RunFolder.existing(path)
    with JournalReader(folder.journal) as journal:
        history = History(journal)
    earlier = Source(str(path), history.header.lot_toml).parse(Lot)
    if (earlier.id, earlier.resistance_ohm) != (lot.id, lot.resistance_ohm):
        raise InputError(
            f"{path}: tested lot '{earlier.id}' of {earlier.resistance_ohm:g} Ω, and this is lot "
            f"'{lot.id}' of {lot.resistance_ohm:g} Ω. Name a run of this lot."
        )
    if history.state.state != State.COMPLETE:
        raise InputError(f"{path}: is not complete. Finish it first.")
    return Parent(folder, history)


def _survivors(parent: Parent, in_lot: list[str]) -> list[str]:
    dispositions = parent.history.dispositions()
    survivors = [serial for serial in in_lot if dispositions.get(serial, "-")[0] == "pass"]
    if not survivors:
        raise InputError(f"{parent.folder.path}: none of this lot's parts passed it. Drop --from.")
    return survivors
