"""Watlow's F4 and F4T chamber controllers, over Modbus."""

import struct
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, NoReturn

from kelvinbench.drivers.chambers.controller import ChamberController, CyclingController, Scale
from kelvinbench.drivers.link import Framing, Transport
from kelvinbench.drivers.link.modbus import MODBUS_OPTIONS, Registers
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import (
    ConfigError,
    Identity,
    IdentityError,
    InstrumentConfig,
    LinkContext,
)

_OPTIONS = (*MODBUS_OPTIONS, "run_event", "humidity_loop", "humidity_event", "serial_register")


class _Watlow(ChamberController):
    usual_serial_register: ClassVar[int]
    """From memory, so it is an option, and a controller that lacks it has serial number 0."""
    event_registers: ClassVar[tuple[int, ...]]
    off_and_on: ClassVar[tuple[int, int]]

    def __init__(
        self, config: InstrumentConfig, context: LinkContext, usual: str, options: Iterable[str]
    ) -> None:
        """`usual` is the framing on anything but a serial port."""
        super().__init__(config, context, Framing(reply_end=""), (*_OPTIONS, *options))
        usual = "rtu" if self._link.transport is Transport.SERIAL else usual
        self._registers = Registers(config, self._link, context.sleep, usual)
        self._serial_register = config.options.get("serial_register", self.usual_serial_register)
        if type(self._serial_register) is not int or not 0 <= self._serial_register < 0xFFFF:
            raise ConfigError(
                "options.serial_register",
                f"{self._serial_register!r} is not a register. Give its number, or 0 for none.",
            )

    def _serial_words(self) -> list[int] | None:
        register = self._serial_register
        return self._registers.read_if_there(register, 2) if register else None

    def _start(self) -> None:
        if self._setup.run_event:
            self.set_event(self._setup.run_event, True)

    def _stopped(self) -> str | None:
        event = self._setup.run_event
        if self._started and event and not self._read_event(event):
            return f"run event {event} has gone off, so the chamber has stopped"
        return None

    def _write_event(self, number: int, on: bool) -> None:
        self._registers.write(self.event_registers[number - 1], self.off_and_on[on])

    def _read_event(self, number: int) -> bool:
        return self._one_of(self.event_registers[number - 1], self.off_and_on) == self.off_and_on[1]

    def _one_of(self, register: int, known: Iterable[int]) -> int:
        (word,) = self._registers.read(register)
        if word not in known:
            self._link.distrust()
            self._refuse(f"register {register} holds {word}, which it never does in {self.model}")
        return word

    def _not_this_model(self, evidence: str) -> NoReturn:
        raise IdentityError(
            self.name,
            f"{evidence}, so it is not {self.model}. Check the address, the driver and the map",
        )


class _F4Loop(NamedTuple):
    value: int
    """The next register is its sensor's error."""
    set_point: int
    profile_set_point: int
    decimals: int
    quantity: int


_F4_LOOPS = {1: _F4Loop(100, 300, 4122, 606, 608), 2: _F4Loop(104, 319, 4123, 616, 618)}
_F4_UNITS, _F4_MODE, _F4_END_PROFILE = 901, 200, 1217
_F4_PROFILE, _F4_STEP, _F4_ACTION, _F4_START = 4000, 4001, 4002, 5
_F4_CURRENT_STEP, _F4_JUMP_COUNT = 4101, 4126


