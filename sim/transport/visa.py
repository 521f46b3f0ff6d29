"""Puts instrument models behind real PyVISA resources, through pyvisa-sim."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from pyvisa import ResourceManager, VisaIOError, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa_sim.highlevel import SimVisaLibrary

from kelvinbench.sim.physics import World
from kelvinbench.sim.transport.wire import Wire

DEFAULT_TIMEOUT_MS = 2000
_TIMEOUT = ResourceAttribute.timeout_value
_TERMINATOR = ResourceAttribute.termchar
_TERMINATOR_ENABLED = ResourceAttribute.termchar_enabled
_DONE = StatusCode.success
_MORE_TO_READ = StatusCode.success_max_count_read
_CHUNK_BYTES = 20 * 1024

# PyVISA hands out one library for each path, so every bench names a path of its own.
_library_numbers = count()


@dataclass
class _InFlight:
    """A late reply. It lands at the next write, or at a read after one that timed out."""

    data: bytes = b""
    overdue: bool = False

    def land(self) -> bytes:
        data, self.data, self.overdue = self.data, b"", False
        return data


class _Connection:
    """One open session. Unread replies wait in it, and go when it closes."""

    def __init__(self, wire: Wire, session: Any, in_flight: _InFlight) -> None:
        self.wire = wire
        self.in_flight = in_flight
        self.attributes = session.attrs
        self.is_socket = session.parsed.resource_class == "SOCKET"
        self.is_serial = session.parsed.interface_type == "ASRL"
        self.unread = b""
        self.busy_s = 0.0
        self._breaks = None if wire.cut_by else wire.breaks

    def exchange_badly(self, data: bytes) -> bytes:
        if self.is_socket and self._breaks != self.wire.breaks:
            # As with pyvisa-py, opening a dead port succeeds and its first use fails.
            if self._breaks is None:
                raise ConnectionRefusedError("connection refused")
            raise ConnectionResetError("connection reset by the instrument")
        landed = self.in_flight.land()
        if not self.wire.cut_by:
            self.unread += landed
        reply, self.in_flight.data = self.wire.exchange(data)
        return reply


class _Library(SimVisaLibrary):  # type: ignore[misc]
    """Moves whole replies, where pyvisa-sim moves bytes and sleeps out its time-outs."""

    world: World

    def _init(self) -> None:
        self.sessions: dict[int, Any] = {}
        self.devices: dict[str, Wire] = {}
        self.connections: dict[int, _Connection] = {}

    def write(self, session: int, data: bytes) -> tuple[int, StatusCode]:
        line, world = self.connections[session], self.world
        wire = line.wire
        wire.used_at_s = started_s = world.now_s
        reply = line.exchange_badly(data) if wire.disturbed else wire.instrument.receive(data)
        if reply:
            if not line.unread:
                line.busy_s = world.now_s - started_s
            line.unread += reply
        return len(data), _DONE

    def read(self, session: int, count: int) -> tuple[bytes, StatusCode]:
        line = self.connections[session]
        attributes = line.attributes
        if line.in_flight.overdue:
            line.unread += line.in_flight.land()
        if line.busy_s:
            late = line.busy_s * 1000 > attributes.get(_TIMEOUT, DEFAULT_TIMEOUT_MS)
            line.busy_s = 0.0
            if late:  # the reply is kept, to answer the next query as it would on a real link
                raise VisaIOError(StatusCode.error_timeout)
        unread, end = line.unread, 0
        if line.is_serial or attributes.get(_TERMINATOR_ENABLED):
            end = unread.find(attributes.get(_TERMINATOR, 10)) + 1
        elif not line.is_socket:  # a bus marks a reply's last byte
            end = len(unread)
        if 0 < end <= count:
            line.unread = unread[end:]
            return unread[:end], _DONE
        line.unread = unread[count:]
        if len(unread) < count:
            line.in_flight.overdue = True
            raise VisaIOError(StatusCode.error_timeout)
        return unread[:count], _MORE_TO_READ

    def close(self, session: int) -> Any:
        self.connections.pop(session, None)
        return super().close(session)


def _read_reply(
    library: _Library, session: int, size: int | None = None, monitoring_interface: object = None
) -> bytes:
    """PyVISA's read loop, less its logging and its bookkeeping of warnings, which never come."""
    reply, status = library.read(session, size or _CHUNK_BYTES)
    while status is _MORE_TO_READ:
        more, status = library.read(session, size or _CHUNK_BYTES)
        reply += more
    return reply


class VisaBus:
    def __init__(self, wires: Mapping[str, Wire], world: World) -> None:
        """`wires` is keyed by address."""
        self._serial_lines: dict[Wire, _InFlight] = {}
        self._library = _Library(f"kelvinbench-sim-{next(_library_numbers)}")
        self._library.world = world
        for address, wire in wires.items():
            self._library.devices[rname.to_canonical_name(address)] = wire
            if address.upper().startswith("ASRL"):
                self._serial_lines[wire] = _InFlight()
        self._manager = ResourceManager(self._library)

    def open(self, address: str) -> Any:
        try:
            wire = self._library.devices[rname.to_canonical_name(address)]
        except (KeyError, rname.InvalidResourceName):
            # pyvisa-sim itself would open it, and answer every query with an empty string.
            raise VisaIOError(StatusCode.error_resource_not_found) from None
        resource: Any = self._manager.open_resource(address)
        resource._read_raw = partial(_read_reply, self._library, resource.session)
        wire.instrument.drop_input()
        session = self._library.sessions[resource.session]
        # On a serial line a late reply outlives the session that asked for it.
        in_flight = self._serial_lines.get(wire) or _InFlight()
        in_flight.overdue = False
        self._library.connections[resource.session] = _Connection(wire, session, in_flight)
        return resource
