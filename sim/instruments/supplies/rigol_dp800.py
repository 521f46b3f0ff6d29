"""Rigol DP800 supplies: outputs named CH1 to CH3, and protection that turns the output off."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from kelvinbench.sim.instruments.instrument import Ieee488Instrument
from kelvinbench.sim.instruments.scpi import Arguments, on_off
from kelvinbench.sim.instruments.supplies.keysight import Channel, supply_mains
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

# Volts and amps of each output.
OUTPUTS = {
    "DP832": ((30, 3), (30, 3), (5, 3)),
    "DP831": ((8, 5), (30, 2), (-30, 2)),
    "DP821": ((60, 1), (8, 10)),
    "DP811": ((40, 10),),  # the most of each, on different ranges
}
_TRACKING = {"DP832": (0, 1), "DP831": (1, 2)}
_DP811_RANGES = {"P20V": (20, 10), "LOW": (20, 10), "P40V": (40, 5), "HIGH": (40, 5)}
_SETTABLE_SHARE = 1.05


@dataclass
class _Panel:
    """One output's settings, which reach its circuit through `Dp800._solve`."""

    channel: Channel
    rated_v: float
    rated_a: float
    volts: float = 0.0
    amps: float = 0.0
    ovp_v: float = 0.0
    ocp_a: float = 0.0
    ovp: bool = False
    ocp: bool = False
    tracking: bool = False


