"""Makes shock cycles by moving a two-zone chamber's basket."""

from kelvinbench.data.record.records import Cycle
from kelvinbench.engine.equipment.climate import Seen
from kelvinbench.engine.equipment.settling import never_arrived
from kelvinbench.engine.steps.cycler import Cycler
from kelvinbench.procedures.dwell import HalfCycle
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S


class BasketCycler(Cycler):
    _basket_hot = False
    _doubts = 0

    def cycle(self) -> Cycle:
        if self.load_c is None:
            self._precondition()
        return self.record_of(self._half(hot=False), self._half(hot=True))

    def look(self, hot: bool, phase: str | None) -> Seen:
        seen = super().look(hot, phase)
        if self._doubts != self._doubts_now() or seen.trouble:
            # A controller that lost power has dropped the event that holds the basket.
            self._move_basket(self._basket_hot)
        return seen

    def _precondition(self) -> None:
        """Bring both zones to temperature, with the parts in the cold one."""
        run, (cold, hot) = self.run, self.step.bands
        self._move_basket(hot=False)
        run.retry.patiently(self._aim_zones)
        deadline_s = run.clock.monotonic() + run.station.faults.arrival_minutes * 60
        while True:
            hot_zone = self.look(hot=True, phase=None)
            cold_zone = self.look(hot=False, phase="ramping")
            if hot.holds(hot_zone.chamber_c) and cold.holds(cold_zone.load_c):
                return
            if run.clock.monotonic() > deadline_s:
                if cold.holds(cold_zone.load_c):
                    raise never_arrived(run, self.climate.name, hot, Seen(hot_zone.chamber_c))
                raise never_arrived(run, self.climate.name, cold, cold_zone)
            run.pace.wait(LOG_PERIOD_S)

    def _aim_zones(self) -> None:
        basket, (cold, hot) = self.chamber.basket, self.step.bands
        assert basket
        self.climate.aim_loop(basket.cold_loop, cold.middle_c)
        self.climate.aim_loop(basket.hot_loop, hot.middle_c)

    def _move_basket(self, hot: bool) -> None:
        self.run.retry.patiently(lambda: self.climate.move_basket(hot))
        self._basket_hot, self._doubts = hot, self._doubts_now()

    def _doubts_now(self) -> int:
        return self.run.retry.count + self.run.pace.clock_jumps

    def _half(self, hot: bool) -> HalfCycle:
        half = self.new_half(hot, self.run.clock.monotonic())
        self._move_basket(hot)
        return self.follow(half, hot)
