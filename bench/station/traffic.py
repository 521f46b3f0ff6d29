"""A size-capped log of every byte to and from the instruments."""

import contextlib
import time
from collections import deque
from pathlib import Path

MOST_BYTES = 5_000_000
"""In each of the log and its one predecessor."""
_MOST_BUFFERED = 2000


class TrafficLog(contextlib.AbstractContextManager["TrafficLog"]):
    """Lines are `UTC seconds, instrument, > or < or !, bytes`. A full disk only loses lines."""

    def __init__(self, path: Path, latest_only: bool = False) -> None:
        """`latest_only` is for virtual time, in which the log would turn over every second."""
        self._path = path
        self._latest_only = latest_only
        self._lines: deque[tuple[float, str, str, bytes]] = deque(maxlen=_MOST_BUFFERED)

    def __exit__(self, *_: object) -> None:
        self.flush()

    def add(self, instrument: str, direction: str, data: bytes) -> None:
        """The same as calling the log, but Python calls a method faster than an object."""
        self._lines.append((time.time(), instrument, direction, data))
        if not self._latest_only and len(self._lines) == _MOST_BUFFERED:
            self.flush()

    __call__ = add

    def flush(self) -> None:
        if not self._lines:
            return
        lines, self._lines = self._lines, deque(maxlen=_MOST_BUFFERED)
        text = "".join([f"{t:.3f} {name} {way} {repr(data)[1:]}\n" for t, name, way, data in lines])
        block = text.encode(errors="replace")[-MOST_BYTES:]
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(exist_ok=True)
            if self._path.exists() and self._path.stat().st_size + len(block) > MOST_BYTES:
                self._path.replace(self._path.with_suffix(".old.log"))
            with self._path.open("ab") as file:
                file.write(block)
