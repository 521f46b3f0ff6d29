"""A shock chamber's stored program, which runs by the clock whatever the temperatures do."""

from typing import Any

from kelvinbench.sim.spec import ProgramSpec


class Program:
    def __init__(self, spec: ProgramSpec) -> None:
        if not (spec.minutes_each > 0 and spec.cycles > 0):
            raise ValueError("a stored program needs at least one cycle, of some length")
        self.spec = spec
        self.running = False
        self._elapsed_s = 0.0

    @property
    def _transfers(self) -> int:
        return int(self._elapsed_s / (self.spec.minutes_each * 60) + 1e-9)

    @property
    def cycles_done(self) -> int:
        """Since it was last started."""
        return min(self._transfers // 2, self.spec.cycles)

    @property
    def finished(self) -> bool:
        return self.cycles_done == self.spec.cycles

    @property
    def hot(self) -> bool:
        return self._transfers % 2 == 1

    @property
    def setpoint_c(self) -> float:
        return self.spec.hot_c if self.hot else self.spec.cold_c

    @property
    def minutes_to_transfer(self) -> float:
        return (self._transfers + 1) * self.spec.minutes_each - self._elapsed_s / 60

    def start(self) -> None:
        self.running, self._elapsed_s = True, 0.0

    def step(self, seconds: float) -> None:
        self._elapsed_s += seconds
        self.running = not self.finished

    def snapshot(self) -> list[Any]:
        return [self.running, self._elapsed_s]

    def restore(self, state: list[Any]) -> None:
        self.running, self._elapsed_s = state
