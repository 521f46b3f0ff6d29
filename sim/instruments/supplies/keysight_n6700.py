"""The Keysight N6700 mainframe, its power modules, and its watchdog on bench time."""

import math
from collections.abc import Sequence

from kelvinbench.sim.instruments.instrument import fitted_cards
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, real
from kelvinbench.sim.instruments.supplies.keysight import Channel, Supply
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

_VOLTS = (5, 8, 20, 35, 60, 100)
_HIGHEST_OVP_V = {5: 7.5, 8: 10, 20: 22, 35: 38.5, 60: 66, 100: 110, 150: 165}
MODULES = {
    f"N{first + offset}{letter}": rating
    for first, letter, volts, amps in (
        (6731, "B", _VOLTS, (10, 6.25, 2.5, 1.5, 0.8, 0.5)),
        (6741, "B", _VOLTS, (20, 12.5, 5, 3, 1.6, 1)),
        (6773, "A", (20, 35, 60, 100, 150), (15, 8.5, 5, 3, 2)),
    )
    for offset, rating in enumerate(zip(volts, amps, strict=True))
}
_QUESTIONABLE = {None: "+0", "voltage": "+1", "current": "+2", "watchdog": "+2048"}


class N6700(Supply):
    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world, "Agilent Technologies,N6700B,MY{digits},D.04.08")
        self._modules = [module for module in fitted_cards(spec) if module]
        for number, module in enumerate(self._modules, start=1):
            if module not in MODULES:
                raise ValueError(f"a simulated N6700 takes {', '.join(MODULES)}, not {module}")
            volts, amps = MODULES[module]
            channel = Channel.rated(world, Terminal(self.name, number), self._traits, volts, amps)
            channel.most_v, channel.most_a, channel.reset_a = volts * 1.02, amps * 1.02, 0.08
            channel.over_voltage_span_v = (0, _HIGHEST_OVP_V[volts])
            self._channels.append(channel)
        self._add_protection()
        self._add_power_on_states("RST", "RCL0")
        self._add_query("STATus:QUEStionable:CONDition?", lambda c: _QUESTIONABLE[c.output.trip])
        self._add_query("SYSTem:CHANnel:MODel?", lambda c: self._modules[self._channels.index(c)])
        self._on("SYSTem:CHANnel[:COUNt]?", lambda _: f"{len(self._channels):+d}")
        watchdog = "OUTPut:PROTection:WDOG"
        self._add_flag(f"{watchdog}[:STATe]", "watchdog", False)
        self._add_value(
            f"{watchdog}:DELay", "watchdog_s", 60, lambda a: round(a.number(1, 3600)), real
        )
        self._reset()

    def receive(self, data: bytes) -> bytes:
        # An output with parts on it has tripped already, at the moment that it fell due.
        for channel in self._channels:
            if channel.output.watchdog_due_s < self._world.now_s:
                channel.output.trip_watchdog()
        reply = super().receive(data)
        self._feed_watchdog()
        return reply

    def _feed_watchdog(self) -> None:
        delay_s = self._settings["watchdog_s"] if self._settings["watchdog"] else math.inf
        for channel in self._channels:
            channel.output.watchdog_due_s = self._world.now_s + delay_s

    def _aimed_at(self, arguments: Arguments) -> Sequence[Channel]:
        if arguments.channels is None:
            raise ScpiError(-109, "Missing parameter")
        if any(last > len(self._channels) for _, last in arguments.channels):
            raise ScpiError(100, "Too many channels")
        return self._listed(arguments.channels)

    def _reset(self) -> None:
        super()._reset()
        self._feed_watchdog()


TWINS = {"keysight-n6700": N6700}
