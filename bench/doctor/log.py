"""The doctor's traffic log, fit to attach to a bug report."""

import contextlib
import datetime
import platform
import re
import time
from importlib import metadata
from pathlib import Path
from typing import Self

from kelvinbench.data.errors import InputError
from kelvinbench.station import Station

_TITLE = "# Kelvinbench traffic log"
_PACKAGES = ("kelvinbench", "pyvisa", "pyvisa-py", "pyserial", "pymodbus")
_SECRET_KEY = re.compile(r"pass|pwd|secret|token|key|auth|credential|user|login|pin\b", re.I)


def default_path() -> Path:
    now = datetime.datetime.now(datetime.UTC)
    return Path(f"kelvinbench-doctor-{now:%Y%m%d-%H%M%S}.log")


class DoctorLog:
    """Written as it goes, so that it outlasts a hang. Of the station it holds the instruments."""

    def __init__(self, path: Path, station: Station) -> None:
        self.path = path
        self._secrets = sorted(_secrets_of(station), key=len, reverse=True)
        try:
            if path.is_file() and not _is_log_or_empty(path):
                raise InputError(f"{path}: exists, and is not a traffic log. Name another --log.")
            self._file = path.open("w", encoding="utf-8", errors="replace", buffering=1)
        except OSError as error:
            problem = f"{path}: cannot be written ({error.strerror}). Name another with --log."
            raise InputError(problem) from None
        self._write(_TITLE)
        self.remark(f"Made {datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC")
        self.remark(f"Python {platform.python_version()} on {platform.platform()}")
        self.remark(", ".join(f"{name} {_version(name)}" for name in _PACKAGES))
        mark = ", SIMULATED" if station.simulation else ""
        self.remark(f"VISA library {station.visa_library}{mark}")
        for name, entry in station.instruments.items():
            self.remark(
                f"{name}: {entry.driver} at {entry.address}, time-out {entry.timeout_s:g} s, "
                f"cards {entry.cards}, options {_without_secrets(entry.options)}"
            )
        self.remark("UTC seconds, instrument, > sent or < received or ! fault, bytes")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def __call__(self, instrument: str, direction: str, data: bytes) -> None:
        for secret in self._secrets:
            data = data.replace(secret.encode(), b"***")
        self._write(f"{time.time():.3f} {instrument} {direction} {repr(data)[1:]}")

    def remark(self, text: str) -> None:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        for line in text.splitlines():
            self._write(f"# {line}")

    def _write(self, line: str) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop a supply being turned off
            print(line, file=self._file)


def _is_log_or_empty(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_TITLE)) in (b"", _TITLE.encode())


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def _without_secrets(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {k: "***" if _SECRET_KEY.search(k) else _without_secrets(v) for k, v in value.items()}


def _secrets_of(station: Station) -> set[str]:
    """A lab's own driver may take a password as an option, and send it."""

    def within(value: object, secret: bool) -> set[str]:
        if isinstance(value, dict):
            found = (within(v, secret or bool(_SECRET_KEY.search(k))) for k, v in value.items())
            return set().union(*found)
        # Hiding every "1" would wreck the log, and give the secret away.
        return {str(value)} if secret and len(str(value)) > 3 else set()

    secrets = set()
    for entry in station.instruments.values():
        secrets |= within(entry.options, False) | set(re.findall(r"::([^@]+)@", entry.address))
    return secrets
