"""What chamber controllers share, whatever their dialect: units, read-backs and the safe state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import ClassVar, NamedTuple, NoReturn, TypeVar

from kelvinbench.drivers.chambers.setup import ChamberSetup, do_all
from kelvinbench.drivers.link import SERIAL_OPTIONS, BadReplyError, Framing, Link
from kelvinbench.drivers.options import choose, refuse_unknown
from kelvinbench.drivers.roles import (
    ChamberState,
    ConfigError,
    Identity,
    InstrumentConfig,
    LinkContext,
    ProgramState,
    SettingError,
)

T = TypeVar("T")

_COARSEST_ROUNDING_C = 0.25
_SAME_IN_BOTH_UNITS = -40.0
_READ_BACKS = 5
_READ_BACK_PAUSE_S = 0.2


class Scale(NamedTuple):
    """How the controller writes a loop's numbers."""

    unit: str
    """C, F or %."""
    decimals: int = 1

    def to_celsius(self, value: float) -> float:
        return round((value - 32) / 1.8, 4) if self.unit == "F" else value

    def from_celsius(self, celsius: float) -> float:
        return round(celsius * 1.8 + 32 if self.unit == "F" else celsius, self.decimals)

    def __str__(self) -> str:
        return f"{'% RH' if self.unit == '%' else '°' + self.unit} with {self.decimals} decimals"


def stated_unit(config: InstrumentConfig) -> str:
    """For a controller that cannot be asked."""
    unit = choose(config.options, "units", ("C", "F"))
    if unit is None:
        raise ConfigError(
            "options.units",
            "this controller cannot be asked whether it works in °C or °F. Look at its panel, "
            'and write options = { units = "C" } or "F".',
        )
    return unit


class ChamberController(ABC):
    """The `HumidChamber` role. A dialect's methods take and give the controller's own units."""

    model: ClassVar[str]
    """With its article."""
    loops: ClassVar[range]
    events: ClassVar[range]
    role_options: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        config: InstrumentConfig,
        context: LinkContext,
        framing: Framing,
        options: Iterable[str],
    ) -> None:
        refuse_unknown(config.options, (*options, *self.role_options, *SERIAL_OPTIONS))
        self._counter_base = choose(config.options, "counter_base", (0, 1)) or 0
        self.name = config.name
        self._setup = ChamberSetup.of(config, self.model, self.loops, self.events)
        self._ambient_c = config.ambient_c
        self._sleep = context.sleep
        self._link = Link(config, context, framing, self._identify, self._prepare)
        self._settings: dict[str, str | float | bool] = {}
        self._scales: dict[int, Scale] = {}
        self._vouched_set_points: dict[int, float] = {}
        self._started = False
        self._humidity_percent: float | None = None

    def connect(self) -> Identity:
        return self._link.connect()

    def make_safe(self) -> None:
        # Afresh: the link may have died unseen, and a changed scale must be taken, not refused.
        self._link.connect()
        self._enter_safe_state()

    def settings(self) -> Mapping[str, str | float | bool]:
        return dict(self._settings)

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float, loop: int = 1) -> None:
        """A stored program would overrule the set point, so any is stopped."""
        self._setup.check_loop(loop)
        self._setup.check_temperature(celsius)
        scale = self._checked_scale(loop)
        if abs(scale.to_celsius(scale.from_celsius(celsius)) - celsius) > _COARSEST_ROUNDING_C:
            self._refuse(f"works in {scale}, so cannot hold {celsius:g} °C. Set it to show tenths")
        self._halt_program()
        self._set_loop(loop, celsius)

    def read_chamber(self, loop: int = 1) -> ChamberState:
        self._setup.check_loop(loop)
        self._link.ensure_trusted()
        value, set_point, alarm = self._read_loop(loop)
        # A change of scale changes the set point's number too, so while that stands the scale does.
        if self._vouched_set_points.get(loop) != set_point or set_point in (0, _SAME_IN_BOTH_UNITS):
            self._checked_scale(loop)
            self._vouched_set_points[loop] = set_point
        scale = self._scales[loop]
        if value is None:
            return ChamberState(None, scale.to_celsius(set_point), alarm or "sensor error")
        return ChamberState(scale.to_celsius(value), scale.to_celsius(set_point), alarm)

    def set_event(self, number: int, on: bool) -> None:
        self._setup.check_event(number)
        self._link.ensure_trusted()
        self._write_event(number, on)
        self._settle(f"event {number}", partial(self._read_event, number), on)
        if number == self._setup.run_event:
            self._started = on

    def set_humidity(self, percent: float | None) -> None:
        self._setup.check_humidity(percent)
        loop = self._setup.humidity_loop
        if not loop:
            return
        self._humidity_percent = None
        scale = self._checked_scale(loop)
        wanted = None if percent is None else round(percent, scale.decimals)
        self._write_humidity(loop, wanted)
        self._settle("the humidity set point", partial(self._humidity_in_force, loop), wanted)
        self._humidity_percent = wanted

    def read_humidity(self) -> float | None:
        loop, wanted = self._setup.humidity_loop, self._humidity_percent
        if not loop:
            return None
        self._link.ensure_trusted()
        if wanted and (found := self._agreed(partial(self._humidity_in_force, loop))) != wanted:
            self._humidity_percent = None
            self._refuse(f"humidity is now set to {found or 'off'}, not {wanted:g} %")
        percent = self._read_value(loop)
        # A sensor can read a little past its ends. Far past them, it has failed.
        return max(0.0, min(100.0, percent)) if percent is not None and -5 < percent < 105 else None

    @abstractmethod
    def _identify(self) -> Identity: ...

    @abstractmethod
    def _read_scale(self, loop: int) -> Scale: ...

    @abstractmethod
    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        """The value, the set point in force and any alarm, such as a stop after `_started`."""

    @abstractmethod
    def _write_set_point(self, loop: int, value: float) -> None: ...

    @abstractmethod
    def _read_set_point(self, loop: int) -> float: ...

    @abstractmethod
    def _start(self) -> None:
        """Run at the set points, and confirm it."""

    @abstractmethod
    def _write_event(self, number: int, on: bool) -> None: ...

    @abstractmethod
    def _read_event(self, number: int) -> bool: ...

    @abstractmethod
    def _read_value(self, loop: int) -> float | None: ...

    @abstractmethod
    def _program_is_running(self) -> bool:
        """One that is on hold counts."""

    @abstractmethod
    def _end_program(self) -> None: ...

    def _write_humidity(self, loop: int, percent: float | None) -> None:
        """With no event to turn it off, a set point of zero does."""
        event = self._setup.humidity_event
        if percent is not None or not event:
            self._write_set_point(loop, percent or 0.0)
        if event:
            self._write_event(event, percent is not None)

    def _humidity_in_force(self, loop: int) -> float | None:
        event = self._setup.humidity_event
        return None if event and not self._read_event(event) else self._read_set_point(loop) or None

    def _prepare(self) -> None:
        """Runs whenever the link comes up, when the controller may have been through anything."""
        self._vouched_set_points.clear()
        humidity_loop = self._setup.humidity_loop
        for loop in filter(None, (*self._setup.loops, humidity_loop)):
            scale = self._scales[loop] = self._read_scale(loop)
            if (scale.unit == "%") != (loop == humidity_loop):
                use = "humidity" if loop == humidity_loop else "temperature"
                self._refuse(
                    f"loop {loop} works in {scale}, but the station uses it for {use}. "
                    "Check the chamber's loops, and the option humidity_loop"
                )
            self._settings[f"loop {loop} scale"] = str(scale)

    def _checked_scale(self, loop: int) -> Scale:
        """In another scale, a wrong set point would still read back as sent."""
        if not self._link.trusted:
            self._link.ensure_trusted()
        elif (found := self._read_scale(loop)) != self._scales[loop]:
            self._link.distrust()  # so that the next exchange takes the new one
            self._refuse(f"loop {loop} has been changed from {self._scales[loop]} to {found}")
        return self._scales[loop]

    def _set_loop(self, loop: int, celsius: float) -> None:
        value = self._scales[loop].from_celsius(celsius)
        self._write_set_point(loop, value)
        self._start()
        self._started = True
        self._settle(f"loop {loop} set point", partial(self._read_set_point, loop), value)

    def _halt_program(self) -> None:
        if self._program_is_running():
            self._started = False
            self._end_program()
            self._settle("program running", self._program_is_running, False)

    def _enter_safe_state(self) -> None:
        do_all(
            self._halt_program,
            *(partial(self._set_loop, loop, self._ambient_c) for loop in self._setup.loops),
            partial(self.set_humidity, None),
        )

    def _settle(self, what: str, read: Callable[[], float | None], wanted: float | None) -> None:
        """A controller takes a setting in at its next control cycle, not at once."""
        for tries_left in reversed(range(_READ_BACKS)):
            found = read()
            if found == wanted:
                self._settings[what] = "off" if found is None else found
                return
            if tries_left:
                self._sleep(_READ_BACK_PAUSE_S)
        self._link.distrust()  # so that a retry starts from nothing
        shown = ["off" if value is None else value for value in (found, wanted)]
        self._refuse(f"{what} reads {shown[0]}, not {shown[1]}")

    def _agreed(self, read: Callable[[], T]) -> T:
        """For a number that is acted on, and that would still be one if it lost a digit."""
        last = read()
        for _ in range(2):
            before, last = last, read()
            if before == last:
                return last
        self._link.distrust()
        raise BadReplyError(self.name, f"its answers keep changing: {before}, then {last}")

    def _refuse(self, problem: str) -> NoReturn:
        raise SettingError(self.name, problem)


