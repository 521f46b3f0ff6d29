"""A Modbus server's side of RTU and TCP frames, for functions 3, 6 and 16."""

import struct
from abc import abstractmethod
from collections.abc import Sequence

from kelvinbench.sim.instruments.chambers.controller import Controller, Refused
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

READ, WRITE_ONE, WRITE_MANY = 3, 6, 16
NO_SUCH_FUNCTION, NO_SUCH_REGISTER, BAD_VALUE = 1, 2, 3
MOST_REGISTERS = 125


def crc(data: bytes) -> bytes:
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder.to_bytes(2, "little")


def split_rtu(received: bytes) -> tuple[list[bytes], bytes]:
    """Silence is not simulated, so after noise the next frame is found by its CRC."""
    frames: list[bytes] = []
    used = at = 0
    while at + 8 <= len(received):
        end = at + (9 + received[at + 6] if received[at + 1] == WRITE_MANY else 8)
        if crc(received[at : end - 2]) == received[end - 2 : end]:
            frames.append(received[at:end])
            used = at = end
        else:
            at += 1
    return frames, received[used:][-300:]


def split_tcp(received: bytes) -> tuple[list[bytes], bytes]:
    frames: list[bytes] = []
    while len(received) >= (end := 6 + int.from_bytes(received[4:6])):
        frames.append(received[:end])
        received = received[end:]
    return frames, received


class ModbusController(Controller):
    out_of_range = BAD_VALUE

    def __init__(self, spec: InstrumentSpec, world: World, usual: str) -> None:
        """`usual` is the framing on anything but a serial port."""
        super().__init__(spec, world)
        self._rtu = spec.options.get("framing", "rtu" if self._on_serial_port else usual) == "rtu"
        self._address = spec.options.get("sim_address", spec.options.get("modbus_address", 1))

    @abstractmethod
    def _read(self, register: int, count: int) -> Sequence[int]: ...

    @abstractmethod
    def _write(self, register: int, words: Sequence[int]) -> None: ...

    def split_messages(self, received: bytes) -> tuple[list[bytes], bytes]:
        return split_rtu(received) if self._rtu else split_tcp(received)

    def _answer(self, message: bytes) -> bytes:
        addressed = message[:-2] if self._rtu else message[6:]
        if len(addressed) < 2 or addressed[0] != self._address:
            return b""
        function = addressed[1]
        try:
            reply = addressed[:2] + self._carry_out(function, addressed[2:])
        except (Refused, struct.error) as refusal:
            code = refusal.code if isinstance(refusal, Refused) else BAD_VALUE
            reply = bytes([self._address, function | 0x80, int(code)])
        return reply + crc(reply) if self._rtu else message[:4] + len(reply).to_bytes(2) + reply

    def _carry_out(self, function: int, data: bytes) -> bytes:
        if function not in (READ, WRITE_ONE, WRITE_MANY):
            raise Refused(NO_SUCH_FUNCTION)
        register, number = struct.unpack(">HH", data[:4])
        if function == WRITE_ONE:
            self._write(register, [number])
        elif not 1 <= number <= MOST_REGISTERS:
            raise Refused(BAD_VALUE)
        elif function == WRITE_MANY:
            self._write(register, struct.unpack(f">{number}H", data[5:]))
        else:
            return struct.pack(f">B{number}H", 2 * number, *self._read(register, number))
        return data[:4]
