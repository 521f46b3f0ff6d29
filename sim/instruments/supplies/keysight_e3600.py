"""The Keysight E3631A and E364xA: one switch for all outputs, and no channel lists."""

import math
from collections.abc import Sequence

from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, boolean, real
from kelvinbench.sim.instruments.supplies.keysight import Channel, Supply
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

# The low range and the high one, as volts and amps.
_RANGES = {
    "E3640A": ((8, 3), (20, 1.5)),
    "E3641A": ((35, 0.8), (60, 0.5)),
    "E3642A": ((8, 5), (20, 2.5)),
    "E3643A": ((35, 1.4), (60, 0.8)),
    "E3644A": ((8, 8), (20, 4)),
    "E3645A": ((35, 2.2), (60, 1.3)),
}
_DUALS = {"E3646A": "E3640A", "E3647A": "E3641A", "E3648A": "E3642A", "E3649A": "E3643A"}


class E3600(Supply):
    def _fit(self, names: Sequence[str], ratings: Sequence[tuple[float, float]]) -> None:
        for number, rating in enumerate(ratings, start=1):
            terminal = Terminal(self.name, number)
            self._channels.append(Channel.rated(self._world, terminal, self._traits, *rating))
        self._on("OUTPut[:STATe]", self._switch_all, 1)
        if len(ratings) > 1:
            self._add_flag("OUTPut:TRACk[:STATe]", "tracking", False)
            self._add_selection(names)

    def _aimed_at(self, arguments: Arguments) -> Sequence[Channel]:
        self._require_remote()
        if arguments.channels is not None:
            raise ScpiError(-108, "Parameter not allowed")
        return (self._channels[self._settings["selected"] - 1],)

    def _check_level(self, field: str, value: float) -> None:
        pair = self._channels[-2:]
        tracks = self._settings.get("tracking") and self._aimed_at(Arguments((), None))[0] in pair
        if tracks and field == "set_voltage_v":
            for channel in pair:
                channel.output.set_voltage_v = value
                channel.output.solve()

    def _switch_all(self, arguments: Arguments) -> None:
        self._require_remote()
        for channel in self._channels:
            channel.output.on = arguments.flag()
            channel.output.solve()


class E3631A(E3600):
    """With no protection to latch, a collapsed output recovers when it is switched again."""

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world, "HEWLETT-PACKARD,{model},0,2.1-5.0-1.0")
        self._fit(("P6V", "P25V", "N25V"), ((6, 5), (25, 1), (-25, 1)))
        self._reset()

    def _switch_all(self, arguments: Arguments) -> None:
        for channel in self._channels:
            channel.output.trip = None
        super()._switch_all(arguments)


class E364xA(E3600):
    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world, "Agilent Technologies,{model},0,1.8-5.0-1.0")
        self._ranges = low, high = _RANGES[_DUALS.get(self.model, self.model)]
        self._fit(("OUTP1", "OUTP2"), [high] * (2 if self.model in _DUALS else 1))
        self._highest_ovp_v = 1.1 * high[0]
        for channel in self._channels:
            channel.reset_a = low[1]
            channel.over_voltage_span_v = (1, self._highest_ovp_v)
        self._protection: dict[int, tuple[float, bool]] = {}
        """The level and state of each output's over-voltage protection."""
        branch = "[SOURce:]VOLTage:PROTection"
        self._on(f"{branch}[:LEVel]", self._set_protection_level, 1)
        self._on(f"{branch}:STATe", lambda a: self._protect(self._armed()[0], a.flag()), 1)
        self._add_query(f"{branch}[:LEVel]?", lambda _: real(self._armed()[0]))
        self._add_query(f"{branch}:STATe?", lambda _: boolean(self._armed()[1]))
        self._add_trip(branch, "voltage")
        self._on("[SOURce:]VOLTage:RANGe", self._choose_range, 1)
        self._add_query("[SOURce:]VOLTage:RANGe?", lambda c: f"P{c.most_v / 1.03:.0f}V")
        self._reset()

    def _armed(self) -> tuple[float, bool]:
        return self._protection.get(self._settings["selected"], (self._highest_ovp_v, True))

    def _set_protection_level(self, arguments: Arguments) -> None:
        self._protect(arguments.number(1, self._highest_ovp_v), self._armed()[1])

    def _protect(self, level_v: float, enabled: bool) -> None:
        (channel,) = self._aimed_at(Arguments((), None))
        self._protection[self._settings["selected"]] = level_v, enabled
        channel.output.over_voltage_v = level_v if enabled else math.inf
        channel.output.solve()

    def _choose_range(self, arguments: Arguments) -> None:
        low, high = self._ranges
        ranges = {"LOW": low, "HIGH": high, f"P{low[0]}V": low, f"P{high[0]}V": high}
        (channel,) = self._aimed_at(arguments)
        _use_range(channel, *arguments.named(ranges))

    def _reset(self) -> None:
        super()._reset()
        self._protection.clear()
        for channel in self._channels:
            _use_range(channel, *self._ranges[0])


def _use_range(channel: Channel, volts: float, amps: float) -> None:
    output = channel.output
    channel.most_v, channel.most_a = volts * 1.03, amps * 1.03
    output.set_voltage_v = min(output.set_voltage_v, channel.most_v)
    output.set_current_a = min(output.set_current_a, channel.most_a)
    output.solve()


TWINS = {
    "keysight-e3631a": E3631A,
    **{f"keysight-{model.lower()}": E364xA for model in (*_RANGES, *_DUALS)},
}
