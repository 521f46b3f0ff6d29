"""One run at a time on an instrument, whichever station file names it.

A claim is a lock on a file that every user of this computer shares, so it ends with its process.
"""

import contextlib
import hashlib
import os
import socket
import time
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from pyvisa import rname

from kelvinbench.data.errors import InputError
from kelvinbench.drivers.roles import Identity

_REFRESH_EVERY_S = 600.0


class InUse(InputError):
    """Another process holds the claim."""


def claims_folder() -> Path:
    if chosen := os.environ.get("KELVINBENCH_CLAIMS"):
        return Path(chosen)
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/var/tmp"
    return Path(shared, "kelvinbench-claims")


def address_key(address: str) -> str:
    """The same for every spelling of one address."""
    parsed = rname.parse_resource_name(address)
    if isinstance(parsed, rname.TCPIPSocket):
        return f"tcp {_resolved(parsed.host_address)} {parsed.port.lstrip('0')}"
    if isinstance(parsed, rname.TCPIPInstr):
        return f"lan {_resolved(parsed.host_address)} {parsed.lan_device_name.lower()}"
    if isinstance(parsed, rname.ASRLInstr):
        port = parsed.board
        port = os.path.realpath(port) if "/" in port else port.upper().removeprefix("COM")
        return f"serial {port}"
    return str(parsed).lower()


def run_holder(folder: Path) -> str:
    """How a run, and its guard, sign a claim."""
    return f"the run {folder.resolve()}"


def identity_key(identity: Identity) -> str | None:
    """Catches one instrument on two kinds of link. Old models all give the serial number 0."""
    return f"unit {identity.model} {identity.serial}" if identity.serial.strip("0 ") else None


def _resolved(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        return host.lower()


class Claims(contextlib.AbstractContextManager["Claims"]):
    def __init__(self, holder: str) -> None:
        self._name = holder
        self._holder = f"{holder} (process {os.getpid()})"
        self.used_meanwhile_by: dict[str, str] = {}
        """By key, whoever last had it, where that was someone else."""
        self._locks: dict[str, BaseFileLock] = {}
        self._refresh_due = 0.0

    def __exit__(self, *_: object) -> None:
        for lock in self._locks.values():
            lock.release()
        self._locks.clear()

    def take(self, key: str, what: str, wait_s: float = 0.0) -> None:
        """Raises InUse, naming the holder, if another process has it."""
        if key in self._locks:
            return
        folder = claims_folder()
        path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
        note = path.with_suffix(".txt")
        lock = FileLock(path, mode=0o666, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(OSError):
                folder.chmod(0o777)
            lock.acquire(timeout=wait_s, poll_interval=0.02)
        except Timeout:
            holder = "another process"
            with contextlib.suppress(OSError):
                holder = note.read_text(encoding="utf-8", errors="replace")
            raise InUse(
                f"{what} is in use by {holder}. Wait for that to end, or pause it."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot hold the instrument locks ({error.strerror}). Make it writable, "
                "or set KELVINBENCH_CLAIMS to one folder for every user."
            ) from None
        self._locks[key] = lock
        with contextlib.suppress(OSError):
            last = note.read_text(encoding="utf-8", errors="replace").rpartition(" (process")[0]
            if last != self._name:
                self.used_meanwhile_by[key] = last
        with contextlib.suppress(OSError):
            note.unlink(missing_ok=True)
            note.write_text(self._holder, encoding="utf-8", errors="replace")

    def refresh(self) -> None:
        """Keeps the system from clearing the files away as old, in a run of many weeks."""
        if time.monotonic() < self._refresh_due:
            return
        self._refresh_due = time.monotonic() + _REFRESH_EVERY_S
        for lock in self._locks.values():
            with contextlib.suppress(OSError):
                os.utime(lock.lock_file)
                os.utime(Path(lock.lock_file).with_suffix(".txt"))
