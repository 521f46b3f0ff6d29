"""A Weiss or Vötsch chamber's SimServ port: numbers joined by the byte 0xB6."""

from kelvinbench.sim.instruments.chambers.controller import Controller, Refused

SEPARATOR = "\xb6"
UNKNOWN_COMMAND, BAD_PARAMETERS, UNREADABLE = -5, -6, -8
COMMANDS = (99997, 10012, 11001, 11002, 11004, 11023, 14001, 14003, 19006, 19014, 19015, 19210)
START_OUTPUT, LAST_OUTPUT = 1, 32


class SimServ(Controller):
    out_of_range = BAD_PARAMETERS

    def _answer(self, message: bytes) -> bytes:
        try:
            command, chamber, *arguments = map(float, message.decode("latin-1").split(SEPARATOR))
            if command not in COMMANDS:
                raise Refused(UNKNOWN_COMMAND)
            if chamber != self._options.get("chamber", 1):
                raise Refused(BAD_PARAMETERS)
            value = self._carry_out(int(command), arguments)
            reply = "1" if value is None else f"1{SEPARATOR}{value}"
        except Refused as refusal:
            reply = str(refusal.code)
        except (ValueError, OverflowError):
            reply = str(BAD_PARAMETERS)
        return f"{reply}\r\n".encode("latin-1")

    def _carry_out(self, command: int, arguments: list[float]) -> object:
        plant = self._plant
        running = plant.cycling or not plant.standby
        match command, arguments:
            case 99997, [1 | 2 | 3 as item]:
                return ("LabEvent T/110/70", 2021, self._serial_digits)[int(item) - 1]
            case 10012, []:
                return 1 + 2 * running + 8 * self._sensor_failed()
            case 11001, [loop, value]:
                self._set(int(loop), value)
            case 11002, [loop]:
                return f"{self._setpoint(int(loop)):.4f}"
            case 11004, [loop]:
                if self._sensor_failed(int(loop)):
                    raise Refused(UNREADABLE)
                return f"{self._value(int(loop)):.4f}"
            case 11023, [loop]:
                degrees = "°F" if self.fahrenheit else "°C"
                return "%rH" if self._humidity_at(int(loop)) else degrees
            case 14001, [1, 0 | 1 as on]:
                (self._run if on else self._stop)()
            case 14001, [output, 0 | 1 as on] if START_OUTPUT < output <= LAST_OUTPUT:
                self._switch(int(output) - START_OUTPUT, bool(on))
            case 14003, [output] if START_OUTPUT <= output <= LAST_OUTPUT:
                return int(running if output == 1 else output - START_OUTPUT in plant.events_on)
            case 19006, [2]:
                return self._program().cycles_done
            case 19014, [number, 1]:
                self._start_program(int(number))
            case 19015, []:
                self._stop()
            case 19210, []:
                return int(plant.cycling)
            case _:
                raise Refused(BAD_PARAMETERS)
        return None


TWINS = {"weiss-simserv": lambda spec, world, _: SimServ(spec, world)}
