"""ESPEC's P300 and SCP-220 chamber controllers, which answer every command."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from kelvinbench.drivers.chambers.controller import CyclingController, Scale, stated_unit
from kelvinbench.drivers.link import Framing, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import (
    Identity,
    InstrumentConfig,
    LinkContext,
    ProgramState,
    SettingError,
)

T = TypeVar("T")

_PAUSES_S = {"query": 0.2, "setting": 0.5, "program query": 0.3, "program setting": 1.0}
_MONITOR = r"([^,]+),(?:[^,]*,)?(OFF|STANDBY|CONSTANT|RUN),([0-9]+)"
_TYPE = r"[A-Z],([A-Z],)?([A-Z][^,]*),[0-9]+\.[0-9]"
_PROGRAM = r"[0-9]+,[^,]+,(?:[^,]*,)?[0-9]+:[0-9]{2},([0-9]+),([0-9]+)"
_MODE = r"OFF|STANDBY|CONSTANT|(?:RMT )?RUN(?: PAUSE| END HOLD)?"
_ROM = r"[A-Z][ -~]*"


class _NotAccepted(SettingError):
    pass


class _Refusal(NamedTuple):
    reason: str


def _matching(pattern: str) -> Callable[[str], re.Match[str]]:
    return partial(replies.matching, pattern, "the answer to this query")


def _monitor(text: str) -> tuple[str, int]:
    match = _matching(_MONITOR)(text)
    return match[2], int(match[3])


def _temperatures(text: str) -> list[float]:
    found = replies.fields(text, 4)
    if not all(re.fullmatch(r"-?[0-9]+\.[0-9]", field) for field in found):
        raise ValueError("not four temperatures")
    return list(map(float, found))


def _humidities(text: str) -> list[float | None]:
    found = replies.fields(text, 4)[:2]
    return [None if field in ("", "OFF") else replies.number(field) for field in found]


def _counted(text: str) -> list[int]:
    count, *numbers = map(replies.integer, text.split(","))
    if count != len(numbers):
        raise ValueError(f"expected {count} numbers, found {len(numbers)}")
    return numbers


class EspecP300(CyclingController):
    """The program must repeat on a counter, and end in a hold: no other end shows as one."""

    model = "a P300"
    loops, events, programs = range(1, 2), range(1, 13), range(1, 41)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(config, context, Framing("\r\n"), ("units", "rs485_address", "counter"))
        self._unit = stated_unit(config)
        address = choose(config.options, "rs485_address", range(1, 33))
        self._prefix = f"{address}," if address else ""
        self._counter_group = 2 if choose(config.options, "counter", ("A", "B")) == "B" else 1
        self._has_humidity = False

    def _ask(self, command: str, parse: Callable[[str], T], kind: str = "query") -> T:
        def unless_refused(text: str) -> T | _Refusal:
            return _Refusal(text[3:]) if re.fullmatch("NA:[ -~]+", text) else parse(text)

        reply = self._link.ask(self._prefix + command, unless_refused)
        self._sleep(_PAUSES_S[kind])
        if isinstance(reply, _Refusal):
            hint = ". Turn remote protection off at its panel" * ("PROTECT" in reply.reason)
            raise _NotAccepted(self.name, f"{command!r} was refused: {reply.reason}{hint}")
        return reply

    def _set(self, command: str, kind: str = "setting") -> None:
        def echoed(text: str) -> None:
            bare = command.replace(" ", "")
            if text.replace(" ", "") not in (f"OK:{bare}", f"OK:{self._prefix}{bare}"):
                raise ValueError("not its acknowledgement")

        self._ask(command, echoed, kind)

    def _identify(self) -> Identity:
        kind = self._ask("TYPE?", _matching(_TYPE))
        self._has_humidity = bool(kind[1])  # it has a wet bulb
        return Identity("ESPEC", kind[2], "0", self._ask("ROM?", _matching(_ROM))[0])

    def _read_scale(self, loop: int) -> Scale:
        if loop != self._setup.humidity_loop:
            return Scale(self._unit)
        if not self._has_humidity:
            self._refuse("'TYPE?' shows no wet bulb, but the station uses its humidity control")
        return Scale("%", 0)

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        value, set_point, *_ = self._ask("TEMP?", _temperatures)
        mode, alarms = self._ask("MON?", _monitor)
        if alarms:
            return value, set_point, f"alarm {', '.join(map(str, self._ask('ALARM?', _counted)))}"
        stopped = self._started and mode != "CONSTANT"
        return value, set_point, f"its mode has changed to {mode}" if stopped else None

    def _write_set_point(self, loop: int, value: float) -> None:
        self._set(f"TEMP, S{value:.1f}")

    def _read_set_point(self, loop: int) -> float:
        return self._ask("TEMP?", _temperatures)[1]

    def _mode(self) -> str:
        return self._ask("MODE?", _matching(_MODE))[0]

    def _start(self) -> None:
        if self._mode() != "CONSTANT":
            self._set("MODE,CONSTANT")
            self._settle("constant mode", lambda: self._mode() == "CONSTANT", True)

    def _write_event(self, number: int, on: bool) -> None:
        self._set(f"RELAY,{'ON' if on else 'OFF'},{number}")

    def _read_event(self, number: int) -> bool:
        return number in self._ask("RELAY?", _counted)

    def _write_humidity(self, loop: int, percent: float | None) -> None:
        self._set("HUMI, SOFF" if percent is None else f"HUMI, S{percent:.0f}")

    def _humidity_in_force(self, loop: int) -> float | None:
        return self._ask("HUMI?", _humidities)[1]

    def _read_value(self, loop: int) -> float | None:
        """Only the humidity is read alone: the temperature comes with its set point."""
        return self._ask("HUMI?", _humidities)[0]

    def _enter_safe_state(self) -> None:
        super()._enter_safe_state()
        if self._has_humidity and not self._setup.humidity_loop:  # someone else may have left it on
            self._write_humidity(2, None)
            self._settle("the humidity set point", lambda: self._humidity_in_force(2), None)

    def read_program(self) -> ProgramState:
        running, cycles = super().read_program()
        return ProgramState(running and not 0 < self._planned <= cycles, cycles)  # not in its hold

    def _program_is_running(self) -> bool:
        return "RUN" in self._mode()

    def _end_program(self) -> None:
        self._set("MODE,STANDBY", "program setting")

    def _begin_program(self, number: int) -> None:
        self._set(f"MODE,RUN{number}", "program setting")

    def _read_cycles(self, planned: int) -> int | None:
        try:
            counters = self._ask("PRGM MON?", _matching(_PROGRAM), "program query")
        except _NotAccepted:
            return None
        done = self._done_with_left(int(counters[self._counter_group]), planned)
        return (
            planned if done >= planned - 1 and self._holds_at_its_end() else min(done, planned - 1)
        )

    def _holds_at_its_end(self) -> bool:
        try:
            return self._ask("MODE?,DETAIL", _matching(_MODE))[0].endswith("END HOLD")
        except _NotAccepted:  # an SCP-220 gives no detail
            return False


DRIVERS = {"espec-p300": EspecP300}
