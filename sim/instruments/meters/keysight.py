"""The Keysight 34401A, 34465A and 34420A."""

from collections.abc import Sequence

from kelvinbench.sim.instruments.instrument import model_number
from kelvinbench.sim.instruments.meters.converter import Setup
from kelvinbench.sim.instruments.meters.keysight_multimeter import KeysightMultimeter
from kelvinbench.sim.instruments.meters.multimeter import FOUR_WIRE
from kelvinbench.sim.instruments.scpi import Arguments, real
from kelvinbench.sim.physics import Harness, Terminals, World
from kelvinbench.sim.spec import InstrumentSpec

IDENTITIES = {
    "34401A": "HEWLETT-PACKARD,{model},0,11-5-2",
    "34465A": "Keysight Technologies,{model},MY{digits},A.03.00-02.40-03.00-00.52-02-01",
    "34420A": "HEWLETT-PACKARD,{model},0,10.0-5.0-3.0",
}


class BenchMeter(KeysightMultimeter):
    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world, IDENTITIES[model_number(spec)])
        self._harness = harness
        self._terminals = Terminals(spec)
        self._add_count("SAMPle:COUNt", "samples", lambda count: f"{count:+d}")
        self._add_delay("TRIGger:DELay", 3600)
        if self.model == "34420A":
            self._add_choice("ROUTe:TERMinals", "terminals", "FRON", "FRONt1", "FRONt2")
            self._add_flag("INPut:FILTer[:STATe]", "filter", False)
            limit = f"[SENSe:]{FOUR_WIRE}:VOLTage:LIMit"
            self._add_switch(f"{limit}[:STATe]", "FRES", "voltage_limited")
            self._add_stepped(f"{limit}:VALue", "FRES", "voltage_limit_v", (0.02, 0.1, 0.5))
        else:
            self._on("ROUTe:TERMinals?", lambda _: "FRON" if self._terminals.front else "REAR")
        if self.model == "34401A":
            self._add_autozero("[SENSe:]ZERO:AUTO", None)
            self._add_switch("INPut:IMPedance:AUTO", "VOLT", "high_impedance")
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self._volts = self._in_use = self.converter.default_setup("VOLT")
        self._ohms = self.converter.default_setup("FRES")  # two- and four-wire share settings

    def _setups(self, function: str | None, arguments: Arguments) -> Sequence[Setup]:
        if function is None:
            return (self._in_use,)
        return (self._volts if function == "VOLT" else self._ohms,)

    def _install(self, setup: Setup, arguments: Arguments) -> None:
        if setup.function == "VOLT":
            self._volts = setup
        else:
            self._ohms = setup
        self._in_use = setup
        self._settings["samples"] = 1

    def _select_function(self, arguments: Arguments) -> None:
        function = arguments.quoted(self.FUNCTIONS)
        (self._in_use,) = self._setups(function, arguments)
        self._in_use.function = function

    def _trigger(self) -> list[str]:
        setup, readings = self._in_use, []
        site = self._harness.at_meter(self.name, four_wire=setup.function == "FRES")
        if not self._terminals.reach_the_leads:
            site = None
        for _ in range(self._settings["samples"]):
            readings.append(real(self._convert(setup, site)))
            self._world.advance(setup.seconds)
        return readings


TWINS = {f"keysight-{model.lower()}": BenchMeter for model in IDENTITIES}
