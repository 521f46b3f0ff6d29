"""Weiss and Vötsch chambers, over SimServ."""

import re
from collections.abc import Callable
from typing import TypeVar

from kelvinbench.drivers.chambers.controller import CyclingController, Scale
from kelvinbench.drivers.link import Framing, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import Identity, InstrumentConfig, LinkContext, SettingError

T = TypeVar("T")

_SEPARATOR = "\xb6"
_INFORMATION, _STATE = 99997, 10012
_SET_POINT, _READ_SET_POINT, _READ_VALUE, _READ_UNIT = 11001, 11002, 11004, 11023
_SET_OUTPUT, _READ_OUTPUT = 14001, 14003
_START_PROGRAM, _STOP_PROGRAM, _LOOPS_DONE, _PROGRAM_STATE = 19014, 19015, 19006, 19210
_TYPE, _SERIAL_NUMBER = 1, 3
_START_OUTPUT, _INNER_LOOPS = 1, 2
_RUNNING_BIT, _ALARM_BIT, _PROGRAM_STOPPED_BIT = 2, 8, 8
_UNREADABLE = -8
_REFUSALS = {-5: "unknown command", -6: "bad parameters", _UNREADABLE: "unreadable"}


class _Unreadable(SettingError):
    pass


def _text(text: str) -> str:
    if not (text and text.isprintable()) or _SEPARATOR in text:
        raise ValueError("not one value")
    return text


def _nothing(text: str) -> None:
    if text:
        raise ValueError("not an acknowledgement")


class WeissSimServ(CyclingController):
    """Event n is the panel's digital channel n, which is n + 1 on the wire, after Start."""

    model = "a SimServ chamber"
    loops, events, programs = range(1, 5), range(1, 32), range(1, 1000)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        options = ("chamber", "humidity_loop", "humidity_event")
        super().__init__(config, context, Framing("\r"), options)
        self._chamber = choose(config.options, "chamber", range(1, 33)) or 1

    def _ask(self, parse: Callable[[str], T], code: int, *arguments: object) -> T:
        command = _SEPARATOR.join(map(str, (code, self._chamber, *arguments)))

        def accepted(text: str) -> tuple[T] | int:
            status, _, values = text.partition(_SEPARATOR)
            if re.fullmatch("-[0-9]+", status):
                return int(status)
            if status != "1":
                raise ValueError("it starts with no status")
            return (parse(values),)

        reply = self._link.ask(command, accepted)
        if isinstance(reply, int):
            kind = _Unreadable if reply == _UNREADABLE else SettingError
            meaning = _REFUSALS.get(reply, "an error")
            raise kind(self.name, f"{command!r} was refused with {reply} ({meaning})")
        return reply[0]

    def _identify(self) -> Identity:
        model, serial = (self._ask(_text, _INFORMATION, item) for item in (_TYPE, _SERIAL_NUMBER))
        return Identity("Weiss", model, serial, "")

    def _read_scale(self, loop: int) -> Scale:
        unit = self._ask(_text, _READ_UNIT, loop)
        if unit.startswith("%"):
            return Scale("%")
        if not (match := re.fullmatch("(?:Â?°)?([CF])", unit)):  # the degree may be in UTF-8
            self._refuse(f"loop {loop} works in {unit!r}. Set it to °C or °F at its panel")
        return Scale(match[1])

    def _read_value(self, loop: int) -> float | None:
        try:
            return self._ask(replies.number, _READ_VALUE, loop)
        except _Unreadable:
            return None

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        value, set_point = self._read_value(loop), self._read_set_point(loop)
        state = self._ask(replies.integer, _STATE)
        if state & _ALARM_BIT:
            return value, set_point, "an alarm, which its panel names"
        stopped = self._started and not state & _RUNNING_BIT
        return value, set_point, "it has stopped" if stopped else None

    def _write_set_point(self, loop: int, value: float) -> None:
        self._ask(_nothing, _SET_POINT, loop, f"{value:.1f}")

    def _read_set_point(self, loop: int) -> float:
        return round(self._ask(replies.number, _READ_SET_POINT, loop), 2)

    def _is_running(self) -> bool:
        return bool(self._ask(replies.integer, _STATE) & _RUNNING_BIT)

    def _start(self) -> None:
        self._ask(_nothing, _SET_OUTPUT, _START_OUTPUT, 1)
        self._settle("running", self._is_running, True)

    def _write_event(self, number: int, on: bool) -> None:
        self._ask(_nothing, _SET_OUTPUT, _START_OUTPUT + number, int(on))

    def _read_event(self, number: int) -> bool:
        return self._ask(replies.boolean, _READ_OUTPUT, _START_OUTPUT + number)

    def _program_is_running(self) -> bool:
        return self._ask(replies.integer, _PROGRAM_STATE) not in (0, _PROGRAM_STOPPED_BIT)

    def _end_program(self) -> None:
        self._ask(_nothing, _STOP_PROGRAM)

    def _begin_program(self, number: int) -> None:
        self._ask(_nothing, _START_PROGRAM, number, 1)

    def _read_cycles(self, planned: int) -> int | None:
        try:
            return self._ask(replies.integer, _LOOPS_DONE, _INNER_LOOPS) - self._counter_base
        except _Unreadable:
            return None


DRIVERS = {"weiss-simserv": WeissSimServ}
