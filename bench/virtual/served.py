"""A simulated bench in another process, as `kelvinbench sim serve` runs it."""

import json
import socket
import threading
import time
from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partialmethod
from pathlib import Path
from typing import Any

from kelvinbench.data.errors import InputError
from kelvinbench.engine import RealClock, Surroundings
from kelvinbench.guard import BRIEF_RETRY_S, Terms
from kelvinbench.sim.faults import Fault
from kelvinbench.sim.transport.dial import Dial
from kelvinbench.station import Station, visa_opener
from kelvinbench.virtual.technician import SimulatedTechnician

_REPLY_WITHIN_S = 20.0
_LONGEST_REAL_SLEEP_S = 0.25
_LONGEST_LONE_SLEEP_S = 1.0
# A dead server's dial only stands still, so after this long the server itself is asked.
_DIAL_TRUSTED_S = 0.05


class ControlLink:
    """Raises `OSError` from the moment the server is lost, and `ValueError` if it refuses."""

    def __init__(self, station: Station) -> None:
        if not (station.simulation and station.simulation.control):
            raise ConnectionError("the station has no control port")
        host, _, port = station.simulation.control.partition(":")
        if int(port) > 65_535:
            raise ConnectionError(f"{port} is not a port")
        self._socket = socket.create_connection((host, int(port)), _REPLY_WITHIN_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lock = threading.Lock()

    def ask(self, *request: object) -> Any:
        line = json.dumps(request).encode() + b"\n"
        with self._lock:
            try:
                reply = self._exchange(line)
            except BaseException:
                self.close()  # or the next request would get this one's reply
                raise
        if "error" in reply:
            raise ValueError(reply["error"])
        return reply["result"]

    def close(self) -> None:
        self._socket.close()

    def _exchange(self, line: bytes) -> dict[str, Any]:
        self._socket.sendall(line)
        received = b""
        while not received.endswith(b"\n"):
            if not (more := self._socket.recv(4096)):
                raise ConnectionError("the connection was closed")
            received += more
        if not received.startswith((b'{"result"', b'{"error"')):
            raise ConnectionError("some other program has that port")
        reply: dict[str, Any] = json.loads(received.decode())
        return reply


class ServedClock:
    """The bench's time. Once the server is lost, it goes on from there in real time."""

    def __init__(self, link: ControlLink, bench: dict[str, Any]) -> None:
        """`bench` is the reply to `attach`."""
        self.longest_sleep_s: float = _LONGEST_REAL_SLEEP_S * bench["speed"]
        self._link = link
        self._dial = Dial(Path(bench["dial"]))
        self._origin_utc: float = bench["origin_utc"]
        self._last_s: float = bench["now_s"]
        self._heard_at = time.monotonic()
        self._lost = False

    def monotonic(self) -> float:
        if not self._lost and time.monotonic() - self._heard_at > _DIAL_TRUSTED_S:
            self._ask("now")
        if self._lost:
            return self._last_s + time.monotonic() - self._heard_at
        self._last_s = self._dial.read()
        return self._last_s

    def utc(self) -> float:
        return self._origin_utc + self.monotonic()

    def sleep(self, seconds: float) -> None:
        reply = None if self._lost else self._ask("sleep", seconds)
        if reply:
            self._last_s, seconds = reply
        else:  # it may have been worked out in bench time, and be hours
            seconds = min(seconds, _LONGEST_LONE_SLEEP_S)
        if seconds:
            time.sleep(seconds)

    def go_on_alone(self) -> None:
        if not self._lost:
            self._lost, self._heard_at = True, time.monotonic()
            self.longest_sleep_s = _LONGEST_REAL_SLEEP_S

    def _ask(self, *request: object) -> Any:
        try:
            reply = self._link.ask(*request)
        except OSError:
            self.go_on_alone()
            return None
        self._heard_at = time.monotonic()
        return reply


class ServedHands:
    """With the server lost there is nothing to move, and the instruments will say so."""

    def __init__(self, link: ControlLink, ambient_c: float) -> None:
        self._link = link
        self._room_c = ambient_c

    @property
    def room_temperature_c(self) -> float:
        with suppress(OSError):
            self._room_c = self._link.ask("room_temperature_c")
        return self._room_c

    def examine(self, serial: str) -> bool:
        with suppress(OSError):
            return bool(self._link.ask("examine", serial))
        return False

    def _move(self, *request: object) -> None:
        with suppress(OSError):
            self._link.ask(*request)

    place_in_fixture = partialmethod(_move, "place_in_fixture")
    mount = partialmethod(_move, "mount")
    load_chamber = partialmethod(_move, "load_chamber")
    unload = partialmethod(_move, "unload")
    set_dial = partialmethod(_move, "set_dial")
    set_cycling = partialmethod(_move, "set_cycling")


def served_surroundings(station: Station, serials: Collection[str] = ()) -> Surroundings:
    """Attach as the bench's controller, until `close`. Raises InputError if nothing answers."""
    assert station.simulation
    try:
        link = ControlLink(station)
        bench = link.ask("attach")
        clock = RealClock() if bench["real_time"] else ServedClock(link, bench)
    except OSError as error:
        raise _not_served(station, error) from None
    hands = ServedHands(link, station.ambient_c)

    def detach() -> None:
        if isinstance(clock, ServedClock):
            clock.go_on_alone()
        with closing(link), suppress(OSError):
            link.ask("detach")

    technician = SimulatedTechnician(hands, clock, station.simulation.technician, serials)
    dial = "" if bench["real_time"] else bench["dial"]
    terms = Terms(retry_for_s=BRIEF_RETRY_S, clock_file=dial)
    return Surroundings(
        clock, visa_opener(station), technician, terms, serials_are_unique=False, close=detach
    )


def inject(station: Station, fault: Fault) -> None:
    """It is in force on return. Raises `ValueError` if the bench has nothing for it to act on."""
    request(station, "inject", asdict(fault))


def clear_faults(station: Station) -> None:
    request(station, "clear_faults")


def request(station: Station, name: str, *arguments: object) -> Any:
    """One request of `kelvinbench.sim.transport.control`, without attaching."""
    try:
        with closing(ControlLink(station)) as link:
            return link.ask(name, *arguments)
    except OSError as error:
        raise _not_served(station, error) from None


def _not_served(station: Station, error: OSError) -> InputError:
    control = station.simulation.control if station.simulation else None
    return InputError(
        f"simulation.control: no simulated bench answers at {control} ({error.strerror or error}). "
        "Start `kelvinbench sim serve` again, with the --lot and --out that wrote this station."
    )
