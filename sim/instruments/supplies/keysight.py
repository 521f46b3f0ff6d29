"""What Keysight's supplies share, and the E36300 and N5700 families."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import Any

from kelvinbench.sim.instruments.instrument import Ieee488Instrument
from kelvinbench.sim.instruments.scpi import (
    Arguments,
    ScpiError,
    Spans,
    boolean,
    out_of_range,
    real,
)
from kelvinbench.sim.physics import Output, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

VOLTAGE = "[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]"
CURRENT = "[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]"
OVER_VOLTAGE = "[SOURce:]VOLTage:PROTection[:LEVel]"
SAVED_FIELDS = ("set_voltage_v", "set_current_a", "over_voltage_v", "trips_on_current", "on")

# Volts and amps of each output.
E36300_OUTPUTS = {
    "E36311A": ((6, 5), (25, 1), (-25, 1)),
    "E36312A": ((6, 5), (25, 1), (25, 1)),
    "E36313A": ((6, 10), (25, 2), (25, 2)),
}
# Volts; amps at 750 W and at 1,500 W; least and greatest over-voltage level.
_N5700_ROWS = (
    (6, 100, 180, 0.5, 7.5),
    (8, 90, 165, 0.5, 10),
    (12.5, 60, 120, 1, 15),
    (20, 38, 76, 1, 24),
    (30, 25, 50, 2, 36),
    (40, 19, 38, 2, 44),
    (60, 12.5, 25, 5, 66),
    (80, 9.5, 19, 5, 88),
    (100, 7.5, 15, 5, 110),
    (150, 5, 10, 5, 165),
    (300, 2.5, 5, 5, 330),
    (600, 1.3, 2.6, 5, 660),
)
N5700_OUTPUTS = {
    f"N{first + offset}A": (volts, amps, (least, greatest))
    for offset, (volts, low_amps, high_amps, least, greatest) in enumerate(_N5700_ROWS)
    for first, amps in ((5741, low_amps), (5761, high_amps))
}


class ReadBack:
    """A supply's own voltmeter or ammeter, whose errors scale with the rating, not the reading."""

    def __init__(self, rating: float, offset: float, traits: Random, noise: Random) -> None:
        self._gain = 1 + traits.uniform(-2e-4, 2e-4)
        self._offset = traits.uniform(-offset, offset) * rating
        self._step = offset * rating / 8
        self._noise = noise
        self._written = lru_cache(maxsize=32)(real)  # a steady output shows the same few steps

    def read(self, value: float) -> float:
        steps = (value * self._gain + self._offset) / self._step + 3 * (self._noise.random() - 0.5)
        return round(steps) * self._step

    def show(self, value: float) -> str:
        return self._written(self.read(value))


@dataclass
class Channel:
    output: Output
    polarity: int
    most_v: float
    most_a: float
    reset_a: float
    over_voltage_span_v: tuple[float, float]
    voltmeter: ReadBack
    ammeter: ReadBack

    @classmethod
    def rated(
        cls, world: World, terminal: Terminal, traits: Random, volts: float, amps: float
    ) -> "Channel":
        """A bench supply's output. `volts` is signed."""
        return cls(
            world.output(terminal),
            polarity=1 if volts > 0 else -1,
            most_v=abs(volts) * 1.03,
            most_a=amps * 1.03,
            reset_a=amps,
            over_voltage_span_v=(0.5, abs(volts) * 1.1),
            voltmeter=ReadBack(abs(volts), 1e-4, traits, world.noise),
            ammeter=ReadBack(amps, 2e-4, traits, world.noise),
        )


def supply_mains(channels: Sequence[Channel], on: bool) -> None:
    for channel in channels:
        channel.output.has_mains = on
        channel.output.solve()


