"""Thermotron's 3800 and 8800 chamber controllers."""

from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

from kelvinbench.drivers.chambers.controller import (
    ChamberController,
    CyclingController,
    Scale,
    stated_unit,
)
from kelvinbench.drivers.link import Framing, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import (
    ConfigError,
    Identity,
    IdentityError,
    InstrumentConfig,
    LinkContext,
)

T = TypeVar("T")

_OPTIONS = ("units", "acknowledges", "terminator", "humidity_loop")
_PROGRAM_MODE, _MANUAL_MODE = 1, 16
_HUMIDITY_OPTION = 2
_RUNNING, _TEST_ENDED, _OPEN_SENSOR = 1, 3, 6
_STOP_CAUSES = {
    2: "its stop key",
    _TEST_ENDED: "the end of a test",
    4: "an external input",
    5: "a remote command",
    _OPEN_SENSOR: "an open sensor",
    7: "a process alarm",
    8: "its system monitor",
    9: "a power failure",
    10: "its Therm-Alarm",
}


def _name(text: str) -> str:
    if not (text.isascii() and text.isprintable() and any(map(str.isalpha, text))):
        raise ValueError("not a name")
    return text


def _name_and_no_acknowledgement(text: str) -> str:
    if text.isdigit():
        raise ValueError("it seems to acknowledge settings. Write the option acknowledges = true")
    return _name(text)


class _Thermotron(ChamberController):
    loops, events = range(1, 5), range(1, 9)
    number: ClassVar[str]
    usually_acknowledges: ClassVar[bool]
    pause_s: ClassVar[float]

    def __init__(
        self, config: InstrumentConfig, context: LinkContext, options: Iterable[str] = ()
    ) -> None:
        # Reading to CR suits CR LF too, as the LF is dropped from the start of the next reply.
        terminator = choose(config.options, "terminator", ("cr", "lf", "crlf"))
        reply_end = "\n" if terminator in ("lf", "crlf") else "\r"
        super().__init__(config, context, Framing("\r", reply_end), (*_OPTIONS, *options))
        self._unit = stated_unit(config)
        stated = choose(config.options, "acknowledges", (True, False))
        self._acknowledges = self.usually_acknowledges if stated is None else stated

    def _ask(self, command: str, parse: Callable[[str], T]) -> T:
        reply = self._link.ask(command, parse)
        self._pause()
        return reply

    def _set(self, command: str) -> None:
        if not self._acknowledges:
            self._link.send(command)
            self._pause()
            # An unread acknowledgement would put every later number one query behind.
            self._ask("IDEN?", _name_and_no_acknowledgement)
        elif code := self._ask(command, replies.integer):
            self._refuse(f"{command!r} was refused with error {code}")

    def _pause(self) -> None:
        if self.pause_s:
            self._sleep(self.pause_s)

    def _set_bit(self, query: str, command: str, bit: int, on: bool) -> None:
        before = self._agreed(lambda: self._ask(query, replies.integer))
        if bool(before & bit) != on:
            self._set(f"{command}{before ^ bit}")

    def _identify(self) -> Identity:
        name = self._ask("IDEN?", _name)
        if self.number not in name:
            raise IdentityError(
                self.name,
                f"'IDEN?' was answered {name!r}, not by {self.model}. "
                "Check the address and the driver",
            )
        return Identity("Thermotron", self.number, "0", name)

    def _read_scale(self, loop: int) -> Scale:
        return Scale("%" if loop == self._setup.humidity_loop else self._unit)

    def _write_set_point(self, loop: int, value: float) -> None:
        self._set(f"SETP{loop},{value:.1f}")

    def _read_set_point(self, loop: int) -> float:
        return self._ask(f"SETP{loop}?", replies.number)

    def _read_value(self, loop: int) -> float:
        return self._ask(f"PVAR{loop}?", replies.number)

    def _write_event(self, number: int, on: bool) -> None:
        self._set_bit("AUXE1?", "AUXE1,", 1 << number - 1, on)

    def _read_event(self, number: int) -> bool:
        return bool(self._ask("AUXE1?", replies.integer) & 1 << number - 1)

    def _write_humidity(self, loop: int, percent: float | None) -> None:
        if percent is not None:
            self._write_set_point(loop, percent)
            self._start()
        self._set_bit("OPTN?", "OPTN", _HUMIDITY_OPTION, percent is not None)

    def _humidity_in_force(self, loop: int) -> float | None:
        on = self._ask("OPTN?", replies.integer) & _HUMIDITY_OPTION
        return self._read_set_point(loop) if on else None

    def _is_in(self, mode: int) -> bool:
        return bool(self._ask("MODE?", replies.integer) & mode)

    def _end_program(self) -> None:
        self._set("STOP")


class Thermotron3800(_Thermotron):
    model, number = "a 3800", "3800"
    usually_acknowledges, pause_s = False, 1.0

    def _start(self) -> None:
        self._set("RUNM")  # even when it is running: a set point takes effect only now
        self._settle("manual mode", lambda: self._is_in(_MANUAL_MODE), True)

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        value, set_point = self._read_value(loop), self._read_set_point(loop)
        stopped = self._started and not self._is_in(_MANUAL_MODE)
        return value, set_point, "it has left manual mode" if stopped else None

    def _program_is_running(self) -> bool:
        return self._is_in(_PROGRAM_MODE)


class Thermotron8800(_Thermotron, CyclingController):
    model, number = "an 8800", "8800"
    usually_acknowledges, pause_s = True, 0.0
    programs = range(1, 1000)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(config, context, ("start_command",))
        command = config.options.get("start_command", "RUNP{number},1")
        if not (isinstance(command, str) and command.isascii() and command.isprintable()):
            raise ConfigError(
                "options.start_command",
                f'{command!r} is not a command. Write it like "RUNP{{number}},1".',
            )
        self._start_command = command

    def _stop_code(self) -> int:
        return self._ask("SCOD?", replies.integer)

    def _start(self) -> None:
        if self._stop_code() != _RUNNING:
            self._set("RUNM")
            self._settle("the stop code", self._stop_code, _RUNNING)

    def _read_loop(self, loop: int) -> tuple[float | None, float, str | None]:
        value, set_point = self._read_value(loop), self._read_set_point(loop)
        code = self._stop_code()
        stopped = code >= _OPEN_SENSOR or (self._started and code != _RUNNING)
        alarm = f"it was stopped by {_STOP_CAUSES.get(code, f'cause {code}')}" if stopped else None
        return None if code == _OPEN_SENSOR else value, set_point, alarm

    def _program_is_running(self) -> bool:
        return self._stop_code() == _RUNNING and self._is_in(_PROGRAM_MODE)

    def _enter_safe_state(self) -> None:
        # MODE? is confirmed for the 3800 only, so it must not decide whether a program runs on.
        if self._stop_code() == _RUNNING:
            self._end_program()
            self._settle("stopped", lambda: self._stop_code() != _RUNNING, True)
        super()._enter_safe_state()

    def _begin_program(self, number: int) -> None:
        if self._stop_code() == _RUNNING:
            self._end_program()
        self._set(self._start_command.replace("{number}", str(number)))

    def _read_cycles(self, planned: int) -> int | None:
        if self._stop_code() == _TEST_ENDED:
            return planned
        if not self._program_is_running():
            return None
        return min(self._done_with_left(self._ask("LLFT?", replies.integer), planned), planned - 1)


DRIVERS = {"thermotron-3800": Thermotron3800, "thermotron-8800": Thermotron8800}
