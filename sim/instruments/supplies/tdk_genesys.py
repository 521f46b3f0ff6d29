"""TDK-Lambda Genesys supplies: the GEN language, in which every command is answered."""

import re
from collections.abc import Callable

from kelvinbench.sim.instruments.framing import FramedInstrument
from kelvinbench.sim.instruments.scpi import on_off
from kelvinbench.sim.instruments.supplies.keysight import Channel, supply_mains
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

# By rated volts: amps at 750 W and at 1,500 W, then the least and greatest over-voltage level.
_ROWS = {
    6: (100, 200, 0.5, 7.5),
    8: (90, 180, 0.5, 10),
    12.5: (60, 120, 1, 15),
    20: (38, 76, 1, 24),
    30: (25, 50, 2, 36),
    40: (19, 38, 2, 44),
    60: (12.5, 25, 5, 66),
    80: (9.5, 19, 5, 88),
    100: (7.5, 15, 5, 110),
    150: (5, 10, 5, 165),
    300: (2.5, 5, 5, 330),
    600: (1.3, 2.6, 5, 660),
}
RATINGS = {f"GEN{v:g}-{a:g}": (v, a) for v, row in _ROWS.items() for a in row[:2]}
_FAULT_BITS = {"current": 0x08, "voltage": 0x10}
_SLACK_V = 1e-9


class _RefusedError(Exception):
    """Carries the code that is sent in place of OK."""


def _checksum(text: str) -> str:
    return f"{sum(map(ord, text)) & 0xFF:02X}"


def _number(text: str) -> float:
    if len(text) > 12 or not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", text):
        raise _RefusedError("C03")
    return float(text)


def _flag(text: str) -> bool:
    if text not in ("ON", "OFF", "1", "0"):
        raise _RefusedError("C03")
    return text in ("ON", "1")


def _five_digits(value: float, rating: float) -> str:
    return f"{abs(value):06.{5 - len(str(int(rating)))}f}"


class Genesys(FramedInstrument):
    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world)
        self._rated_v, self._rated_a = rating = RATINGS[self.model]
        self._channel = Channel.rated(world, Terminal(self.name, 1), self._traits, *rating)
        self._output = output = self._channel.output
        output.off_when_tripped = True
        self._address = spec.options.get("sim_unit_address", spec.options.get("unit_address", 6))
        self._setters: dict[str, Callable[[str], None]] = {
            "PV": self._set_volts,
            "PC": self._set_amps,
            "OVP": self._set_over_voltage,
            "UVL": self._set_under_voltage,
            "OUT": self._switch,
            "FLD": lambda text: setattr(output, "trips_on_current", _flag(text)),
            "AST": lambda text: setattr(self, "_restarts", _flag(text)),
        }
        self._queries: dict[str, Callable[[], str]] = {
            "IDN?": lambda: f"LAMBDA,{self.model}",
            "SN?": lambda: f"{self._serial_digits}-0001",
            "REV?": lambda: "1U:5.1.2",
            "OUT?": lambda: on_off(output.on),
            "FLD?": lambda: on_off(output.trips_on_current),
            "AST?": lambda: on_off(self._restarts),
            "MODE?": lambda: output.mode or "OFF",
            "MV?": self._measure_volts,
            "MC?": self._measure_amps,
            "STT?": self._status,
        }
        self.factory_reset()

    def factory_reset(self) -> None:
        output, highest_ovp_v = self._output, _ROWS[self._rated_v][3]
        output.set_voltage_v, output.set_current_a = 0.0, self._rated_a
        output.over_voltage_v, output.trips_on_current = highest_ovp_v, False
        self._restarts = False
        self._as_sent = {"PV": "0", "PC": f"{self._rated_a}", "OVP": f"{highest_ovp_v}", "UVL": "0"}
        """A level is read back in the very characters that set it."""
        self.power_cycle()

    def power_cycle(self) -> None:
        """It keeps every setting, and with auto-restart its output too."""
        self.drop_input()
        self._addressed = False
        self._output.on, self._output.trip = self._output.on and self._restarts, None
        self._output.solve()

    def switch_mains(self, on: bool) -> None:
        supply_mains([self._channel], on)
        super().switch_mains(on)

    def _answer(self, message: bytes) -> bytes:
        line, dollar, given = message.decode("latin-1").strip("\r\n").partition("$")
        if dollar and given.upper() != _checksum(line):
            reply = "C04"
        else:
            try:
                reply = self._obey(*line.upper().partition(" ")[::2])
            except _RefusedError as refusal:
                reply = str(refusal)
        if not self._addressed:
            return b""
        return (f"{reply}${_checksum(reply)}\r" if dollar else f"{reply}\r").encode()

    def _obey(self, header: str, parameter: str) -> str:
        if header == "ADR":
            self._addressed = _number(parameter) == self._address
        elif not self._addressed or not header:
            pass
        elif header in self._queries:
            return self._queries[header]()
        elif header.endswith("?") and header[:-1] in self._as_sent:
            return self._as_sent[header[:-1]]
        elif header not in self._setters:
            return "C01"
        elif not parameter:
            return "C02"
        else:
            self._setters[header](parameter)
            if header in self._as_sent:
                self._as_sent[header] = parameter
            self._output.solve()
        return "OK"

    def _set_volts(self, text: str) -> None:
        volts = _number(text)
        if volts > min(1.05 * self._rated_v, 0.95 * self._output.over_voltage_v) + _SLACK_V:
            raise _RefusedError("E01")
        if volts < float(self._as_sent["UVL"]):
            raise _RefusedError("E02")
        self._output.set_voltage_v = volts

    def _set_amps(self, text: str) -> None:
        if _number(text) > 1.05 * self._rated_a:
            raise _RefusedError("C05")
        self._output.set_current_a = float(text)

    def _set_over_voltage(self, text: str) -> None:
        volts, (least_v, greatest_v) = _number(text), _ROWS[self._rated_v][2:]
        if volts > greatest_v:
            raise _RefusedError("C05")
        if volts < max(least_v, self._output.set_voltage_v + 0.05 * self._rated_v) - _SLACK_V:
            raise _RefusedError("E04")
        self._output.over_voltage_v = volts

    def _set_under_voltage(self, text: str) -> None:
        if _number(text) > 0.95 * self._output.set_voltage_v:
            raise _RefusedError("E06")

    def _switch(self, text: str) -> None:
        self._output.on = _flag(text)
        if self._output.on:
            self._output.trip = None

    def _measure_volts(self) -> str:
        return _five_digits(self._channel.voltmeter.read(self._output.voltage_v), self._rated_v)

    def _measure_amps(self) -> str:
        return _five_digits(self._channel.ammeter.read(self._output.current_a), self._rated_a)

    def _status(self) -> str:
        output = self._output
        faults = _FAULT_BITS.get(output.trip or "", 0)
        status = {"CV": 0x01, "CC": 0x02, None: 0}[output.mode] | (0 if faults else 0x04)
        status |= 0x10 * self._restarts | 0x20 * output.trips_on_current
        return (
            f"MV({self._measure_volts()}),PV({self._as_sent['PV']}),"
            f"MC({self._measure_amps()}),PC({self._as_sent['PC']}),SR({status:02X}),FR({faults:02X})"
        )


TWINS = {f"tdk-{model.lower()}": Genesys for model in RATINGS}