class Supply(Ieee488Instrument):
    def __init__(self, spec: InstrumentSpec, world: World, identity: str) -> None:
        super().__init__(spec, world, identity)
        self._channels: list[Channel] = []
        self._listed = lru_cache(maxsize=32)(self._expand)
        self._power_on_state = "RST"
        self._saved: dict[int, list[dict[str, Any]]] = {}
        self._settings["selected"] = self._defaults["selected"] = 1
        self._add_level(VOLTAGE, "set_voltage_v", lambda c: (0, c.most_v))
        self._add_level(CURRENT, "set_current_a", lambda c: (0, c.most_a))
        self._add_switch("OUTPut[:STATe]", "on")
        self._add_query(
            "MEASure[:SCALar]:VOLTage[:DC]?",
            lambda c: c.voltmeter.show(c.polarity * c.output.voltage_v),
        )
        self._add_query(
            "MEASure[:SCALar]:CURRent[:DC]?", lambda c: c.ammeter.show(c.output.current_a)
        )
        self._on("*SAV", self._save, 1)
        self._on("*RCL", lambda a: self._recall(round(a.number(0, 9))), 1)

    @abstractmethod
    def _aimed_at(self, arguments: Arguments) -> Sequence[Channel]: ...

    def _expand(self, spans: Spans) -> Sequence[Channel]:
        channels: list[Channel] = []
        for first, last in spans:
            if not 1 <= first <= last <= len(self._channels):
                raise out_of_range()
            channels += self._channels[first - 1 : last]
        return channels

    def _check_level(self, field: str, value: float) -> None:
        """Refuse a level that conflicts with another. Most supplies take it, and trip."""

    def _add_power_on_states(self, *keywords: str) -> None:
        def choose(arguments: Arguments) -> None:
            self._power_on_state = arguments.choice(*keywords)

        self._on("OUTPut:PON:STATe", choose, 1)
        self._on("OUTPut:PON:STATe?", lambda _: self._power_on_state)

    def _add_selection(self, names: Sequence[str], aliases: Sequence[str] = ()) -> None:
        """`selected` counts the outputs from 1. A query gives the name, and never the alias."""
        numbers = {name: n for each in (names, aliases) for n, name in enumerate(each, start=1)}
        self._on("INSTrument:NSELect", lambda a: self._select(round(a.number(1, len(names)))), 1)
        self._on("INSTrument:NSELect?", lambda _: f"{self._settings['selected']:+d}")
        self._on("INSTrument[:SELect]", lambda a: self._select(a.named(numbers)), 1)
        self._on("INSTrument[:SELect]?", lambda _: names[self._settings["selected"] - 1])

    def _select(self, number: int) -> None:
        self._settings["selected"] = number

    def _add_protection(self) -> None:
        self._add_level(OVER_VOLTAGE, "over_voltage_v", lambda c: c.over_voltage_span_v)
        self._add_switch("[SOURce:]CURRent:PROTection:STATe", "trips_on_current")
        self._add_clear("OUTPut:PROTection:CLEar", "voltage", "current", "watchdog")

    def _add_query(self, pattern: str, show: Callable[[Channel], str]) -> None:
        def query(arguments: Arguments) -> str:
            channels = self._aimed_at(arguments)
            return show(channels[0]) if len(channels) == 1 else ",".join(map(show, channels))

        self._on(pattern, query, channels=True)

    def _add_level(
        self, pattern: str, field: str, span: Callable[[Channel], tuple[float, float]]
    ) -> None:
        def sign(channel: Channel) -> int:
            return 1 if field == "set_current_a" else channel.polarity

        def change(arguments: Arguments) -> None:
            for channel in self._aimed_at(arguments):
                lowest, highest = span(channel)
                if sign(channel) > 0 or arguments.has("MINimum") or arguments.has("MAXimum"):
                    value = arguments.number(lowest, highest)
                else:
                    value = abs(arguments.number(-highest, -lowest))
                self._check_level(field, value)
                setattr(channel.output, field, value)
                channel.output.solve()

        def query(arguments: Arguments) -> str:
            return ",".join(
                [
                    real(sign(c) * arguments.limit_or(getattr(c.output, field), *span(c)))
                    for c in self._aimed_at(arguments)
                ]
            )

        self._on(pattern, change, 1, channels=True)
        self._on(f"{pattern}?", query, 1, channels=True)

    def _add_switch(self, pattern: str, field: str) -> None:
        def change(arguments: Arguments) -> None:
            for channel in self._aimed_at(arguments):
                setattr(channel.output, field, arguments.flag())
                channel.output.solve()

        self._on(pattern, change, 1, channels=True)
        self._add_query(f"{pattern}?", lambda c: boolean(getattr(c.output, field)))

    def _add_clear(self, pattern: str, *trips: str) -> None:
        def clear(arguments: Arguments) -> None:
            # A trip leaves the output programmed on, so clearing it brings the power back.
            for channel in self._aimed_at(arguments):
                if channel.output.trip in trips:
                    channel.output.trip = None
                    channel.output.solve()

        self._on(pattern, clear, channels=True)

    def _add_trip(self, branch: str, trip: str) -> None:
        self._add_query(f"{branch}:TRIPped?", lambda c: boolean(c.output.trip == trip))
        self._add_clear(f"{branch}:CLEar", trip)

    def _save(self, arguments: Arguments) -> None:
        self._saved[round(arguments.number(0, 9))] = [
            {field: getattr(channel.output, field) for field in SAVED_FIELDS}
            for channel in self._channels
        ]

    def _recall(self, location: int) -> None:
        if location not in self._saved:
            raise ScpiError(-221, "Settings conflict; the state is empty")
        for channel, state in zip(self._channels, self._saved[location], strict=True):
            vars(channel.output).update(state)
            channel.output.solve()

    def _reset(self) -> None:
        super()._reset()
        for channel in self._channels:
            output = channel.output
            output.on, output.trips_on_current, output.trip = False, False, None
            output.set_voltage_v, output.set_current_a = 0.0, channel.reset_a
            output.over_voltage_v = channel.over_voltage_span_v[1]
            output.solve()

    def _recall_at_power_on(self) -> None:
        if self._power_on_state == "AUTO":
            for channel in self._channels:
                channel.output.trip = None
                channel.output.solve()
            return
        self._reset()
        if self._power_on_state != "RST" and int(self._power_on_state[3:]) in self._saved:
            self._recall(int(self._power_on_state[3:]))

    def switch_mains(self, on: bool) -> None:
        supply_mains(self._channels, on)
        super().switch_mains(on)

    def factory_reset(self) -> None:
        self._power_on_state = "RST"
        self._saved.clear()
        self.power_cycle()


