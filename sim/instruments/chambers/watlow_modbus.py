"""The registers of Watlow's F4, and of an F4T on either of its maps."""

import struct
from collections.abc import Callable, Sequence
from functools import partial

from kelvinbench.sim.instruments.chambers.controller import Refused
from kelvinbench.sim.instruments.chambers.modbus import (
    BAD_VALUE,
    NO_SUCH_REGISTER,
    ModbusController,
)
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

# The stored profile: cold, hot, jump, end.
JUMP_STEP, END_STEP = 3, 4
F4T_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826)
AUTO, OFF, ON, TERMINATE, RUNNING, NOT_STARTED, START = 10, 62, 63, 148, 149, 251, 1782
FAILED_READING = 99_999.0


class Watlow(ModbusController):
    starts_in_standby = False

    def __init__(self, spec: InstrumentSpec, world: World, usual: str) -> None:
        super().__init__(spec, world, usual)
        self._readers: dict[int, Callable[[], Sequence[int]]] = {}
        """By first register: a value may take several."""
        self._writers: dict[int, Callable[..., None]] = {}
        self._profile = 0

    def _read(self, register: int, count: int) -> Sequence[int]:
        words: list[int] = []
        while len(words) < count:
            if register + len(words) not in self._readers:
                raise Refused(NO_SUCH_REGISTER)
            words += self._readers[register + len(words)]()
        return words[:count]

    def _write(self, register: int, words: Sequence[int]) -> None:
        if register not in self._writers:
            raise Refused(NO_SUCH_REGISTER)
        self._writers[register](words)

    def _add_word(self, register: int, read: Callable[[], int]) -> None:
        self._readers[register] = lambda: [read() & 0xFFFF]

    def _add_event(self, register: int, event: int, off: int, on: int) -> None:
        def switch(words: Sequence[int]) -> None:
            if words[0] not in (off, on):
                raise Refused(BAD_VALUE)
            self._switch(event, words[0] == on)

        self._add_word(register, lambda: on if event in self._plant.events_on else off)
        self._writers[register] = switch

    def _add_profile(self, number_at: int, step_at: int, start: int, end: tuple[int, int]) -> None:
        """The register after the step's takes `start`. `end` is a register and its value."""
        action_at = 2 * step_at - number_at

        def act(wanted: int, action: Callable[[], None], words: Sequence[int]) -> None:
            if words[0] != wanted:
                raise Refused(BAD_VALUE)
            action()

        self._writers[number_at] = lambda words: setattr(self, "_profile", words[0])
        self._writers[step_at] = lambda words: None
        self._writers[action_at] = partial(act, start, lambda: self._start_program(self._profile))
        self._writers[end[0]] = partial(act, end[1], self._stop)


class F4(Watlow):
    def __init__(self, spec: InstrumentSpec, world: World, usual: str = "rtu") -> None:
        super().__init__(spec, world, usual)
        self.decimals: int = spec.options.get("sim_decimals", 1)
        self._readers[1] = lambda: divmod(self._serial_digits, 10_000)
        self._add_word(901, lambda: int(not self.fahrenheit))
        self._add_loop(1, 100, 300, 4122, 600)
        self._add_loop(2, 104, 319, 4123, 610)
        for event in range(1, 9):
            self._add_event(1990 + 10 * event, event, 0, 1)
        self._add_profile(4000, 4001, 5, (1217, 1))
        self._add_word(200, lambda: 2 * self._plant.cycling)
        self._add_word(4101, self._step)
        self._readers[4126] = lambda: [self._jumps(), self._profile, JUMP_STEP]

    def _add_loop(self, loop: int, value: int, setpoint: int, working: int, setup: int) -> None:
        def counts(number: float) -> int:
            return max(-0x8000, min(0x7FFF, round(number * 10.0**self.decimals)))

        def write(words: Sequence[int]) -> None:
            signed = int.from_bytes(words[0].to_bytes(2), signed=True)
            self._set(loop, signed / 10**self.decimals)

        self._add_word(value, lambda: counts(self._value(loop)))
        self._add_word(value + 1, lambda: int(self._sensor_failed(loop)))
        self._add_word(setpoint, lambda: counts(self._setpoint(loop, in_force=False)))
        self._writers[setpoint] = write
        self._add_word(working, lambda: counts(self._setpoint(loop)))
        self._add_word(setup + 2, lambda: counts(self._limits(loop)[0]))
        self._add_word(setup + 3, lambda: counts(self._limits(loop)[1]))
        self._add_word(setup + 6, lambda: self.decimals)
        self._add_word(setup + 8, lambda: int(loop == self._humidity_loop))

    def _step(self) -> int:
        if not (program := self._plant.program):
            return 0
        return END_STEP if program.finished else 1 + program.hot

    def _jumps(self) -> int:
        program = self._plant.program
        return min(program.cycles_done, program.spec.cycles - 1) if program else 0


class F4TMap1(Watlow):
    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world, "tcp")
        order = spec.options.get("sim_word_order", spec.options.get("word_order"))
        self._word_step = 1 if order == "high-low" else -1
        self._readers[12] = lambda: divmod(self._serial_digits, 0x10000)[:: self._word_step]
        self._readers[16] = lambda: list(b"F4T1L4EAA1E5AAA")
        # Each port has a unit of its own, and the other one is left at the factory's °F.
        ours, other = (14080, 6730) if self._rtu else (6730, 14080)
        self._add_word(ours, lambda: 30 if self.fahrenheit else 15)
        self._add_word(other, lambda: 30)
        for loop in {*self._plant.zones, self._humidity_loop or 1}:
            self._add_loop(loop, 160 * (loop - 1))
        for event, register in enumerate(F4T_EVENTS, 1):
            self._add_event(register, event, OFF, ON)
        self._add_profile(16558, 16560, START, (16566, TERMINATE))
        self._add_word(16568, lambda: RUNNING if self._plant.cycling else NOT_STARTED)

    def _add_float(self, register: int, read: Callable[[], float]) -> None:
        step = self._word_step
        self._readers[register] = lambda: struct.unpack(">HH", struct.pack(">f", read()))[::step]

    def _add_loop(self, loop: int, shift: int) -> None:
        def write(words: Sequence[int]) -> None:
            self._set(loop, *struct.unpack(">f", struct.pack(">HH", *words[:: self._word_step])))

        failed = partial(self._sensor_failed, loop)
        self._add_float(2774 + shift, lambda: self._limits(loop)[0])
        self._add_float(2776 + shift, lambda: self._limits(loop)[1])
        self._add_float(2782 + shift, lambda: self._setpoint(loop, in_force=False))
        self._writers[2782 + shift] = write
        self._add_float(2810 + shift, lambda: self._setpoint(loop))
        self._add_word(2814 + shift, lambda: OFF if failed() else AUTO)
        self._add_float(2820 + shift, lambda: FAILED_READING if failed() else self._value(loop))


def _f4t(spec: InstrumentSpec, world: World, _: object) -> Watlow:
    on_map_2 = spec.options.get("sim_map", spec.options.get("map")) == 2
    return F4(spec, world, "tcp") if on_map_2 else F4TMap1(spec, world)


TWINS = {"watlow-f4": lambda spec, world, _: F4(spec, world), "watlow-f4t-modbus": _f4t}
