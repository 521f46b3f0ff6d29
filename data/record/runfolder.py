"""A run's folder: its files, and the lock that shows a live engine."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, Timeout

from kelvinbench.data.errors import InputError

_LEFTOVERS = ("journal.new", "engine.lock", "journal.lock")
_RESERVE_BYTES = 2_000_000


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def existing(cls, path: str | os.PathLike[str]) -> Self:
        """The run at this path, which may also be that of a file in it."""
        path = Path(path)
        folder = cls(path.parent if os.path.isfile(path) else path)  # noqa: PTH113 - never raises
        if not os.path.isfile(folder.journal):  # noqa: PTH113
            raise InputError(
                f"{path}: this is not a run, as it holds no {folder.journal.name}. "
                "Give the folder that was named with --out."
            )
        return folder

    @property
    def journal(self) -> Path:
        return self.path / "journal.sqlite"

    @property
    def hdf5(self) -> Path:
        return self.path / "run.h5"

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    def require_unused(self) -> None:
        """Refuse a folder that holds anything but what a start that died at once leaves."""
        try:
            used = self.path.exists() and any(
                not entry.name.startswith(_LEFTOVERS) for entry in self.path.iterdir()
            )
        except OSError as error:
            raise self._unusable(error) from None
        if used:
            holds = "a run" if self.journal.exists() else "files"
            raise InputError(
                f"{self.path}: already holds {holds}, and nothing is ever overwritten. "
                "Give --out a new folder."
            )

    def create(self) -> BaseFileLock:
        """Make the folder and take its lock."""
        self.require_unused()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = self.lock()
        except OSError as error:
            raise self._unusable(error) from None
        try:
            self.require_unused()
        except InputError:
            lock.release()
            raise
        return lock

    def lock(self, wait_s: float = 1.0) -> BaseFileLock:
        """Become the run's one engine. The system frees the lock if the process dies."""
        return self._take("engine.lock", wait_s)

    def lock_journal(self, wait_s: float = 1.0) -> BaseFileLock:
        """Become the journal's one writer, as the engine or its guard."""
        return self._take("journal.lock", wait_s)

    def _take(self, name: str, wait_s: float) -> BaseFileLock:
        if not self.path.is_dir():
            raise FileNotFoundError(self.path)
        lock = FileLock(self.path / name, thread_local=False)
        try:
            lock.acquire(timeout=wait_s, poll_interval=0.01)
        except Timeout:
            raise InputError(
                f"{self.path}: the run is live in another process. See `kelvinbench status`."
            ) from None
        return lock

    def make_reserve(self) -> None:
        """Hold back some of the disk, so that a stop can still be recorded when it is full."""
        with contextlib.suppress(OSError):
            (self.path / "reserve.tmp").write_bytes(os.urandom(_RESERVE_BYTES))

    def release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            (self.path / "reserve.tmp").unlink()

    def is_live(self) -> bool:
        try:
            # Long enough to outlast another reader that is asking the same question.
            self.lock(wait_s=0.03).release()
        except InputError:
            return True
        except OSError:
            return False  # read-only media
        return False

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: cannot be used as a run's folder ({error.strerror}). "
            "Give --out a new folder in a place that you can write to."
        )