class E36300(Supply):
    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world, "Keysight Technologies,{model},MY{digits},2.1.3-1.0.4-1.12")
        for number, (volts, amps) in enumerate(E36300_OUTPUTS[self.model], start=1):
            channel = Channel.rated(world, Terminal(self.name, number), self._traits, volts, amps)
            self._channels.append(channel)
            self._add_summary(number, channel.output)
        self._add_selection(("CH1", "CH2", "CH3"), aliases=("P6V", "P25V", "N25V"))
        for keyword in ("VOLTage", "CURRent"):
            self._add_trip(f"[SOURce:]{keyword}:PROTection", keyword.lower())
        self._add_protection()
        self._add_power_on_states("RST", *(f"RCL{location}" for location in range(10)))
        self._reset()

    def _add_summary(self, number: int, output: Output) -> None:
        bits = {None: "+0", "CC": "+1", "CV": "+2"}
        header = f"STATus:QUEStionable:INSTrument:ISUMmary{number}:CONDition?"
        self._on(header, lambda _: bits[output.mode])

    def _aimed_at(self, arguments: Arguments) -> Sequence[Channel]:
        if arguments.channels is None:
            return (self._channels[self._settings["selected"] - 1],)
        return self._listed(arguments.channels)


class N5700(Supply):
    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world, "Agilent Technologies,{model},US{digits},A.05.05,REV:E")
        volts, amps, over_voltage_span_v = N5700_OUTPUTS[self.model]
        self._output = output = world.output(Terminal(self.name, 1))
        channel = Channel(
            output,
            polarity=1,
            most_v=volts * 1.05,
            most_a=amps * 1.05,
            reset_a=0.0,
            over_voltage_span_v=over_voltage_span_v,
            voltmeter=ReadBack(volts, 3e-4, self._traits, world.noise),
            ammeter=ReadBack(amps, 6e-4, self._traits, world.noise),
        )
        self._channels.append(channel)
        self._add_value("[SOURce:]VOLTage:LIMit:LOW", "low_limit_v", 0.0, self._low_limit, real)
        modes = {None: "+0", "CV": "+256", "CC": "+1024"}
        trips = {None: "+0", "voltage": "+1", "current": "+2"}
        self._on("STATus:OPERation:CONDition?", lambda _: modes[output.mode])
        self._on("STATus:QUEStionable:CONDition?", lambda _: trips[output.trip])
        self._add_protection()
        self._add_power_on_states("RST", "AUTO")
        self._reset()

    def _aimed_at(self, arguments: Arguments) -> Sequence[Channel]:
        if arguments.channels is not None:
            raise ScpiError(-108, "Parameter not allowed")
        return self._channels

    def _check_level(self, field: str, value: float) -> None:
        margin = 1.05 - 1e-9
        if field == "set_voltage_v" and value * margin > self._output.over_voltage_v:
            raise ScpiError(351, "VOLT setting conflicts with VOLT:PROT setting")
        if field == "over_voltage_v" and self._output.set_voltage_v * margin > value:
            raise ScpiError(352, "VOLT:PROT setting conflicts with VOLT setting")
        if field == "set_voltage_v" and value * 0.95 < self._settings["low_limit_v"]:
            raise ScpiError(353, "VOLT setting conflicts with VOLT:LIM:LOW setting")

    def _low_limit(self, arguments: Arguments) -> float:
        value = arguments.number(0, self._channels[0].most_v)
        if value > self._output.set_voltage_v * 0.95:
            raise ScpiError(354, "VOLT:LIM:LOW setting conflicts with VOLT setting")
        return value


TWINS = {
    f"keysight-{model.lower()}": lambda spec, world, _, family=family: family(spec, world)
    for family, models in ((E36300, E36300_OUTPUTS), (N5700, N5700_OUTPUTS))
    for model in models
}
