"""A workspace: the folder of lots, plans, stations and runs that one service looks after."""

import os
import re
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import RunFolder

_DEEPEST_RUN = 3
# Told apart by their text, so that a file with a syntax error is still found, and reported.
_MARKS = {
    "lots": r"rated_power_w\s*=",
    "plans": r"\[\[\s*step\s*\]\]|step\s*=",
    "stations": r"\[\s*(instruments|limits)\b",
}


class Workspace:
    def __init__(self, path: Path, confined: bool = False) -> None:
        """If `confined`, it lists nothing that a link leads to outside it."""
        if not os.path.isdir(path):  # noqa: PTH112 - never raises
            raise InputError(f"{path}: there is no such folder. Give --dir a workspace's folder.")
        self.path = path.resolve()
        self.runs = self.path / "runs"
        self.state = self.path / "service"
        self.logs = self.state / "logs"
        self.settings_file = self.path / "service.toml"
        self._confined = confined

    def holds(self, path: Path) -> bool:
        """Whether the path is still inside once every link has been followed."""
        try:
            return path.resolve().is_relative_to(self.path)
        except (OSError, RuntimeError, ValueError):
            return False

    def lot_files(self) -> list[Path]:
        return self._files("lots")

    def plan_files(self) -> list[Path]:
        return self._files("plans")

    def station_files(self) -> list[Path]:
        return self._files("stations")

    def run_folders(self) -> list[RunFolder]:
        found = []
        for name, folders, files in os.walk(self.runs, followlinks=True):
            folder = RunFolder(Path(name))
            if not self._lists(folder.path):
                folders.clear()
            elif folder.journal.name in files:
                found.append(RunFolder(folder.path.resolve()))
                folders.clear()
            elif len(folder.path.relative_to(self.runs).parts) >= _DEEPEST_RUN:
                folders.clear()
        return sorted(set(found), key=lambda folder: folder.path)

    def lock(self, wait_s: float = 1.0) -> BaseFileLock:
        """Become the workspace's one service. The system frees the lock if the process dies."""
        lock = FileLock(self.state / "service.lock", thread_local=False)
        try:
            self.logs.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=wait_s, poll_interval=0.01)
        except Timeout:
            raise InputError(
                f"{self.path}: already has a service running. Use that one, or stop it first."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.state}: cannot be written ({error.strerror}). Check its rights."
            ) from None
        return lock

    def is_served(self) -> bool:
        if not self.state.is_dir():
            return False
        try:
            with FileLock(self.state / "service.lock", timeout=0.05):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    def _lists(self, path: Path) -> bool:
        return not self._confined or self.holds(path)

    def _files(self, kind: str) -> list[Path]:
        folders = (self.path, self.path / kind)
        loose, filed = (sorted(filter(self._lists, f.glob("*.toml"))) for f in folders)
        return [
            *(path for path in loose if _is_marked(text_of(path), kind)),
            # An alerts file may sit beside its station, and an error would quote its URLs.
            *(p for p in filed if _is_marked(text := text_of(p), kind) or not _holds_urls(text)),
        ]


def text_of(path: Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        return Source.read(path).text
    except InputError:
        return ""


def _is_marked(text: str, kind: str) -> bool:
    return bool(re.search(rf"^[ \t]*({_MARKS[kind]})", text, re.MULTILINE))


def _holds_urls(text: str) -> bool:
    return "://" in text or bool(re.search(r"^[ \t]*urls\b", text, re.MULTILINE))
