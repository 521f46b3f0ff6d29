"""Where a served instrument is reached: a loopback port, or a pty in place of a serial line."""

import os
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path

HOST = "127.0.0.1"
_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class Listener:
    def __init__(self, wanted_port: int = 0) -> None:
        """Takes any free port if the wanted one is in use."""
        try:
            self.socket = _bound(wanted_port, listening=True)
        except OSError:
            self.socket = _bound(0, listening=True)
        self.port: int = self.socket.getsockname()[1]
        self.listening = True

    @property
    def address(self) -> str:
        return f"TCPIP0::{HOST}::{self.port}::SOCKET"

    def set_listening(self, listening: bool) -> None:
        """A port that refuses stays bound, so that no other program is given it meanwhile."""
        self.socket.close()
        self.listening = False
        with suppress(OSError):  # `listening` shows the failure, and the caller tries again
            self.socket = _bound(self.port, listening)
            self.listening = listening

    def accept(self) -> socket.socket:
        connection, _ = self.socket.accept()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def close(self) -> None:
        self.socket.close()


def reset_on_close(connection: socket.socket) -> None:
    """The client then fails at once, where after a polite close it would sit out its time-out."""
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)


def _bound(port: int, listening: bool) -> socket.socket:
    bound = socket.socket()
    try:
        if sys.platform != "win32":  # there it would let two servers share the port
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((HOST, port))
        bound.setblocking(False)
        if listening:
            bound.listen()
    except OSError:
        bound.close()
        raise
    return bound


class Pty:
    """Used like a connected socket. Raises `OSError` where there are no ptys or no links."""

    def __init__(self, link: Path) -> None:
        self.address = f"ASRL{link}::INSTR"
        self._link = link
        if sys.platform == "win32":
            raise OSError("Windows has no ptys")
        import tty

        # Holding the client's end open too is what lets the line outlive its clients.
        self._master, self._slave = os.openpty()
        try:
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(self._slave))
        except OSError:
            self.close()
            raise

    def fileno(self) -> int:
        return self._master

    def recv(self, most: int) -> bytes:
        return os.read(self._master, most)

    def send(self, data: bytes) -> int:
        return os.write(self._master, data)

    def close(self) -> None:
        with suppress(OSError):
            self._link.unlink()  # or it would lead to whoever is given this pty next
        os.close(self._master)
        os.close(self._slave)
