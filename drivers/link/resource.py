"""The one place that talks to a PyVISA resource. It knows no command language.

Nothing on the wire pairs a reply with its query, so one late reply would answer every later query
in turn. A link is therefore trusted only while every exchange has ended with a reply that parsed.
After anything else, Ctrl-C included, the next exchange first resynchronises and checks that the
same instrument is still there. Every failure of the backend comes out as `LinkError`.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, TypeVar

from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError

from kelvinbench.drivers.link.serial_port import SERIAL_OPTIONS, SerialPort, is_serial
from kelvinbench.drivers.roles import (
    ConfigError,
    Identity,
    IdentityError,
    InstrumentConfig,
    LinkContext,
    LinkError,
)

T = TypeVar("T")

_SILENCE_S = 0.2
_MOST_STALE_REPLIES = 100
_SERIAL_IDENTITY_TRIES = 3
_LONGEST_QUOTE = 200


class NoReplyError(LinkError):
    """The deadline passed. A query that the instrument does not know looks the same."""


class BadReplyError(LinkError):
    """Something came back that is not an answer to the query."""


class Transport(Enum):
    SOCKET = auto()
    SERIAL = auto()
    BUS = auto()
    """GPIB, USB, VXI-11 and HiSLIP, which have a device clear."""


@dataclass(frozen=True)
class Framing:
    """How a family of instruments delimits its messages."""

    command_end: str = "\n"
    reply_end: str = "\n"
    """One character. White space before it, such as the CR of CR LF, is dropped.
    Empty for binary frames."""
    serial_abort: bytes = b""
    """Makes the instrument drop what it is doing and saying on a serial line."""
    serial_port: SerialPort = field(default_factory=SerialPort)


class Link:
    def __init__(
        self,
        config: InstrumentConfig,
        context: LinkContext,
        framing: Framing,
        identify: Callable[[], Identity],
        prepare: Callable[[], None],
    ) -> None:
        """`identify` asks who is there, and `prepare` follows it, each time the link comes up."""
        self.transport = _transport_of(config)
        self._config = config
        self._context = context
        self._framing = framing
        self._serial_port = framing.serial_port.with_options(config.options)
        self._identify = identify
        self._prepare = prepare
        self._traffic = context.traffic
        self._resource: Any = None
        self._deadline_s: float | None = None
        self._first_identity: Identity | None = None
        self.trusted = False

    def connect(self) -> Identity:
        """Open afresh. Raises `IdentityError` if another instrument has taken the first's place."""
        return self._resynchronise()

    def ensure_trusted(self) -> None:
        if not self.trusted:
            self._resynchronise()

    def distrust(self) -> None:
        self.trusted = False

    def close(self) -> None:
        resource, self._resource = self._resource, None
        self.trusted = False
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def send(self, command: str) -> None:
        """Send a command that has no reply. Only a read-back shows that it arrived."""
        self.ensure_trusted()
        self.trusted = False
        self._write((command + self._framing.command_end).encode("latin-1"), command)
        self.trusted = True

    def ask(self, command: str, parse: Callable[[str], T], busy_s: float = 0.0) -> T:
        """Send a command and parse its reply; `parse` raises `ValueError` to reject it.

        `busy_s` is how long the instrument may work before the usual time-out starts.
        """
        if not self.trusted:
            self._resynchronise()
        self.trusted = False
        # `_write` and `_read` are written out here, as this is nearly all of a run's traffic.
        config, framing = self._config, self._framing
        resource, traffic = self._resource, self._traffic
        message = (command + framing.command_end).encode("latin-1")
        if traffic:
            traffic(config.name, ">", message)
        try:
            resource.write_raw(message)
        except Exception as error:
            raise self._unsent(command, error) from error
        deadline_s = config.timeout_s + busy_s
        try:
            if deadline_s != self._deadline_s:
                self._set_deadline(deadline_s)
            raw = resource.read_raw()
        except Exception as error:
            raise self._unanswered(command, deadline_s, error) from error
        if traffic:
            traffic(config.name, "<", raw)
        reply = raw.decode("latin-1")
        try:
            if not reply.endswith(framing.reply_end):
                raise ValueError("it is cut short")
            value = parse(reply.strip(" \r\n"))
        except ValueError as error:
            problem = f"{command!r} was answered {reply[:_LONGEST_QUOTE]!r}: {error}"
            raise self._fault(BadReplyError, problem) from None
        self.trusted = True
        return value

    def exchange(
        self,
        frame: bytes,
        label: str,
        reply_bytes: Callable[[bytes], int],
        parse: Callable[[bytes], T],
    ) -> T:
        """As `ask`, for binary frames. `reply_bytes` gives a reply's length from its start."""
        self.ensure_trusted()
        self.trusted = False
        self._write(frame, label)
        reply = b""
        while (missing := reply_bytes(reply) - len(reply)) > 0:
            reply += self._read(missing, label)
        try:
            value = parse(reply)
        except ValueError as error:
            problem = f"{label!r} was answered {reply.hex(' ')[:_LONGEST_QUOTE]}: {error}"
            raise self._fault(BadReplyError, problem) from None
        self.trusted = True
        return value

    def _resynchronise(self) -> Identity:
        """Get rid of every stale reply, then prove that the same instrument answers."""
        try:
            # On a socket this is the whole cure: a late reply dies with the old connection, and
            # clear() would never return once the peer has closed.
            self._reopen()
            if self.transport is Transport.BUS:
                self._clear_device()
            self.trusted = True
            on_serial = self.transport is Transport.SERIAL
            identity = self._identify_on_serial() if on_serial else self._identify()
            self._check_same(identity)
            self._prepare()
        except BaseException:
            self.close()
            raise
        return identity

    def _reopen(self) -> None:
        self.close()
        self._deadline_s = None
        try:
            self._resource = self._context.open_resource(self._config.address)
            self._resource.read_termination = self._framing.reply_end or None
            if self.transport is Transport.SERIAL:
                self._serial_port.apply(self._resource)
            self._set_deadline(self._config.timeout_s)
        except Exception as error:  # pyvisa-py raises bare Exception, termios.error and more
            raise self._fault(LinkError, f"cannot open {self._config.address}: {error}") from error
        if self.transport is Transport.SOCKET:
            _send_without_delay(self._resource)

    def _clear_device(self) -> None:
        try:
            self._resource.clear()
        except Exception as error:
            unsupported = isinstance(error, NotImplementedError) or _has_status(
                error, StatusCode.error_nonsupported_operation
            )
            if not unsupported:
                raise self._fault(LinkError, f"device clear failed: {error}") from error

    def _identify_on_serial(self) -> Identity:
        """A late reply outlives a reopened port, so it has to be outwaited."""
        if self._framing.serial_abort:
            self._write(self._framing.serial_abort, "abort")
        for tries_left in reversed(range(_SERIAL_IDENTITY_TRIES)):
            self._drain()
            self.trusted = True
            try:
                identity = self._identify()
                break
            except BadReplyError:
                if not tries_left:
                    raise
        # That may have been the late answer to an earlier identity query, with ours still to come.
        self._drain()
        return identity

    def _drain(self) -> None:
        for _ in range(_MOST_STALE_REPLIES):
            try:
                self._set_deadline(_SILENCE_S)
                stale = self._resource.read_raw()
            except Exception as error:
                if _has_status(error, StatusCode.error_timeout):
                    self._set_deadline(self._config.timeout_s)  # it bounds the next write too
                    return
                raise self._fault(LinkError, f"cannot drain the port: {error}") from error
            if self._traffic:
                self._traffic(self._config.name, "<", stale)
        raise self._fault(LinkError, "it keeps talking without being asked")

    def _check_same(self, identity: Identity) -> None:
        wanted = self._config.serial_number
        if wanted is not None and identity.serial.casefold() != wanted.strip().casefold():
            raise IdentityError(
                self._config.name,
                f"serial number {identity.serial} answered at {self._config.address}, "
                f"but the station file says {wanted}",
            )
        first = self._first_identity = self._first_identity or identity
        if (identity.model, identity.serial) != (first.model, first.serial):
            raise IdentityError(
                self._config.name,
                f"{identity.model} serial number {identity.serial} now answers at "
                f"{self._config.address}, in place of {first.model} serial number {first.serial}",
            )

    def _set_deadline(self, seconds: float) -> None:
        self._resource.timeout = max(1, round(seconds * 1000))
        self._deadline_s = seconds

    def _write(self, message: bytes, command: str) -> None:
        if self._traffic:
            self._traffic(self._config.name, ">", message)
        try:
            self._resource.write_raw(message)
        except Exception as error:
            raise self._unsent(command, error) from error

    def _read(self, count: int, command: str) -> bytes:
        deadline_s = self._config.timeout_s
        try:
            if deadline_s != self._deadline_s:
                self._set_deadline(deadline_s)
            reply: bytes = self._resource.read_bytes(count)
        except Exception as error:
            raise self._unanswered(command, deadline_s, error) from error
        if self._traffic:
            self._traffic(self._config.name, "<", reply)
        return reply

    def _unsent(self, command: str, error: Exception) -> LinkError:
        return self._fault(LinkError, f"cannot send {command!r}: {error}")

    def _unanswered(self, command: str, deadline_s: float, error: Exception) -> LinkError:
        if _has_status(error, StatusCode.error_timeout):
            return self._fault(NoReplyError, f"no reply to {command!r} within {deadline_s:g} s")
        return self._fault(LinkError, f"no reply to {command!r}: {error}")

    def _fault(self, kind: type[LinkError], problem: str) -> LinkError:
        if self._traffic:
            self._traffic(self._config.name, "!", problem.encode("latin-1", "replace"))
        return kind(self._config.name, problem)


def _transport_of(config: InstrumentConfig) -> Transport:
    address = config.address.strip().upper()
    if is_serial(address):
        return Transport.SERIAL
    if "::" not in address:
        # An alias hides the transport, and the wrong way to recover can hang.
        raise ConfigError(
            "address",
            f"{config.address!r} is not a full VISA address. Write it like "
            "TCPIP::192.0.2.10::5025::SOCKET, GPIB0::9::INSTR or ASRL3::INSTR.",
        )
    for key in SERIAL_OPTIONS:
        if key in config.options:
            raise ConfigError(
                f"options.{key}", f"{config.address} is not a serial port. Remove {key}."
            )
    return Transport.SOCKET if address.endswith("::SOCKET") else Transport.BUS


def _has_status(error: Exception, status: StatusCode) -> bool:
    return isinstance(error, VisaIOError) and error.error_code == status


def _send_without_delay(resource: Any) -> None:
    """Spare each write-then-query 40 ms. pyvisa-py refuses the VISA attribute for this."""
    with suppress(AttributeError, KeyError, OSError):
        connection = resource.visalib.sessions[resource.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
