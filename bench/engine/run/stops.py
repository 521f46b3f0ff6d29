"""The ways a run stops early."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from kelvinbench.data.record.inbox import Command
from kelvinbench.data.record.records import State

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# Ctrl-Z, or a prompt in a background job, would freeze the engine with the load on.
_FREEZING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")


class BenchFault(Exception):
    """A lasting fault of the bench, which is never a part's failure."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Dispute(BenchFault):
    """Two witnesses disagree. The step is left, and is taken up again once a person has looked."""

    def __init__(
        self, kind: str, cell: str, seen: str, choices: Sequence[str] = (), search: bool = False
    ) -> None:
        """`choices` are the answers besides `done`. With `search`, each part must be read."""
        super().__init__(kind, seen)
        self.cell = cell
        self.choices = choices
        self.search = search


class Stop(Exception):
    """Someone asked the run to stop."""

    def __init__(self, state: State, cause: str, reason: str) -> None:
        super().__init__(reason)
        self.state = state
        self.cause = cause

    @classmethod
    def by(cls, command: Command) -> "Stop":
        why = f": {command.reason}" if command.reason else "."
        return cls(State(command.state), "command", f"By {command.operator}{why}")


class StopFlag:
    """Signals only raise this flag, so no exchange, record or clean-up is ever cut in half."""

    def __init__(self) -> None:
        self.stop: Stop | None = None

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        def handle(number: int) -> None:
            name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
            cause = "shutdown" if name in ("SIGTERM", "SIGHUP") else "keyboard"
            self.stop = self.stop or Stop(State.INTERRUPTED, cause, f"Stopped by {name}.")

        freezing = {getattr(signal, n): signal.SIG_IGN for n in _FREEZING if hasattr(signal, n)}
        with on_stop_signals(handle), _handled(freezing):
            yield


def on_stop_signals(handle: Callable[[int], None]) -> contextlib.AbstractContextManager[None]:
    """Inside the block, every signal that would end the process calls this instead."""
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    # Under nohup, closing the terminal is meant to leave the process going.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    return _handled(dict.fromkeys(numbers, lambda number, _: handle(number)))


@contextlib.contextmanager
def _handled(handlers: dict[int, Any]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    earlier = {number: signal.signal(number, new) for number, new in handlers.items()}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
