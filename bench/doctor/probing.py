"""Asks an instrument who it is, in other ways than its driver did, and at the same address."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Traffic = Callable[[str, str, bytes], None]

_SERIAL_SETTINGS = ("baud_rate", "data_bits", "parity", "stop_bits", "flow_control")
_LONGEST_REPLY = 300
_GAP_MS = 100


@dataclass
class Attempt:
    """What a driver did in trying to connect, up to its first fault."""

    exchanges: list[tuple[str, bytes]] = field(default_factory=list)
    port: dict[str, Any] = field(default_factory=dict)
    """A serial port's settings."""
    over: bool = False

    @property
    def sent(self) -> list[bytes]:
        """Without a lone byte that only aborts."""
        return [data for way, data in self.exchanges if way == ">" and len(data) > 1]

    @property
    def received(self) -> list[bytes]:
        return [data for way, data in self.exchanges if way == "<"]

    @property
    def first_query(self) -> bytes | None:
        return next((data for data in self.sent if b"?" in data), next(iter(self.sent), None))


class Tap:
    """Sits between the drivers and their host, and remembers the latest attempt to connect."""

    def __init__(self, open_resource: Callable[[str], Any], log: Traffic | None) -> None:
        self._open_resource = open_resource
        self._log = log or (lambda *_: None)
        self._resource: Any = None
        self.attempt = Attempt()

    def open_resource(self, address: str) -> Any:
        self._resource = self._open_resource(address)
        return self._resource

    def traffic(self, instrument: str, direction: str, data: bytes) -> None:
        self._log(instrument, direction, data)
        attempt = self.attempt
        if attempt.over:
            return
        if not attempt.exchanges:
            with contextlib.suppress(Exception):  # it is no serial port
                attempt.port = {key: getattr(self._resource, key) for key in _SERIAL_SETTINGS}
        attempt.exchanges.append((direction, data))
        attempt.over = direction == "!" or len(attempt.exchanges) > 100

    def ask(self, name: str, address: str, query: bytes, wait_s: float, **port: Any) -> bytes:
        """Whatever comes back, however it ends. Nothing, if the link fails."""
        reply = b""
        with contextlib.suppress(Exception), contextlib.closing(self._open_resource(address)) as to:
            for key, value in (self.attempt.port | port).items():
                setattr(to, key, value)
            to.read_termination, to.timeout = None, round(wait_s * 1000)
            self._log(name, "!", f"probing {port or ''}".strip().encode())
            self._log(name, ">", query)
            to.write_raw(query)
            while len(reply) < _LONGEST_REPLY:
                reply += to.read_bytes(1)
                to.timeout = _GAP_MS
        if reply:
            self._log(name, "<", reply)
        return reply


def is_text(message: bytes) -> bool:
    """At a wrong baud rate, what comes back is mostly outside ASCII."""
    body = message.strip(b"\r\n").replace(b"\xb6", b",")  # SimServ's separator
    return len(body) >= 2 and all(32 <= byte < 127 or byte in b"\r\n\t" for byte in body)


def answers(query: bytes, reply: bytes) -> bool:
    if is_text(query):
        return is_text(reply) and reply.strip() != query.strip()
    # A Modbus RTU reply repeats the address and the function, whose top bit marks a refusal.
    return len(reply) >= 5 and (reply[0], reply[1] & 0x7F) == (query[0], query[1])
