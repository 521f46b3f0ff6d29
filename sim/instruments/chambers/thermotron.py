"""Thermotron's 3800 and 8800: four letters, a channel, and a value or a question mark."""

import re

from kelvinbench.sim.instruments.chambers.controller import Controller, Refused
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

COMMAND = re.compile(r"([A-Z]{4})([0-9]{0,4})(?:(\?)|,(-?[0-9]{1,6}(?:\.[0-9]+)?))?")
# No source lists the error codes. These only have to be other than zero.
UNKNOWN_COMMAND, BAD_VALUE, WRONG_STATE = 4, 6, 13
PROGRAM_MODE, MANUAL_MODE, HUMIDITY_OPTION = 1, 16, 2
RUNNING, TEST_ENDED, STOPPED_REMOTELY, OPEN_SENSOR = 1, 3, 5, 6


class Thermotron(Controller):
    out_of_range = BAD_VALUE

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self._is_3800 = self.model == "3800"
        stated = spec.options.get("acknowledges", not self._is_3800)
        self._acknowledges = spec.options.get("sim_acknowledges", stated)
        self._pending: dict[int, float] = {}
        self._error = 0
        # What ends a reply is unconfirmed.
        ending = spec.options.get("sim_terminator", spec.options.get("terminator", "cr"))
        self._terminator = {"cr": "\r", "lf": "\n", "crlf": "\r\n"}[ending]

    def factory_reset(self) -> None:
        super().factory_reset()
        if self._plant.humidity:
            self._plant.humidity.enabled = False

    def _answer(self, message: bytes) -> bytes:
        line = message.decode("latin-1").strip().upper()
        reply: object
        try:
            if not (match := COMMAND.fullmatch(line)):
                raise Refused(UNKNOWN_COMMAND)
            name, number, asks, value = match.groups()
            if asks:
                return f"{self._query(name, int(number or 0))}{self._terminator}".encode()
            self._carry_out(name, int(number or 0), None if value is None else float(value))
            reply = 0
        except Refused as refusal:
            reply = self._error = int(refusal.code)
        speaks = self._acknowledges and "?" not in line
        return f"{reply}{self._terminator}".encode() if speaks else b""

    def _mode(self) -> int:
        if self._plant.cycling:
            return PROGRAM_MODE
        return 0 if self._plant.standby else MANUAL_MODE

    def _query(self, name: str, number: int) -> object:
        humidity = self._plant.humidity
        match name, number:
            case "IDEN", 0:
                return f"{self.model} CHAMBER CONTROLLER"
            case "PVAR", _:
                return f"{self._value(number):.1f}"
            case "SETP", _:
                return f"{self._setpoint(number):.1f}"
            case "MODE", 0:
                return 0 if self._sensor_failed() else self._mode()
            case "AUXE", 1:
                return sum(1 << event - 1 for event in self._plant.events_on)
            case "OPTN", 0:
                return HUMIDITY_OPTION if humidity and humidity.enabled else 0
            case "IERR", 0:
                error, self._error = self._error, 0
                return error
            case "SCOD", 0 if not self._is_3800:
                if self._sensor_failed():
                    return OPEN_SENSOR
                ended = TEST_ENDED if self._in_program else STOPPED_REMOTELY
                return RUNNING if self._mode() else ended
            case "LLFT", 0 if not self._is_3800:
                return self._repeats_left() if self._plant.cycling else 0
        raise Refused(UNKNOWN_COMMAND)

    def _carry_out(self, name: str, number: int, value: float | None) -> None:
        humidity = self._plant.humidity
        match name, number, value:
            case "SETP", _, float(setpoint) if self._is_3800:
                self._check_setpoint(number, setpoint)
                self._pending[number] = setpoint
            case "SETP", _, float(setpoint):
                self._set(number, setpoint)
            case "RUNM", 0, None:
                if self._plant.cycling:
                    raise Refused(WRONG_STATE)
                while self._pending:
                    self._set(*self._pending.popitem())
                self._run()
            case "STOP", 0, None:
                self._stop()
            case "RUNP", _, 1:
                if self._mode():
                    raise Refused(WRONG_STATE)
                self._start_program(number)
            case "AUXE", 1, float(outputs) if 0 <= outputs <= 255:
                for event in range(1, 9):
                    self._switch(event, bool(int(outputs) >> event - 1 & 1))
            case "OPTN", 0 | 2, None if humidity:
                humidity.enabled = number == HUMIDITY_OPTION
                self._world.disturb()
            case _:
                raise Refused(UNKNOWN_COMMAND)


TWINS = dict.fromkeys(
    ("thermotron-3800", "thermotron-8800"), lambda spec, world, _: Thermotron(spec, world)
)
