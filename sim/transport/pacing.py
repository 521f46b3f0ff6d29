"""Ties a served bench's time to the wall clock."""

import time
from collections.abc import Callable

from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.transport.dial import Dial

# A controller that fell behind may catch up by this much real time, and no more.
MOST_CREDIT_S = 0.25
# Shorter waits are saved up, as the system would oversleep each one.
SHORTEST_WAIT_S = 0.002
# So that a speed beyond the PC, or a suspended PC, cannot keep the server from answering.
LONGEST_STRIDE_S = 86_400.0


class Pacer:
    """Bench time is due at `speed` times the real time since a running origin."""

    def __init__(self, bench: SimBench, speed: float, real_time: bool, dial: Dial) -> None:
        self.dial = dial
        self.speed = 1.0 if real_time else speed
        self.real_time = real_time
        self.controllers = 0
        self.first_attached_s: float | None = None
        self.on_first_attach: Callable[[float], None] = lambda now_s: None
        self._bench = bench
        self._start_from_now()

    def attach(self) -> None:
        self.run_on()
        self.controllers += 1
        if self.first_attached_s is None:
            self.first_attached_s = self._bench.now_s
            self.on_first_attach(self.first_attached_s)

    def detach(self) -> None:
        self.controllers -= 1
        if not (self.controllers or self.real_time):
            self._start_from_now()

    def run_on(self) -> None:
        """Bring the bench up to the wall clock, unless a controller has its time."""
        if self.controllers and not self.real_time:
            return
        behind_s = -self.lead_s() * self.speed
        if behind_s > 0:
            self._bench.advance(min(behind_s, LONGEST_STRIDE_S))
        if behind_s > LONGEST_STRIDE_S and not self.real_time:
            self._start_from_now()

    def sleep(self, seconds: float) -> float:
        """Pass bench time at once. Returns the real seconds that the sleeper must then wait."""
        if self.real_time:
            return seconds
        self._origin_s += max(0.0, -self.lead_s() - MOST_CREDIT_S)
        self._bench.advance(seconds)
        # Measuring can put a slow bench far ahead. That is repaid without one long wait.
        wait_s = min(self.lead_s(), seconds / self.speed + MOST_CREDIT_S)
        return wait_s if wait_s >= SHORTEST_WAIT_S else 0.0

    def lead_s(self) -> float:
        """The real time until the bench's present is due."""
        return self._origin_s + self._bench.now_s / self.speed - time.monotonic()

    def _start_from_now(self) -> None:
        self._origin_s = time.monotonic() - self._bench.now_s / self.speed
