"""ESPEC's P300: CR LF both ways, spaces ignored, and an answer to every command."""

import re

from kelvinbench.sim.instruments.chambers.controller import Controller, Refused
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

RELAYS = range(1, 13)
SENSOR_ALARM = 1


class P300(Controller):
    """Its stored program repeats on counter A, and ends in a hold at the constant set point."""

    command_end = b"\r\n"
    out_of_range = "DATA OUT OF RANGE"

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        address = spec.options.get("sim_address", spec.options.get("rs485_address"))
        self._prefix = f"{address}," if address else ""

    def _answer(self, message: bytes) -> bytes:
        line = message.decode("latin-1").removesuffix("\r\n")
        if not line.startswith(self._prefix):
            return b""
        command = line.removeprefix(self._prefix).replace(" ", "").upper()
        try:
            if "?" in command:
                reply = self._query(command)
            else:
                self._carry_out(*command.split(","))
                reply = f"OK:{line}"
        except Refused as refusal:
            reply = f"NA:{refusal.code}"
        return f"{reply}\r\n".encode("latin-1")

    def _mode(self) -> str:
        if self._in_program:
            return "RUN"
        return "STANDBY" if self._plant.standby else "CONSTANT"

    def _query(self, command: str) -> str:
        humidity, alarms = self._plant.humidity, [SENSOR_ALARM] * self._sensor_failed()
        wet_setpoint = f"{self._setpoint(2):.0f}" if humidity and humidity.controlled else "OFF"
        match command:
            case "ROM?":
                return "P3ARCCN 30.00STD"
            case "TYPE?":
                return f"T,{'T,' if humidity else ''}P-300,{self._limits(1)[1]:.1f}"
            case "MODE?":
                return self._mode()
            case "MODE?,DETAIL":
                return self._mode() + " END HOLD" * (self._in_program and not self._plant.cycling)
            case "MON?":
                wet = f"{self._value(2):.0f}" if humidity else ""
                return f"{self._value(1):.1f},{wet},{self._mode()},{len(alarms)}"
            case "TEMP?":
                values = (self._value(1), self._setpoint(1), *reversed(self._limits(1)))
                return ",".join(f"{value:.1f}" for value in values)
            case "HUMI?" if humidity:
                return f"{self._value(2):.0f},{wet_setpoint},100,0"
            case "ALARM?" | "RELAY?":
                numbers = alarms if command == "ALARM?" else sorted(self._plant.events_on)
                return ",".join(map(str, (len(numbers), *numbers)))
            case "PRGMMON?" if self._in_program:
                program = self._program()
                hours, minutes = divmod(int(program.minutes_to_transfer), 60)
                wet = f"{wet_setpoint}," if humidity else ""
                return (
                    f"{1 + program.hot},{self._setpoint(1):.1f},{wet}"
                    f"{hours}:{minutes:02d},{self._repeats_left()},0"
                )
            case "PRGMMON?":
                raise Refused("CHB NOT READY")
        raise Refused("CMD ERR")

    def _carry_out(self, *words: str) -> None:
        if self._options.get("sim_protected"):
            raise Refused("PROTECT ON")
        match words:
            case ("TEMP", value) if re.fullmatch(r"S-?[0-9]+(\.[0-9])?", value):
                self._set(1, float(value[1:]))
            case ("HUMI", value) if self._plant.humidity and re.fullmatch("S(OFF|[0-9]+)", value):
                self._set(2, 0 if value == "SOFF" else float(value[1:]))
            case ("MODE", "CONSTANT"):
                self._stop()
                self._run()
            case ("MODE", "STANDBY" | "OFF"):
                self._stop()
            case ("MODE", program) if re.fullmatch("RUN[0-9]{1,2}", program):
                self._start_program(int(program[3:]))
                self._plant.standby = False
            case ("RELAY", "ON" | "OFF" as state, relay) if re.fullmatch("[0-9]{1,2}", relay):
                if int(relay) not in RELAYS:
                    raise Refused(self.out_of_range)
                self._switch(int(relay), state == "ON")
            case _:
                raise Refused("PARA ERR" if words[0] in ("TEMP", "MODE", "RELAY") else "CMD ERR")


TWINS = {"espec-p300": lambda spec, world, _: P300(spec, world)}
