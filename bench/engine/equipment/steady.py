"""Guards against a garbled reply that is still a number, such as 70.03 without its point."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from kelvinbench.engine.run import Run

T = TypeVar("T", bound=tuple[Any, ...])


class Steady(Generic[T]):
    """A read-back that differs from the last is taken three times, and the middle one stands."""

    def __init__(self, run: Run, name: str, read: Callable[[], T], noise: Sequence[float]) -> None:
        """`noise` is how far each field may move without being a change."""
        self._run = run
        self._name = name
        self._read = read
        self._noise = noise
        self._last: T | None = None

    def read(self) -> T:
        first = self._read()
        if first != self._last and (self._last is None or self._distance(first, self._last) > 1):
            three = (first, self._read(), self._read())
            first = min(three, key=lambda one: sum(self._distance(one, other) for other in three))
            odd = [one for one in three if self._distance(one, first) > 10]
            if len(odd) == 1 and sum(self._distance(one, first) <= 1 for one in three) == 2:
                self._run.record.event(
                    "reply_outvoted", f"{self._name} once gave {odd[0]}, twice {first}."
                )
        self._last = first
        return first

    def _distance(self, one: T, other: T) -> float:
        """In units of noise."""
        furthest = 0.0
        for field, noise in enumerate(self._noise):
            a, b = one[field], other[field]
            if a != b:
                apart = abs(a - b) / noise if noise and a is not None and b is not None else 1e9
                if apart > furthest:
                    furthest = apart
        return furthest
