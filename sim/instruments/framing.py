"""Where one message ends and the next begins, for instruments that do not speak SCPI lines."""

import re
from abc import abstractmethod

from kelvinbench.sim.instruments.instrument import LONGEST_LINE, Instrument
from kelvinbench.sim.instruments.scpi import ScpiError

_AFTER_LINE_END = re.compile(rb"(?<=\n)|(?<=\r)(?!\n)")


def split_lines(received: bytes) -> tuple[list[bytes], bytes]:
    """The whole lines, each with its CR, LF or CR LF, and what is left over."""
    *lines, rest = _AFTER_LINE_END.split(received)
    return lines, rest


class FramedInstrument(Instrument):
    """Answers one message at a time, in a dialect of its own."""

    command_end = b"\r"

    def split_messages(self, received: bytes) -> tuple[list[bytes], bytes]:
        """The whole messages, with nothing taken off them, and what is left over."""
        *lines, rest = received.split(self.command_end)
        return [line + self.command_end for line in lines], rest

    @abstractmethod
    def _answer(self, message: bytes) -> bytes:
        """The reply with its terminator or checksum, or nothing for silence."""

    def receive(self, data: bytes) -> bytes:
        messages, rest = self.split_messages(self._partial_line + data)
        self._partial_line = rest[-LONGEST_LINE:]
        return b"".join(map(self._answer, messages))

    def _refuse(self, error: ScpiError) -> None:
        """Only the SCPI parser calls this. A dialect's refusals are among its answers."""
