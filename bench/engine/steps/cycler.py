"""What the ways of making shock cycles share."""

import abc
import math

from kelvinbench.data.record.records import Cycle
from kelvinbench.engine.equipment.climate import Climate, Seen
from kelvinbench.engine.equipment.settling import TroubleWatch, never_arrived
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Shock
from kelvinbench.procedures.dwell import HalfCycle
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S


class Cycler(abc.ABC):
    def __init__(self, run: Run, cell: Cell, action: Shock) -> None:
        assert cell.shock_chamber
        self.climate = Climate(run, cell.shock_chamber)
        self.chamber = run.station.chambers[cell.shock_chamber]
        self.run = run
        self.step = action.step
        self.load_c: float | None = None
        """As last seen. None until a cycle is under way, and after one that was missed."""
        self._cell = cell
        self._key = action.key
        self._watch = TroubleWatch(run, cell.name)
        self._seen_c: list[float] = []

    @abc.abstractmethod
    def cycle(self) -> Cycle:
        """Make or watch one whole cycle, cold and then hot."""

    def new_half(self, hot: bool, started_s: float) -> HalfCycle:
        """With no temperature to come from, it has no transfer, and all the time it needs."""
        step = self.step
        recovery_s = math.inf if self.load_c is None else step.max_recovery_minutes * 60
        limits_s = (step.dwell_minutes * 60, step.max_transfer_minutes * 60, recovery_s)
        return HalfCycle(step.bands[hot], *limits_s, started_s, self.load_c)

    def follow(self, half: HalfCycle, hot: bool) -> HalfCycle:
        run = self.run
        deadline_s = run.clock.monotonic() + run.station.faults.arrival_minutes * 60
        jumps = run.pace.check_clock()
        while not half.over:
            seen = self.look(hot, f"{'hot' if hot else 'cold'}_{half.phase}")
            now_s = run.clock.monotonic()
            if run.pace.check_clock() != jumps:
                half.missed = "unobserved"
            elif not seen.trouble and (celsius := seen.celsius_for(half.band)) is not None:
                self.load_c = seen.load_c
                half.see(now_s, celsius)
            if half.phase != "dwell" and now_s > deadline_s:
                raise never_arrived(run, self.climate.name, half.band, seen)
            if not half.over:
                run.pace.wait_until(
                    now_s + (LOG_PERIOD_S if seen.trouble else half.seconds_to_next_look())
                )
        return half

    def look(self, hot: bool, phase: str | None) -> Seen:
        """Logged under the phase's name, if it has one."""
        basket = self.chamber.basket
        loop = None
        if basket:
            loop = basket.hot_loop if hot else basket.cold_loop
        seen = self.run.retry.patiently(lambda: self.climate.look(loop))
        if phase:
            self.run.record.log(self._cell.name, seen.trouble or phase, *seen.values)
        if seen.trouble:
            self._watch.note(seen.trouble, seen.detail)
        elif phase:
            self._watch.clear()
        if seen.load_c is not None:
            self._seen_c.append(seen.load_c)
        return seen

    def record_of(
        self,
        cold: HalfCycle | None,
        hot: HalfCycle | None,
        missed: str | None = None,
        chamber_count: int | None = None,
    ) -> Cycle:
        for name, half in (("hot", hot), ("cold", cold)):
            missed = f"{name}_{half.missed}" if half and half.missed else missed
        seen_c, self._seen_c = self._seen_c, []
        self.load_c = None if missed else self.load_c
        return Cycle(
            time_utc=self.run.clock.utc(),
            step=self._key,
            cell=self._cell.name,
            cycles=self.run.history.exposure[self._cell.name].cycles + (not missed),
            counted=not missed,
            cold_transfer_s=cold.transfer_s if cold else None,
            cold_recovery_s=cold.recovery_s if cold else None,
            cold_dwell_s=cold.dwell_s if cold else None,
            hot_transfer_s=hot.transfer_s if hot else None,
            hot_recovery_s=hot.recovery_s if hot else None,
            hot_dwell_s=hot.dwell_s if hot else None,
            lowest_c=min(seen_c, default=None),
            highest_c=max(seen_c, default=None),
            status=missed or ("ok" if cold else "by_counter"),
            chamber_count=chamber_count,
        )
