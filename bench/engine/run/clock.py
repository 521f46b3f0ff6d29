"""Time, as the engine sees it."""

import time
from typing import Protocol


class Clock(Protocol):
    longest_sleep_s: float
    """How long one sleep may be, so that a stop is still noticed at once."""

    def monotonic(self) -> float:
        """For durations."""

    def utc(self) -> float:
        """For records: seconds since 1970."""

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    longest_sleep_s = 0.25

    def monotonic(self) -> float:
        return time.monotonic()

    def utc(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