class F4Map(_Watlow):
    """Signed 16-bit values with implied decimals: an F4, or an F4T that is set to map 2."""

    model = "an F4T on map 2"
    reported_model = "F4T"
    loops, events = range(1, 3), range(1, 9)
    usual_serial_register = 1
    event_registers, off_and_on = tuple(range(2000, 2080, 10)), (0, 1)

    def _identify(self) -> Identity:
        # An RTU reply does not name its register. No other read is this long, so no late reply
        # can pass for this one's.
        self._registers.read_if_there(0, 4)
        if self._registers.read_if_there(_F4_UNITS) not in ([0], [1]):
            self._not_this_model(f"register {_F4_UNITS} holds no unit")
        words = self._serial_words()
        serial = f"{words[0]}{words[1]:04d}" if words else "0"
        return Identity("Watlow", self.reported_model, serial, "")

    def _read_scale(self, loop: int) -> Scale:
        decimals = self._one_of(_F4_LOOPS[loop].decimals, range(4))
        quantity = self._registers.read_if_there(_F4_LOOPS[loop].quantity)  # map 2 may lack it
        is_humidity = quantity == [1] if quantity else loop == self._setup.humidity_loop
        return Scale("%" if is_humidity else "FC"[self._one_of(_F4_UNITS, (0, 1))], decimals)

    def _number(self, loop: int, word: int) -> float:
        return (word - (word & 0x8000) * 2) / 10.0 ** self._scales[loop].decimals

    def _read_value(self, loop: int) -> float | None:
        at = _F4_LOOPS[loop].value
        (word,), (error,) = self._registers.read(at), self._registers.read(at + 1)
        return None if error else self._number(loop, word)

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        at, value = _F4_LOOPS[loop], self._read_value(loop)
        in_force = at.profile_set_point if self._program_is_running() else at.set_point
        return value, self._number(loop, self._registers.read(in_force)[0]), self._stopped()

    def _write_set_point(self, loop: int, value: float) -> None:
        scale = self._scales[loop]
        counts = round(value * 10**scale.decimals)
        if not -0x8000 <= counts < 0x8000:
            self._refuse(f"works in {scale}, so {value:g} does not fit. Set it to show tenths")
        self._registers.write(_F4_LOOPS[loop].set_point, counts & 0xFFFF)

    def _read_set_point(self, loop: int) -> float:
        return self._number(loop, self._registers.read(_F4_LOOPS[loop].set_point)[0])

    def _program_is_running(self) -> bool:
        return self._one_of(_F4_MODE, range(4)) >= 2

    def _end_program(self) -> None:
        self._registers.write(_F4_END_PROFILE, 1)


class WatlowF4(F4Map, CyclingController):
    """The profile must jump back once for each cycle after the first, then have a closing step."""

    model = "an F4"
    reported_model = "F4"
    programs = range(1, 41)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(config, context, "rtu", ())

    def _begin_program(self, number: int) -> None:
        for register, word in ((_F4_PROFILE, number), (_F4_STEP, 1), (_F4_ACTION, _F4_START)):
            self._registers.write(register, word)

    def _read_cycles(self, planned: int) -> int | None:
        count, _, jump_step = self._registers.read(_F4_JUMP_COUNT, 3)
        # No jump follows the last cycle, so only the step shows that it was finished.
        past_the_jump = 0 < jump_step < self._registers.read(_F4_CURRENT_STEP)[0]
        return count - self._counter_base + past_the_jump


class _F4TLoop(NamedTuple):
    value: int
    set_point: int
    limits: int
    control_mode: int | None


def _f4t_loop(number: int, cascade: bool) -> _F4TLoop:
    if cascade:
        shift = 200 * (number - 1)
        return _F4TLoop(4180 + shift, 4042 + shift, 4034 + shift, None)
    shift = 160 * (number - 1)
    return _F4TLoop(2820 + shift, 2782 + shift, 2774 + shift, 2814 + shift)


_F4T_PART_NUMBER, _F4T_PART_NUMBER_LENGTH = 16, 15
_F4T_ETHERNET_UNITS, _F4T_SERIAL_UNITS = 6730, 14080
_F4T_UNITS = {15: "C", 30: "F"}
_F4T_PROFILE_ACTION, _F4T_PROFILE_STATE = 16566, 16568
_F4T_AUTO, _F4T_PAUSED, _F4T_TERMINATE, _F4T_RUNNING = 10, 146, 148, 149
_F4T_LARGEST_READING = 5000


