"""Counts stress hours, and says where in its on-and-off cycle the load should be."""

from kelvinbench.procedures.actions import Soak

LOG_PERIOD_S = 60.0
LONGEST_COUNTED_GAP_S = 2.5 * LOG_PERIOD_S
_ROUNDING_S = 1e-3


class StressClock:
    """Time counts only between two good observations that are close together.

    The load's cycle runs on this clock, so an outage never changes the share of powered hours.
    """

    def __init__(self, soak: Soak, stress_hours: float, powered_hours: float) -> None:
        self._loaded = soak.step.load_percent > 0
        self._on_s = soak.step.on_minutes * 60
        self._off_s = soak.step.off_minutes * 60 if self._loaded else 0.0
        self._origin_s = soak.step_start_hours * 3600
        self._until_s = soak.until_hours * 3600
        self._stress_s = stress_hours * 3600
        self._powered_s = powered_hours * 3600
        self._last_good_s: float | None = None

    @property
    def stress_hours(self) -> float:
        return self._stress_s / 3600

    @property
    def powered_hours(self) -> float:
        return self._powered_s / 3600

    @property
    def running(self) -> bool:
        return self._last_good_s is not None

    @property
    def finished(self) -> bool:
        return self._stress_s >= self._until_s - _ROUNDING_S

    @property
    def load_due_on(self) -> bool:
        return self._phase()[0]

    def seconds_to_next_look(self) -> float:
        return min(LOG_PERIOD_S, self._phase()[1] - self._stress_s)

    def start(self, now_s: float) -> None:
        """Count from now: everything has just been seen to be right."""
        self._last_good_s = now_s

    def stop(self) -> None:
        """Count nothing since the last good observation."""
        self._last_good_s = None

    def count(self, now_s: float) -> bool:
        """Add the time since the last good observation. False if that was too long ago."""
        assert self._last_good_s is not None
        elapsed, self._last_good_s = now_s - self._last_good_s, now_s
        if not 0 <= elapsed <= LONGEST_COUNTED_GAP_S:
            return False
        on, phase_end_s = self._phase()
        reached = self._stress_s + elapsed
        if reached >= phase_end_s - _ROUNDING_S:
            reached = phase_end_s
        if on:
            self._powered_s += reached - self._stress_s
        self._stress_s = reached
        return True

    def _phase(self) -> tuple[bool, float]:
        """Whether the load is due on, and the stress time at which that ends."""
        if not self._off_s:
            return self._loaded, self._until_s
        period = self._on_s + self._off_s
        cycles, into = divmod(self._stress_s - self._origin_s + _ROUNDING_S, period)
        on = into < self._on_s
        end_s = self._origin_s + cycles * period + (self._on_s if on else period)
        return on, min(end_s, self._until_s)
