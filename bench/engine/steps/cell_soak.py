"""Holds one cell at a temperature, with or without a load, a look at a time.

It looks and it switches. What a look means is decided in `procedures.soak_rules`.
"""

from kelvinbench.drivers.roles import IdentityError, InstrumentError, OutputState
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.climate import Climate, Seen
from kelvinbench.engine.equipment.settling import TroubleWatch, never_arrived
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.engine.steps.cell_load import CellLoad, LoadFault
from kelvinbench.job import Cell
from kelvinbench.procedures import soak_rules as rules
from kelvinbench.procedures.actions import Soak
from kelvinbench.procedures.soak_rules import Event, State

_NOTHING = Seen(None)


class CellSoak:
    def __init__(self, run: Run, cell: Cell, soak: Soak) -> None:
        assert cell.oven
        had, parts = run.history.exposure[cell.name], len(board.on_load(run, cell))
        self.cell = cell
        self.climate = Climate(run, cell.oven)
        self.due_s = self._began_s = run.clock.monotonic()
        self._run = run
        self._soak = soak
        self._progress = rules.begin(soak, had.stress_hours, had.powered_hours, parts)
        self._load = CellLoad(run, cell, soak.step) if soak.step.load_percent else None
        self._watch = TroubleWatch(run, cell.name)
        self._jumps_seen = run.pace.clock_jumps
        self._vouched = self._progress
        """As of the last look at which the sensor had moved."""

    @property
    def finished(self) -> bool:
        return self._progress.state in rules.ENDED

    def begin(self) -> None:
        if not self.finished:
            self._run.retry.patiently(lambda: self.climate.aim(self._soak.step.temperature_c))

    def look(self) -> None:
        """Observe, count, log, and then switch whatever is due. Raises BenchFault if one lasts."""
        run, seen = self._run, _NOTHING
        now_s, retries = run.clock.monotonic(), run.retry.count
        self.due_s = now_s + rules.LOG_PERIOD_S
        try:
            if self._load:
                self._load.insist_on_off()
            seen = run.retry.briefly(self._look_at_chamber)
            if seen.trouble:
                self._hold(Event.FAULT, seen.trouble, seen)
                self._watch.note(seen.trouble, seen.detail)
            elif not self._in_band(seen):
                self._out_of_band(seen, now_s)
            elif self._progress.state is State.COUNTING:
                self._count(seen, now_s, retries)
            else:
                self._settle(seen, now_s)
            if seen.alive:
                self._vouched = self._progress
            if self._progress.state is State.LOADING:
                self._start_counting()
        except LoadFault as fault:
            assert self._load
            self._hold(Event.FAULT, "load_fault", seen, fault.output)
            self._load.look_into(fault)
        except IdentityError:
            raise
        except InstrumentError as error:
            self._hold(Event.FAULT, "no_answer", seen)
            self._watch.note("instrument_lost", str(error))

    def end(self) -> None:
        """The hours stand only if the load still reaches every part, and the sensor is alive."""
        empty = self._progress.state is State.EMPTY
        if empty:
            self._run.record.event("soak_cut_short", "Every part has failed.", self.cell.name)
        if self._load:
            self._load.finish(prove=not empty)
        while self._vouched.stress_s < self._progress.stress_s:
            self._run.pace.wait(rules.LOG_PERIOD_S / 6)
            seen = self._run.retry.patiently(self._look_at_chamber)
            if seen.trouble:
                self._watch.note(seen.trouble, seen.detail)
            elif seen.alive:
                self._vouched = self._progress

    def take_back_hours_of_a_stuck_sensor(self) -> None:
        hours = (self._vouched.stress_s / 3600, self._vouched.powered_s / 3600)
        self._run.record.take_back(
            self.cell.name, *hours, "since the sensor last moved are taken back."
        )

    def halt(self) -> bool:
        """Stop counting and take the load off. False if that is not confirmed."""
        self._advance(Event.FAULT)
        return self._load is None or self._load.take_off(tell=False)

    def _look_at_chamber(self) -> Seen:
        return self.climate.look(None, self._load is not None and self._load.on)

    def _out_of_band(self, seen: Seen, now_s: float) -> None:
        run, step, faults = self._run, self._soak.step, self._run.station.faults
        arrived = self._progress.state not in (State.RAMPING, State.SETTLING)
        if arrived:
            self._hold(Event.OUT_OF_BAND, "out_of_band", seen)
        celsius = seen.celsius_for(step.band)
        detail = f"Chamber {self.climate.name} is at {celsius:.1f} °C, outside {step.band}."
        warm, wanted = step.band.holds(celsius), step.humidity_percent
        if warm and wanted is not None:  # only now, as parts colder than the air would get dew
            run.retry.briefly(lambda: self.climate.humidify(wanted))
            reads = "unknown" if seen.humidity_percent is None else f"{seen.humidity_percent:.0f} %"
            detail = f"Chamber {self.climate.name}'s humidity is {reads}, not {wanted:g} %."
        if arrived:
            self._watch.note("out_of_band", detail, faults.excursion_minutes)
            return
        self._advance(Event.OUT_OF_BAND, now_s)
        self._log("ramping", seen, self._load.check_idle() if self._load else None)
        self._watch.clear()
        if now_s - self._began_s > (faults.arrival_minutes + step.stabilise_minutes) * 60:
            if warm:
                raise BenchFault("chamber_never_arrived", f"{detail} Check its water and sensor.")
            raise never_arrived(run, self.climate.name, step.band, seen)

    def _settle(self, seen: Seen, now_s: float) -> None:
        self._log("settling", seen, self._load.check_idle() if self._load else None)
        self._advance(Event.GOOD, now_s)

    def _start_counting(self) -> None:
        run = self._run
        if self._load and not self._load.engage(rules.load_wanted(self._soak, self._progress)):
            self._advance(Event.NO_PARTS)
            return
        # Proving the relays takes a while, so the count starts from a look of its own.
        seen = run.retry.briefly(self._look_at_chamber)
        if seen.trouble:
            self._hold(Event.FAULT, seen.trouble, seen)
        elif not self._in_band(seen):
            self._hold(Event.OUT_OF_BAND, "out_of_band", seen)
        else:
            self._watch.clear()
            self._jumps_seen = run.pace.check_clock()
            self._advance(Event.GOOD)
            self._look_next_from(self._progress.since_s)

    def _count(self, seen: Seen, now_s: float, retries_before: int) -> None:
        """Only this look's own retries cast doubt on it, and not another cell's."""
        run, load, before = self._run, self._load, self._progress
        output = load.check() if load else None
        jumps, self._jumps_seen = self._jumps_seen, run.pace.check_clock()
        if (retries_before, jumps) != (run.retry.count, self._jumps_seen):
            status = "in_doubt"
            self._advance(Event.IN_DOUBT)
        else:
            status = "ok" if rules.counts(before, Event.GOOD, now_s) else "unobserved"
            self._advance(Event.GOOD, now_s)
        if status == "unobserved":
            unwatched = f"{(now_s - before.since_s) / 60:.1f} min passed unwatched"
            message = f"{unwatched}, with the bench as it was, and is not counted."
            run.record.event("unobserved", message, self.cell.name)
        self._log(status, seen, output)
        if load and not self.finished:
            proved_at_hours = run.history.proofs[self.cell.name].stress_hours
            if rules.proof_due(self._soak, self._progress, proved_at_hours):
                self._advance(Event.PROOF_DUE)
                return
            if rules.load_wanted(self._soak, self._progress) != load.on:
                load.switch(not load.on)
                self._advance(Event.SWITCHED)
                now_s = self._progress.since_s
        self._look_next_from(now_s)

    def _hold(
        self, event: Event, status: str, seen: Seen, output: OutputState | None = None
    ) -> None:
        self._advance(event)
        if self._load:
            self._load.take_off()
        self._log(status, seen, output)

    def _advance(self, event: Event, at_s: float | None = None) -> None:
        """The only place where the state or the hours change."""
        at_s = self._run.clock.monotonic() if at_s is None else at_s
        self._progress = rules.after(self._soak, self._progress, event, at_s)

    def _look_next_from(self, moment_s: float) -> None:
        self.due_s = moment_s + rules.seconds_to_next_look(self._soak, self._progress)

    def _in_band(self, seen: Seen) -> bool:
        return rules.in_band(self._soak, seen.celsius_for(self._soak.band), seen.humidity_percent)

    def _log(self, status: str, seen: Seen, output: OutputState | None) -> None:
        hours = (self._progress.stress_s / 3600, self._progress.powered_s / 3600)
        self._run.record.log(self.cell.name, status, *seen.values, output, hours)