class WatlowF4TModbus(_Watlow):
    """Map 1: a float in two registers. No cycle counter is known."""

    model = "an F4T on map 1"
    loops, events = range(1, 5), range(1, 8)
    usual_serial_register = 12
    event_registers = (16594, 16596, 16598, 16600, 16822, 16824, 16826)
    off_and_on = (62, 63)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(config, context, "tcp", ("map", "word_order", "cascade"))
        self._word_order = choose(config.options, "word_order", ("low-high", "high-low"))
        self._word_step = 1 if self._word_order == "high-low" else -1
        cascade = choose(config.options, "cascade", (True, False)) or False
        self._at = {n: _f4t_loop(n, cascade and n in config.loops) for n in self.loops}

    def _identify(self) -> Identity:
        words = self._registers.read_if_there(_F4T_PART_NUMBER, _F4T_PART_NUMBER_LENGTH) or []
        part_number = "".join(chr(word) for word in words if 32 < word < 127)
        if not part_number.startswith("F4T"):
            self._not_this_model(f"its part number reads {part_number!r}")
        high, low = (self._serial_words() or [0, 0])[:: self._word_step]
        return Identity("Watlow", part_number, str(high << 16 | low), "")

    def _prepare(self) -> None:
        """In the wrong word order, a set point would still read back as sent."""
        super()._prepare()
        at = self._at[self._setup.loops[0]].limits
        low, high = self._read_float(at), self._read_float(at + 2)
        # With its words swapped, a round number becomes a tiny or a huge one.
        if not (low + 1 <= high and all(x == 0 or 0.01 < abs(x) < 1e6 for x in (low, high))):
            other = "low-high" if self._word_order == "high-low" else "high-low"
            self._refuse(
                f"its set point limits read {low:g} and {high:g}, so the word order is wrong. "
                f'Write the option word_order = "{other}"'
            )

    def _read_scale(self, loop: int) -> Scale:
        if loop == self._setup.humidity_loop:
            return Scale("%", 2)
        register = _F4T_SERIAL_UNITS if self._registers.rtu else _F4T_ETHERNET_UNITS
        return Scale(_F4T_UNITS[self._one_of(register, _F4T_UNITS)], 2)

    def _read_float(self, register: int) -> float:
        words = self._registers.read(register, 2)[:: self._word_step]
        (value,) = struct.unpack(">f", struct.pack(">HH", *words))
        return float(f"{value:.7g}")  # 70.1, where the nearest float32 is 70.0999985

    def _read_value(self, loop: int) -> float | None:
        value = self._read_float(self._at[loop].value)
        return value if abs(value) < _F4T_LARGEST_READING else None

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        value, set_point = self._read_value(loop), self._read_set_point(loop)
        alarm = self._stopped()
        mode = self._at[loop].control_mode
        if self._started and mode and self._registers.read(mode) != [_F4T_AUTO]:
            alarm = alarm or f"loop {loop} is not in automatic control"
        return value, set_point, alarm

    def _write_set_point(self, loop: int, value: float) -> None:
        words = struct.unpack(">HH", struct.pack(">f", value))[:: self._word_step]
        self._registers.write(self._at[loop].set_point, *words)

    def _read_set_point(self, loop: int) -> float:
        value = self._read_float(self._at[loop].set_point)
        if not abs(value) < _F4T_LARGEST_READING:
            self._refuse(f"the set point of loop {loop} reads {value:g}")
        return value

    def _program_is_running(self) -> bool:
        state = self._registers.read_if_there(_F4T_PROFILE_STATE)  # profiles cost extra
        return state in ([_F4T_RUNNING], [_F4T_PAUSED])

    def _end_program(self) -> None:
        self._registers.write(_F4T_PROFILE_ACTION, _F4T_TERMINATE)


def _f4t(config: InstrumentConfig, context: LinkContext) -> ChamberController:
    if choose(config.options, "map", (1, 2)) == 2:
        return F4Map(config, context, "tcp", ("map",))
    return WatlowF4TModbus(config, context)


DRIVERS = {"watlow-f4": WatlowF4, "watlow-f4t-modbus": _f4t}
