"""The line to one instrument, and what a bad line does to its replies. It has no transport."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from kelvinbench.sim.faults import Fault
from kelvinbench.sim.instruments.framing import split_lines
from kelvinbench.sim.instruments.instrument import Instrument
from kelvinbench.sim.physics import World


class Reply(NamedTuple):
    prompt: bytes
    late: bytes = b""
    """To be sent only once the asker has given up."""


@dataclass
class _Waiting:
    fault: Fault
    replies_to_spare: int


class Wire:
    def __init__(self, instrument: Instrument, world: World) -> None:
        self.instrument = instrument
        self.split: Callable[[bytes], tuple[list[bytes], bytes]] = getattr(
            instrument, "split_messages", split_lines
        )
        """Cuts what a client has sent into whole messages and the rest."""
        self._world = world
        # Its own generator, so that a fault does not change the noise of later readings.
        self._random = Random(repr(("wire", world.seed, instrument.name)))
        self.disturbed = False
        """False until its first fault, so that a transport can go straight to the instrument."""
        self.used_at_s = -math.inf
        self.cut_by: set[str] = set()
        """The kinds of fault that are keeping it dead."""
        self.breaks = 0
        """A connection made before the latest break is gone."""
        self.lasting: dict[tuple[str, bool], Fault] = {}
        self.waiting: list[_Waiting] = []

    def spoil_one(self, fault: Fault) -> None:
        self.disturbed = True
        self.waiting.append(_Waiting(fault, round(fault.size_or(0))))

    def spoil_all(self, fault: Fault, on: bool) -> None:
        self.disturbed = True
        key = (fault.kind, fault.readings_only)
        if on:
            self.lasting[key] = fault
        else:
            del self.lasting[key]

    def break_connections(self) -> None:
        self.disturbed = True
        self.breaks += 1
        self.instrument.drop_input()

    def cut(self, kind: str, on: bool) -> None:
        if on:
            self.cut_by.add(kind)
            self.break_connections()
        else:
            self.cut_by.discard(kind)

    def exchange(self, data: bytes) -> Reply:
        """A command is carried out whatever becomes of its reply, unless the line is dead."""
        self.used_at_s = self._world.now_s
        if self.cut_by:
            return Reply(b"")
        readings = self.instrument.resistance_readings
        reply = self.instrument.receive(data)
        if not (reply and (self.waiting or self.lasting)):
            return Reply(reply)
        kind = self._next_kind(self.instrument.resistance_readings > readings)
        if kind == "timeout":
            return Reply(b"")
        if kind == "late":
            return Reply(b"", reply)
        body = reply.rstrip(b"\r\n") or reply
        if kind == "split":
            at = self._random.randrange(1, max(2, len(body)))
            return Reply(reply[:at], reply[at:])
        if kind == "garble":
            end = reply[len(body) :]
            return Reply(self._garbled(body, end[-1:] or b"\n") + end)
        return Reply(reply)

    def _next_kind(self, is_reading: bool) -> str | None:
        for index, waiting in enumerate(self.waiting):
            if is_reading or not waiting.fault.readings_only:
                waiting.replies_to_spare -= 1
                if waiting.replies_to_spare < 0:
                    return self.waiting.pop(index).fault.kind
                break
        return next(
            (f.kind for f in self.lasting.values() if is_reading or not f.readings_only), None
        )

    def _garbled(self, body: bytes, terminator: bytes) -> bytes:
        random = self._random
        at, length = random.randrange(len(body)), random.randint(1, 3)
        # High bytes only: a stray XOFF would stop the asker's port, which is another fault.
        noise = bytes(random.randrange(0xA1, 0x100) for _ in range(length))
        head, after_loss = body[:at], body[at + length :]
        return random.choice(
            (head + noise + after_loss, head + after_loss, head + terminator + body[at:])
        )
