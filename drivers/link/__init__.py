"""The link to an instrument, and the languages that are spoken over it."""

from kelvinbench.drivers.link.resource import BadReplyError, Framing, Link, NoReplyError, Transport
from kelvinbench.drivers.link.scpi import HP_SERIAL, ScpiInstrument, Setting, Value
from kelvinbench.drivers.link.serial_port import SERIAL_OPTIONS, SerialPort, is_serial
