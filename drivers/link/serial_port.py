"""A serial port's settings: a driver's defaults, changed by the station's options."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pyvisa.constants import ControlFlow, Parity, StopBits

from kelvinbench.drivers.options import choose

_BAUD_RATES = (300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_PARITIES = {"none": Parity.none, "even": Parity.even, "odd": Parity.odd}
_STOP_BITS = {1: StopBits.one, 2: StopBits.two}
_FLOW_CONTROLS = {
    "none": ControlFlow.none,
    "xon-xoff": ControlFlow.xon_xoff,
    "rts-cts": ControlFlow.rts_cts,
    "dtr-dsr": ControlFlow.dtr_dsr,
}


@dataclass(frozen=True)
class SerialPort:
    baud_rate: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1
    flow_control: str = "none"

    def with_options(self, options: Mapping[str, Any]) -> "SerialPort":
        return SerialPort(
            choose(options, "baud_rate", _BAUD_RATES) or self.baud_rate,
            choose(options, "data_bits", (7, 8)) or self.data_bits,
            choose(options, "parity", _PARITIES) or self.parity,
            choose(options, "stop_bits", _STOP_BITS) or self.stop_bits,
            choose(options, "flow_control", _FLOW_CONTROLS) or self.flow_control,
        )

    def apply(self, resource: Any) -> None:
        resource.baud_rate = self.baud_rate
        resource.data_bits = self.data_bits
        resource.parity = _PARITIES[self.parity]
        resource.stop_bits = _STOP_BITS[self.stop_bits]
        resource.flow_control = _FLOW_CONTROLS[self.flow_control]


def is_serial(address: str) -> bool:
    return bool(re.match(r"ASRL|COM\d+$", address.strip().upper()))


SERIAL_OPTIONS = tuple(field.name for field in fields(SerialPort))