class Dp800(Ieee488Instrument):
    NO_ERROR = '0,"No error"'

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world, "RIGOL TECHNOLOGIES,{model},DP8C{digits},00.01.14")
        self._channels = [
            Channel.rated(world, Terminal(self.name, number), self._traits, *rating)
            for number, rating in enumerate(OUTPUTS[self.model], start=1)
        ]
        self._on("INSTrument:NSELect", self._select, 1)
        self._on("INSTrument:NSELect?", lambda _: str(self._selected + 1))
        self._add_named("OUTPut[:STATe]", self._switch, lambda p: on_off(p.channel.output.on))
        self._add_query("OUTPut:MODE?", lambda p: p.channel.output.mode or "UR")
        self._add_query("MEASure[:VOLTage][:DC]?", self._measure_volts)
        self._add_query("MEASure:CURRent[:DC]?", self._measure_amps)
        self._add_protection("OVP", "ovp_v", "voltage")
        self._add_protection("OCP", "ocp_a", "current")
        for index in (*range(len(self._channels)), None):  # SOURce with no number comes last
            self._add_levels(index)
        if self.model in _TRACKING:
            self._add_state("OUTPut:TRACk", "tracking")
        if self.model == "DP811":
            self._on("OUTPut:RANGe", self._choose_range, 1)
            self._add_query("OUTPut:RANGe?", lambda p: f"{p.rated_v}V/{p.rated_a}A")
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self._selected = 0
        ratings = (_DP811_RANGES["LOW"],) if self.model == "DP811" else OUTPUTS[self.model]
        self._panels = [
            _Panel(channel, abs(volts), amps, amps=amps, ovp_v=1.1 * abs(volts), ocp_a=1.1 * amps)
            for channel, (volts, amps) in zip(self._channels, ratings, strict=True)
        ]
        for panel in self._panels:
            output = panel.channel.output
            output.on, output.trip, output.off_when_tripped = False, None, True
            self._solve(panel)

    def switch_mains(self, on: bool) -> None:
        supply_mains(self._channels, on)
        super().switch_mains(on)

    def _solve(self, panel: _Panel) -> None:
        output = panel.channel.output
        output.set_voltage_v, output.set_current_a = panel.volts, panel.amps
        output.over_voltage_v = panel.ovp_v if panel.ovp else math.inf
        output.over_current_a = panel.ocp_a if panel.ocp else math.inf
        output.solve()

    def _select(self, arguments: Arguments) -> None:
        self._selected = round(arguments.number(1, len(self._panels))) - 1

    def _aim(self, arguments: Arguments) -> tuple[_Panel, Arguments]:
        """The output named first, or else the selected one, and the other parameters."""
        if not arguments.values or not arguments.text().startswith("CH"):
            return self._panels[self._selected], arguments
        panels = {f"CH{number}": panel for number, panel in enumerate(self._panels, start=1)}
        return arguments.named(panels), Arguments(arguments.values[1:], None)

    def _add_query(self, pattern: str, show: Callable[[_Panel], str]) -> None:
        self._on(pattern, lambda a: show(self._aim(a)[0]), 1)

    def _add_named(
        self,
        pattern: str,
        change: Callable[[_Panel, Arguments], None],
        show: Callable[[_Panel], str] | None = None,
    ) -> None:
        def command(arguments: Arguments) -> None:
            panel, rest = self._aim(arguments)
            change(panel, rest)
            self._solve(panel)

        self._on(pattern, command, 2)
        if show:
            self._add_query(f"{pattern}?", show)

    def _add_state(self, pattern: str, field: str) -> None:
        self._add_named(
            pattern, lambda p, a: setattr(p, field, a.flag()), lambda p: on_off(getattr(p, field))
        )

    def _add_protection(self, keyword: str, field: str, trip: str) -> None:
        def set_level(panel: _Panel, arguments: Arguments) -> None:
            rated, places = (panel.rated_v, 2) if trip == "voltage" else (panel.rated_a, 3)
            setattr(panel, field, round(arguments.number(10**-places, 1.1 * rated), places))

        def clear(panel: _Panel, arguments: Arguments) -> None:
            if panel.channel.output.trip == trip:
                panel.channel.output.trip = None

        branch = f"OUTPut:{keyword}"
        self._add_state(f"{branch}[:STATe]", keyword.lower())
        self._add_named(f"{branch}:VALue", set_level, lambda p: f"{getattr(p, field):.3f}")
        self._add_named(f"{branch}:CLEAR", clear)
        for query in ("QUES?", "ALAR?"):
            self._add_query(
                f"{branch}:{query}", lambda p: "YES" if p.channel.output.trip == trip else "NO"
            )

    def _add_levels(self, index: int | None) -> None:
        def panel() -> _Panel:
            return self._panels[self._selected if index is None else index]

        source = "[SOURce:]" if index is None else f"SOURce{index + 1}:"
        voltage, current = (f"{source}{k}[:LEVel][:IMMediate]" for k in ("VOLTage", "CURRent"))
        self._on(voltage, lambda a: self._set_volts(panel(), a), 1)
        self._on(current, lambda a: self._set_amps(panel(), a), 1)
        self._on(f"{voltage}?", lambda _: f"{panel().channel.polarity * panel().volts:.3f}")
        self._on(f"{current}?", lambda _: f"{panel().amps:.3f}")

    def _set_volts(self, panel: _Panel, arguments: Arguments) -> None:
        least, most = sorted((0, panel.channel.polarity * panel.rated_v * _SETTABLE_SHARE))
        volts = round(abs(arguments.number(least, most)), 2)
        pair = [self._panels[index] for index in _TRACKING.get(self.model, ())]
        for each in pair if panel.tracking and panel in pair else [panel]:
            each.volts = volts
            self._solve(each)

    def _set_amps(self, panel: _Panel, arguments: Arguments) -> None:
        panel.amps = round(arguments.number(0, panel.rated_a * _SETTABLE_SHARE), 3)
        self._solve(panel)

    def _switch(self, panel: _Panel, arguments: Arguments) -> None:
        output = panel.channel.output
        output.on = arguments.flag()
        if output.on:
            output.trip = None

    def _choose_range(self, arguments: Arguments) -> None:
        (panel,) = self._panels
        panel.rated_v, panel.rated_a = arguments.named(_DP811_RANGES)
        panel.volts, panel.amps = min(panel.volts, panel.rated_v), min(panel.amps, panel.rated_a)
        self._solve(panel)

    def _measure_volts(self, panel: _Panel) -> str:
        channel = panel.channel
        return f"{channel.polarity * abs(channel.voltmeter.read(channel.output.voltage_v)):.4f}"

    def _measure_amps(self, panel: _Panel) -> str:
        return f"{abs(panel.channel.ammeter.read(panel.channel.output.current_a)):.4f}"


TWINS = {f"rigol-{model.lower()}": Dp800 for model in OUTPUTS}
