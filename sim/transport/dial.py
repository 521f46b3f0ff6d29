"""A served bench's time in shared memory, as asking for it was half of a run's round trips."""

import mmap
from pathlib import Path

_SIZE = 16


class Dial:
    def __init__(self, path: Path, writable: bool = False) -> None:
        self.path = path
        if writable and not (path.exists() and path.stat().st_size == _SIZE):
            path.write_bytes(bytes(_SIZE))
        with path.open("r+b" if writable else "rb") as file:
            access = mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ
            # Aligned words, so that a reader never sees half of a change.
            self._word = memoryview(mmap.mmap(file.fileno(), _SIZE, access=access)).cast("d")

    def show(self, now_s: float) -> None:
        self._word[0] = now_s

    def show_origin(self, origin_utc: float) -> None:
        """The second word, so that the two add up to the bench's date."""
        self._word[1] = origin_utc

    def read(self) -> float:
        return self._word[0]
