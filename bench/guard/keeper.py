"""The engine's side of the guard: starts it, tells it that all is well, and restarts it."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from typing import Any, Self

from kelvinbench import guard
from kelvinbench.engine.run import Run
from kelvinbench.engine.stops import BenchFault

_BEAT_EVERY_S = 0.25
_START_TRIES = 3
_READY_WITHIN_S = 30.0
# Its own session or console, so that whatever ends the engine's does not end the guard.
_APART: dict[str, Any] = (
    {"creationflags": 0x08000200} if os.name == "nt" else {"start_new_session": True}
)


def hang_timeout_s(run: Run) -> float:
    """The station's time-out, on top of the longest that one reading may honestly take."""
    rules = run.job.plan.reading
    return run.station.guard.hang_timeout_s + rules.repeats * rules.nplc * 4 / 50


class GuardKeeper:
    """A guard that was not dismissed takes over on exit, so exit with the run's locks free."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._beat_due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._let_go()

    def tend(self, run: Run) -> None:
        """Returns only with a guard on watch."""
        if self._process is None:
            self._start(run)
        elif self._process.poll() is not None:
            self._let_go()
            self._start(run)
            run.event("guard_restarted", "The guard had died, and was started again.")
        self.beat()

    def beat(self) -> None:
        if time.monotonic() >= self._beat_due:
            self._beat_due = time.monotonic() + _BEAT_EVERY_S
            self._say(guard.BEAT)

    def dismiss(self) -> None:
        """The bench is confirmed safe, so the guard has nothing to do."""
        self._say(guard.DISMISS)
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

    def _start(self, run: Run) -> None:
        orders = guard.Orders(
            run=str(run.folder.path.resolve()),
            station_toml=run.job.station_source.text,
            station_folder=str(run.job.station_folder),
            instruments=run.job.instruments,
            serials=dict(run.rig.serials),
            chambers_set_by_hand=run.job.chambers_set_by_hand,
            engine_pid=os.getpid(),
            hang_timeout_s=hang_timeout_s(run),
        )
        run.folder.logs.mkdir(exist_ok=True)
        path = (run.folder.logs / "guard-orders.json").resolve()
        path.write_text(json.dumps(vars(orders)), encoding="ascii")
        for _ in range(_START_TRIES):
            with (run.folder.logs / "guard.log").open("ab") as log:
                self._process = process = subprocess.Popen(
                    # -P, so that no file in the user's folder can stand in for a module.
                    [sys.executable, "-P", "-m", guard.__name__, path],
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
                ready = process.stdout.read(1) == guard.READY
            give_up.cancel()
            if ready:
                with contextlib.suppress(AttributeError, OSError):  # not on Windows before 3.12
                    os.set_blocking(process.stdin.fileno(), False)
                return
            self._let_go()
        raise BenchFault("guard_failed", "The guard will not start. See the run's logs/guard.log.")
