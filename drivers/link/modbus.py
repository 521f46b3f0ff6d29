"""Holding registers over a `Link`, in pymodbus's frames.

pymodbus is imported on first use, as every command that reads a station file loads this module.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from kelvinbench.drivers.link.resource import Link
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import ConfigError, InstrumentConfig, SettingError

if TYPE_CHECKING:
    from pymodbus.pdu import ModbusPDU

MODBUS_OPTIONS = ("modbus_address", "framing")
_ADDRESSES = range(1, 248)
_EXCEPTION_BIT, _EXCEPTION_BYTES, _WRITE_REPLY_BYTES = 0x80, 2, 5
# RTU frames are told apart by silence: 3.5 characters, which is 4 ms at 9600 baud.
_RTU_SILENCE_S = 0.01
_EXCEPTIONS = {1: "no such function", 2: "no such register", 3: "value out of range", 6: "busy"}


class RefusedError(SettingError):
    """An exception reply."""

    def __init__(self, instrument: str, request: str, code: int) -> None:
        meaning = _EXCEPTIONS.get(code, "device failure")
        super().__init__(instrument, f"{request!r} was refused with exception {code} ({meaning})")
        self.no_such_register = code == 2


class Registers:
    def __init__(
        self, config: InstrumentConfig, link: Link, sleep: Callable[[float], None], usual: str
    ) -> None:
        """`usual` is the framing, "rtu" or "tcp", unless the options say otherwise."""
        self.rtu = (choose(config.options, "framing", ("rtu", "tcp")) or usual) == "rtu"
        self._address = config.options.get("modbus_address", 1)
        if type(self._address) is not int or self._address not in _ADDRESSES:
            raise ConfigError(
                "options.modbus_address",
                f"modbus_address cannot be {self._address!r}. Give a whole number from 1 to 247.",
            )
        self._name = config.name
        self._link = link
        self._sleep = sleep
        self._transaction = 0

    def read(self, register: int, count: int = 1) -> list[int]:
        from pymodbus.pdu.register_message import ReadHoldingRegistersRequest

        request = ReadHoldingRegistersRequest(address=register, count=count)
        reply = self._transact(
            request, f"read {register}", 2 + 2 * count, lambda reply: len(reply.registers) == count
        )
        return list(reply.registers)

    def read_if_there(self, register: int, count: int = 1) -> list[int] | None:
        try:
            return self.read(register, count)
        except RefusedError as refusal:
            if refusal.no_such_register:
                return None
            raise

    def write(self, register: int, *words: int) -> None:
        from pymodbus.pdu import register_message as pdus

        single = len(words) == 1

        def echoes(reply: "ModbusPDU") -> bool:
            echoed: Sequence[int] = reply.registers
            same = tuple(echoed) == words if single else reply.count == len(words)
            return same and reply.address == register

        kind = pdus.WriteSingleRegisterRequest if single else pdus.WriteMultipleRegistersRequest
        label = f"write {', '.join(map(str, words))} to {register}"
        self._transact(kind(address=register, registers=words), label, _WRITE_REPLY_BYTES, echoes)

    def _transact(
        self,
        request: "ModbusPDU",
        label: str,
        reply_bytes: int,
        answers: Callable[["ModbusPDU"], bool],
    ) -> "ModbusPDU":
        from pymodbus.exceptions import ModbusException
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        self._link.ensure_trusted()  # first, as its own exchanges take transaction numbers
        framer = (FramerRTU if self.rtu else FramerSocket)(DecodePDU(is_server=False))
        head, tail = (1, 2) if self.rtu else (7, 0)
        self._transaction = framer.next_transaction_id(self._transaction)
        request.dev_id, request.transaction_id = self._address, self._transaction

        def frame_bytes(received: bytes) -> int:
            sound = received and received[head] == request.function_code
            return head + (reply_bytes if sound else _EXCEPTION_BYTES) + tail

        def parse(frame: bytes) -> "ModbusPDU":
            # The framers' own decoders skip noise, where this link must be distrusted for it.
            body = frame[head : len(frame) - tail]
            if framer.encode(body, self._address, self._transaction) != frame:
                raise ValueError(f"its {'address or CRC' if self.rtu else 'header'} is wrong")
            try:
                reply = framer.decoder.decode(body)
            except ModbusException as error:
                raise ValueError(str(error)) from None
            ours = body[0] & ~_EXCEPTION_BIT == request.function_code
            if not (ours and (reply.isError() or answers(reply))):
                raise ValueError("it answers another request")
            return reply

        reply = self._link.exchange(framer.buildFrame(request), label, frame_bytes, parse)
        if self.rtu:
            self._sleep(_RTU_SILENCE_S)
        if reply.isError():
            raise RefusedError(self._name, label, reply.exception_code)
        return reply
