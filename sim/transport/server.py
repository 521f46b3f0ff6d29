"""Serves a bench on its ports, from one thread, so that the physics needs no locks."""

import selectors
import socket
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.instruments.instrument import LONGEST_LINE
from kelvinbench.sim.transport.control import ControlSession
from kelvinbench.sim.transport.pacing import Pacer
from kelvinbench.sim.transport.ports import Listener, Pty, reset_on_close
from kelvinbench.sim.transport.wire import Wire

TICK_S = 0.02
# A control request can name every part of a large lot.
LONGEST_REQUEST = 2**24
# Drivers add a cautious estimate of a measurement's length to their time-out.
LATE_BY_TIMEOUTS, LATE_BY_MEASUREMENTS, LATE_READING_MARGIN_S = 1.5, 3.0, 2.0


class _Outgoing(NamedTuple):
    due: float
    data: bytes
    late: bool = False


@dataclass(eq=False)
class _Client:
    stream: socket.socket | Pty
    peer: Wire | ControlSession
    unfinished: bytes = b""
    outbox: deque[_Outgoing] = field(default_factory=deque)


class Server:
    def __init__(
        self,
        bench: SimBench,
        pacer: Pacer,
        ports: Mapping[str, Listener | Pty],
        control: Listener,
        origin_utc: float,
        timeout_s: float,
    ) -> None:
        """`ports` is by instrument, and stays the caller's to close.

        `timeout_s` is how long clients wait for a reply, which a late one has to outlast.
        """
        self._bench = bench
        self._pacer = pacer
        self._timeout_s = timeout_s
        self._selector = selectors.DefaultSelector()
        self._clients: set[_Client] = set()
        self._owed: set[_Client] = set()
        self._ports = {bench.wires[name]: port for name, port in ports.items()}
        self._breaks = {wire: wire.breaks for wire in self._ports}
        for wire, port in self._ports.items():
            if isinstance(port, Pty):
                self._add(_Client(port, wire))
            else:
                self._listen(port, wire)
        self._listen(control, partial(ControlSession, bench, pacer, origin_utc))

    def run(self, stopped: Callable[[], bool], publish: Callable[[], None]) -> None:
        """`publish` comes before any reply goes out, so that no client knows more than it did."""
        try:
            while not stopped():
                ready = self._selector.select(TICK_S)
                self._pacer.run_on()
                if len(ready) > 1:  # a command sent before a sleep takes effect before it
                    ready.sort(key=lambda event: event[0].data[0])
                for key, _ in ready:
                    key.data[1]()
                self._follow_wires()
                self._pacer.dial.show(self._bench.now_s)
                publish()
                for client in list(self._owed):
                    self._send_due(client)
        finally:
            for client in list(self._clients):
                self._remove(client, reset=True)
            self._selector.close()

    def _listen(self, listener: Listener, peer: Wire | Callable[[], ControlSession]) -> None:
        def accept() -> None:
            with suppress(OSError):  # the client has already given up
                stream = listener.accept()
                self._add(_Client(stream, peer if isinstance(peer, Wire) else peer()))

        self._selector.register(listener.socket, selectors.EVENT_READ, (False, accept))

    def _add(self, client: _Client) -> None:
        self._clients.add(client)
        last = isinstance(client.peer, ControlSession)
        handler = partial(self._receive, client)
        self._selector.register(client.stream, selectors.EVENT_READ, (last, handler))

    def _remove(self, client: _Client, reset: bool = False) -> None:
        """A serial line cannot be hung up: it only loses what was on its way."""
        self._owed.discard(client)
        client.outbox.clear()
        client.unfinished = b""
        if isinstance(client.stream, Pty):
            return
        self._clients.discard(client)
        self._selector.unregister(client.stream)
        if reset:
            reset_on_close(client.stream)
        client.stream.close()
        if isinstance(client.peer, ControlSession):
            client.peer.close()

    def _receive(self, client: _Client) -> None:
        try:
            data = client.stream.recv(LONGEST_LINE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._remove(client)
            return
        if isinstance(client.peer, ControlSession):
            *lines, rest = (client.unfinished + data).split(b"\n")
            client.unfinished = rest[:LONGEST_REQUEST]
            client.outbox.extend(_Outgoing(0.0, client.peer.answer(line)) for line in lines)
        else:
            # Put together here, so that two clients' halves never meet in the instrument.
            messages, rest = client.peer.split(client.unfinished + data)
            client.unfinished = b"" if client.peer.cut_by else rest[-LONGEST_LINE:]
            if client.outbox:  # speaking again shows that it has given up on a late reply
                client.outbox = deque(o._replace(due=0.0) if o.late else o for o in client.outbox)
            for message in messages:
                self._exchange(client, client.peer, message)
        if client.outbox:
            self._owed.add(client)

    def _exchange(self, client: _Client, wire: Wire, message: bytes) -> None:
        started_s = self._bench.now_s
        reply = wire.exchange(message)
        if reply.prompt:
            # In real time a measurement takes as long as it would, or the bench would get ahead.
            due = time.monotonic() + self._pacer.lead_s() if self._pacer.real_time else 0.0
            client.outbox.append(_Outgoing(due, reply.prompt))
        if reply.late:
            wait_s = LATE_BY_TIMEOUTS * self._timeout_s
            if busy_s := self._bench.now_s - started_s:
                wait_s += LATE_BY_MEASUREMENTS * busy_s + LATE_READING_MARGIN_S
            client.outbox.append(_Outgoing(time.monotonic() + wait_s, reply.late, late=True))

    def _send_due(self, client: _Client) -> None:
        outbox, now = client.outbox, time.monotonic()
        while outbox and outbox[0].due <= now:
            data = outbox[0].data
            try:
                sent = client.stream.send(data)
            except BlockingIOError:
                return
            except OSError:
                self._remove(client)
                return
            if sent < len(data):
                outbox[0] = _Outgoing(0.0, data[sent:])
                return
            outbox.popleft()
        if not outbox:
            self._owed.discard(client)

    def _follow_wires(self) -> None:
        """Make each port as dead or alive as its wire."""
        for wire, port in self._ports.items():
            if not wire.disturbed:
                continue
            if wire.breaks != self._breaks[wire]:
                self._breaks[wire] = wire.breaks
                for client in [client for client in self._clients if client.peer is wire]:
                    self._remove(client, reset=True)
            if isinstance(port, Listener) and port.listening == bool(wire.cut_by):
                if port.listening:
                    self._selector.unregister(port.socket)
                port.set_listening(not wire.cut_by)
                if port.listening:
                    self._listen(port, wire)
