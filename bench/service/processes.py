"""Starts runs as processes that outlive the service, and tells later whether they are alive.

A process holds its log open for as long as it lives. Unlike a process id, that is known from the
instant of the start, holds across a restart of the service, and never points to a stranger.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

_MOST_MESSAGE_BYTES = 4000


class Launcher:
    def __init__(self) -> None:
        self._children: list[subprocess.Popen[bytes]] = []

    def launch(self, arguments: list[str], log: Path) -> None:
        """Start `kelvinbench ARGUMENTS`, with its output in a new `log`. Raises OSError."""
        log.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", "kelvinbench", *arguments]
        env = os.environ | {"PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}
        with log.open("wb") as output:
            child = _detached(command, output, cwd=log.parent, env=env, stdin=subprocess.DEVNULL)
            self._children.append(child)

    def reap(self) -> None:
        self._children = [child for child in self._children if child.poll() is None]


def last_words(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _MOST_MESSAGE_BYTES))
            return file.read().decode(errors="replace").strip()
    except FileNotFoundError:
        return ""


if sys.platform == "win32":

    def _detached(command: list[str], log: IO[bytes], **options: Any) -> subprocess.Popen[bytes]:
        options |= {"stdout": log, "stderr": log}
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            # Task Scheduler ends every process in its task's job object.
            away = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=away, **options)
        except PermissionError:
            return subprocess.Popen(command, creationflags=flags, **options)

    def is_alive(log: Path) -> bool:
        try:
            log.rename(log)  # Windows refuses this while the file is open
        except FileNotFoundError:
            return False
        except PermissionError:
            return True
        return False

else:
    import fcntl

    def _detached(command: list[str], log: IO[bytes], **options: Any) -> subprocess.Popen[bytes]:
        fcntl.flock(log, fcntl.LOCK_SH)  # the child inherits the lock along with the file
        return subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **options)

    def is_alive(log: Path) -> bool:
        try:
            with log.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except BlockingIOError:
            return True
        return False
