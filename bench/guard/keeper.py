"""The engine's side of the guard: starts it, tells it that all is well, and restarts it."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from kelvinbench.data.record import RunFolder
from kelvinbench.guard.orders import BEAT, DISMISS, READY, Orders

_BEAT_EVERY_S = 0.25
_START_TRIES = 3
_READY_WITHIN_S = 30.0
# Its own session or console, so that whatever ends the engine's does not end the guard.
_APART: dict[str, Any] = (
    {"creationflags": 0x08000200} if os.name == "nt" else {"start_new_session": True}
)


class WillNotStart(Exception):
    pass


class GuardKeeper(contextlib.AbstractContextManager["GuardKeeper"]):
    """A guard that was not dismissed takes over on exit, so exit with the run's locks free."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._beat_due = 0.0

    def __exit__(self, *_: object) -> None:
        self._let_go()

    def tend(self, orders: Orders) -> bool:
        """Returns only with a guard on watch. True if the last one had died."""
        died = self._process is not None and self._process.poll() is not None
        if died:
            self._let_go()
        if self._process is None:
            self._start(orders)
        self.beat()
        return died

    def beat(self) -> None:
        if time.monotonic() >= self._beat_due:
            self._beat_due = time.monotonic() + _BEAT_EVERY_S
            self._say(BEAT)

    def dismiss(self) -> None:
        """The bench is confirmed safe, so the guard has nothing to do."""
        self._say(DISMISS)
        self._let_go(wait_s=2.0)

    def _let_go(self, wait_s: float = 0.0) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            with contextlib.suppress(OSError):
                process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(wait_s)

    def _say(self, message: bytes) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):
                self._process.stdin.write(message)

    def _start(self, orders: Orders) -> None:
        logs = RunFolder(Path(orders.run)).logs
        logs.mkdir(exist_ok=True)
        path = logs / "guard-orders.json"
        path.write_text(json.dumps(vars(orders)), encoding="ascii")
        for _ in range(_START_TRIES):
            with (logs / "guard.log").open("ab") as log:
                self._process = process = subprocess.Popen(
                    # -P, so that no file in the user's folder can stand in for a module.
                    [sys.executable, "-P", "-m", "kelvinbench.guard", path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    bufsize=0,
                    **_APART,
                )
            assert process.stdin
            assert process.stdout
            give_up = threading.Timer(_READY_WITHIN_S, process.kill)
            give_up.start()
            with process.stdout:
                ready = process.stdout.read(1) == READY
            give_up.cancel()
            if ready:
                with contextlib.suppress(AttributeError, OSError):  # not on Windows before 3.12
                    os.set_blocking(process.stdin.fileno(), False)
                return
            self._let_go()
        raise WillNotStart("The guard will not start. See the run's logs/guard.log.")
