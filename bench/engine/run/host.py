"""Watches the computer that the engine runs on: its clock, its disk and its sleep."""

import contextlib
import ctypes
import shutil
import sys
import time
from collections.abc import Iterator

from kelvinbench.engine.run.clock import Clock

JUMP_S = 2.0
LOW_DISK_BYTES = 200_000_000
_DISK_EVERY_S = 60.0
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


class JumpWatch:
    """A clock that was set and a computer that slept look alike: UTC moves, and monotonic not."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset_s = clock.utc() - clock.monotonic()

    def jump_s(self) -> float:
        """How far UTC has jumped since the last call, or 0."""
        earlier, self._offset_s = self._offset_s, self._clock.utc() - self._clock.monotonic()
        return self._offset_s - earlier if abs(self._offset_s - earlier) > JUMP_S else 0.0


class DiskWatch:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._due = 0.0
        self._low = False

    def newly_low(self) -> str | None:
        if time.monotonic() < self._due:
            return None
        self._due = time.monotonic() + _DISK_EVERY_S
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(self._folder).free
            was_low, self._low = self._low, free < LOW_DISK_BYTES
            if self._low and not was_low:
                return f"Only {free / 1e6:.0f} MB is free. The run stops if the disk fills."
        return None


@contextlib.contextmanager
def kept_awake() -> Iterator[None]:
    """Windows sleeps when idle by default. Elsewhere, sleep is turned off by the lab."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetThreadExecutionState(_ES_CONTINUOUS)