class CyclingController(ChamberController):
    """Adds the `CyclingChamber` role. A cycle is never claimed unless the controller showed it."""

    programs: ClassVar[range]
    role_options = ("counter_base",)
    _planned = _cycles = 0

    def start_program(self, number: int, cycles: int) -> None:
        if number not in self.programs or cycles < 1:
            self._refuse(f"has no program {number} of {cycles} cycles")
        self._link.ensure_trusted()
        self._halt_program()
        self._planned = self._cycles = 0
        self._started = False
        self._begin_program(number)
        self._settle("program running", self._program_is_running, True)
        if done := self._agreed(partial(self._read_cycles, cycles)):
            self._halt_program()
            self._refuse(
                f"program {number} was stopped, as its counter began with {done} of {cycles} "
                "cycles done. Check how many it makes, and the option counter_base"
            )
        self._planned = cycles

    def read_program(self) -> ProgramState:
        self._link.ensure_trusted()
        if not self._planned:
            return ProgramState(self._agreed(self._program_is_running), 0)
        running, done = self._agreed(
            lambda: (self._program_is_running(), self._read_cycles(self._planned))
        )
        self._cycles = max(self._cycles, done or 0)
        return ProgramState(running, self._cycles)

    def stop_program(self) -> None:
        self.read_program()  # its counter may go with it
        self._halt_program()

    @abstractmethod
    def _begin_program(self, number: int) -> None: ...

    @abstractmethod
    def _read_cycles(self, planned: int) -> int | None:
        """How many are finished, or None if the counter cannot be read just now."""

    def _done_with_left(self, left: int, planned: int) -> int:
        """For a counter of repeats to come, which reads `counter_base` in the last cycle."""
        return planned - 1 - (left - self._counter_base)
