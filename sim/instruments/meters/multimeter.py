"""What every simulated meter has: a converter, and settings that belong to a function."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from kelvinbench.sim.instruments.instrument import Ieee488Instrument
from kelvinbench.sim.instruments.meters.converter import DESIGNS, Converter, Setup
from kelvinbench.sim.instruments.scpi import OVERLOAD, Arguments, boolean, real
from kelvinbench.sim.physics import Site, Thermocouple, World
from kelvinbench.sim.spec import InstrumentSpec

VOLTS, TWO_WIRE, FOUR_WIRE = "VOLTage[:DC]", "RESistance", "FRESistance"
THERMOCOUPLE_TYPES = tuple("BEJKNRST")
MOST_READINGS = 50_000


def _at_least(value: float, choices: Sequence[float]) -> float:
    """A meter takes any number, and rounds it up to a setting that it has."""
    return next(choice for choice in choices if choice >= value * (1 - 1e-9))


class Multimeter(Ieee488Instrument):
    FUNCTIONS: ClassVar[dict[str, str]] = {VOLTS: "VOLT", TWO_WIRE: "RES", FOUR_WIRE: "FRES"}
    TAKES_CHANNELS: ClassVar[bool] = False

    def __init__(self, spec: InstrumentSpec, world: World, identity: str) -> None:
        super().__init__(spec, world, identity)
        self.converter = Converter(DESIGNS[self.model], self._traits, world.noise)

    @abstractmethod
    def _setups(self, function: str | None, arguments: Arguments) -> Sequence[Setup]:
        """The setups that a command is aimed at. None stands for whichever function is in use."""

    def _real(self, value: float) -> str:
        """A number as this model writes it."""
        return real(value)

    def _convert(self, setup: Setup, site: Site | None) -> float:
        self.resistance_readings += setup.function != "VOLT"
        return self.converter.read(setup, site)

    def _temperature(self, thermocouple: Thermocouple | None, setup: Setup) -> float:
        world = self._world
        if thermocouple is not None and not thermocouple.broken:
            celsius = thermocouple.temperature_c()
        elif setup.open_check:
            return OVERLOAD
        else:
            # Unchecked, an open input passes for a junction near the card's own temperature.
            celsius = world.room.temperature_c(world.now_s) + world.noise.gauss(0, 5)
        if setup.junction != "INT":
            celsius -= world.room.temperature_c(world.now_s)  # takes the terminals to be at 0 °C
        if setup.unit == "C":
            return round(celsius, 3)
        return round(celsius * 1.8 + 32 if setup.unit == "F" else celsius + 273.15, 3)

    def _add_query(self, pattern: str, function: str | None, show: Callable[[Setup], str]) -> None:
        def query(arguments: Arguments) -> str:
            return ",".join(map(show, self._setups(function, arguments)))

        self._on(pattern, query, 0, self.TAKES_CHANNELS)

    def _add_setting(
        self,
        pattern: str,
        function: str | None,
        field: str,
        take: Callable[[Arguments], Any],
        show: Callable[[Any], str],
        **side_effects: bool,
    ) -> None:
        def change(arguments: Arguments) -> None:
            changes = {field: take(arguments), **side_effects}
            for setup in self._setups(function, arguments):
                vars(setup).update(changes)

        self._on(pattern, change, 1, self.TAKES_CHANNELS)
        self._add_query(f"{pattern}?", function, lambda setup: show(getattr(setup, field)))

    def _add_switch(self, pattern: str, function: str | None, field: str) -> None:
        self._add_setting(pattern, function, field, Arguments.flag, boolean)

    def _add_word(self, pattern: str, field: str, *keywords: str) -> None:
        self._add_setting(pattern, "TEMP", field, lambda a: a.choice(*keywords), str)

    def _add_autozero(self, pattern: str, function: str | None) -> None:
        self._add_setting(
            pattern, function, "autozero", lambda a: not a.has("ONCE") and a.flag(), boolean
        )

    def _add_stepped(
        self, pattern: str, function: str, field: str, steps: Sequence[float], **side_effects: bool
    ) -> None:
        default = getattr(self.converter.default_setup(function), field)

        def take(arguments: Arguments) -> float:
            return _at_least(arguments.number(0, steps[-1], default), steps)

        def query(arguments: Arguments) -> str:
            values = (getattr(setup, field) for setup in self._setups(function, arguments))
            return ",".join(self._real(arguments.limit_or(v, steps[0], steps[-1])) for v in values)

        self._add_setting(pattern, function, field, take, self._real, **side_effects)
        self._on(f"{pattern}?", query, 1, self.TAKES_CHANNELS)

    def _add_ranges(self, header: str, function: str) -> None:
        ranges = self.converter.ranges(function)
        self._add_stepped(f"{header}[:UPPer]", function, "full_scale", ranges, autorange=False)
        self._add_switch(f"{header}:AUTO", function, "autorange")

    def _add_count(self, pattern: str, key: str, show: Callable[[int], str]) -> None:
        self._add_value(pattern, key, 1, lambda a: round(a.number(1, MOST_READINGS, 1)), show)

    def _fresh_setup(self, function: str, arguments: Arguments) -> Setup:
        setup = self.converter.default_setup(function)
        if arguments.values and not (arguments.has("AUTO") or arguments.has("DEFault")):
            ranges = self.converter.ranges(function)
            setup.full_scale = _at_least(arguments.number(0, ranges[-1]), ranges)
            setup.autorange = False
        return setup
