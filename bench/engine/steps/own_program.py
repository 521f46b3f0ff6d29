"""Counts the cycles of a shock chamber that runs a program of its own."""

from typing import cast

from kelvinbench.data.record.records import CYCLING, Cycle
from kelvinbench.drivers.roles import CyclingChamber, ProgramState
from kelvinbench.engine.equipment.steady import Steady
from kelvinbench.engine.run import BenchFault
from kelvinbench.engine.steps.cycler import Cycler
from kelvinbench.procedures.dwell import LONGEST_UNSEEN_S, HalfCycle
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S

_LOOK_FOR_A_TRANSFER_S = 10.0


class _OwnProgram(Cycler):
    _started = False

    def start_if_stopped(self) -> bool:
        """True if it had to be started."""
        program = self.chamber.program
        if self._started and (program is None or self.state().running):
            return False
        if program:
            self.run.retry.patiently(
                lambda: self.climate.start_program(program.number, program.cycles)
            )
        else:
            cold, hot = self.step.bands
            minutes = self.step.dwell_minutes
            text = f"Start it cycling, to hold the load at {cold}, then {hot}, for {minutes:g} min."
            self.climate.have_set(CYCLING, text)
        self._started = True
        return True

    def state(self) -> ProgramState:
        read = cast(CyclingChamber, self.climate.controller).read_program
        return self.run.retry.patiently(Steady(self.run, self.climate.name, read, (0, 0)).read)

    def require_progress(self, since_s: float) -> None:
        minutes = self.run.station.faults.arrival_minutes + 2 * self.step.dwell_minutes
        if self.run.clock.monotonic() - since_s > minutes * 60:
            problem = f"Chamber {self.climate.name} has not moved on in {minutes:g} min."
            raise BenchFault("chamber_never_arrived", f"{problem} Check its program and basket.")


class WatchedCycler(_OwnProgram):
    """Counts from the thermocouple on the load. A transfer starts at its last reading in band."""

    def cycle(self) -> Cycle:
        if self.start_if_stopped():
            self.load_c = None
        elif self.load_c is None:
            self._await_leaving(hot=False)  # the rest of this dwell is too short to count
            self.load_c = None
        cold = self._half(hot=False)
        hot = None if cold.missed else self._half(hot=True)
        return self.record_of(
            cold, hot, None, self.state().cycles if self.chamber.program else None
        )

    def _half(self, hot: bool) -> HalfCycle:
        left_s = self.run.clock.monotonic() if self.load_c is None else self._await_leaving(not hot)
        return self.follow(self.new_half(hot, left_s), hot)

    def _await_leaving(self, hot: bool) -> float:
        """When the load was last seen at this extreme."""
        started_s = last_s = self.run.clock.monotonic()
        while True:
            seen = self.look(hot, f"{'hot' if hot else 'cold'}_dwell")
            if not seen.trouble:
                if not self.step.bands[hot].holds(seen.load_c):
                    return last_s
                last_s, self.load_c = self.run.clock.monotonic(), seen.load_c
            self.require_progress(started_s)
            self.run.pace.wait(_LOOK_FOR_A_TRANSFER_S)


class CountedCycler(_OwnProgram):
    """Takes the chamber's word, for cycles that were watched throughout and took long enough."""

    _count = 0

    def cycle(self) -> Cycle:
        run = self.run
        self._count = 0 if self.start_if_stopped() else self._count
        started_s = looked_s = run.clock.monotonic()
        missed, jumps = None, run.pace.clock_jumps
        while True:
            run.pace.wait(LOG_PERIOD_S)
            seen, state = self.look(False, "cycling"), self.state()
            run.pace.check_clock()
            before_s, looked_s = looked_s, run.clock.monotonic()
            if (
                seen.trouble
                or jumps != run.pace.clock_jumps
                or looked_s - before_s > LONGEST_UNSEEN_S
            ):
                missed = seen.trouble or "unobserved"
            if state.cycles != self._count or not state.running:
                break
            self.require_progress(started_s)
        if state.cycles != self._count + 1:
            missed = missed or "counter_out_of_step"
        elif looked_s - started_s < 2 * self.step.dwell_minutes * 60:
            missed = missed or "too_short"
        self._count = state.cycles
        return self.record_of(None, None, missed, state.cycles)
