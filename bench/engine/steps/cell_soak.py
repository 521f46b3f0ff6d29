"""Holds one cell at a temperature, with or without a load, and counts its stress hours."""

from kelvinbench.data.records import Environment
from kelvinbench.drivers.roles import IdentityError, InstrumentError, OutputState
from kelvinbench.engine import board
from kelvinbench.engine.climate import Climate, Seen, TroubleWatch, never_arrived
from kelvinbench.engine.load_bank import LoadBank
from kelvinbench.engine.run import Run
from kelvinbench.engine.stops import BenchFault
from kelvinbench.layout import Cell
from kelvinbench.procedures.actions import Soak
from kelvinbench.procedures.stress_clock import LOG_PERIOD_S, StressClock

PROVE_EVERY_HOURS = 24.0
_LOAD_FAULTS_ALLOWED = 3
_GOOD_LOOKS_TO_FORGIVE = 30
_RESTABILISE_S = 120.0


class _LoadFault(Exception):
    """The load is not as it was set. `suspect_parts` if a failed part could be why."""

    def __init__(self, message: str, output: OutputState, suspect_parts: bool = False) -> None:
        super().__init__(message)
        self.output = output
        self.suspect_parts = suspect_parts


class CellSoak:
    """One cell's soak, advanced a look at a time. The load is on only while the clock runs."""

    def __init__(self, run: Run, cell: Cell, action: Soak) -> None:
        assert cell.oven
        had = run.history.exposure[cell.name]
        self.cell = cell
        self.due_s = run.clock.monotonic()
        self._run = run
        self._step = action.step
        self._band = action.step.band
        self._clock = StressClock(action, had.stress_hours, had.powered_hours)
        self.climate = Climate(run, cell.oven)
        self._bank = LoadBank(run, cell) if action.step.load_percent else None
        self._load = run.job.load(cell, action.step) if self._bank else None
        self._watch = TroubleWatch(run, cell.name)
        self._started_s = self._looked_s = self.due_s
        self._arrived = False
        self._in_band_since_s: float | None = None
        self._on = False
        self._maybe_powered = False
        self._first_output: OutputState | None = None
        self._doubts = run.doubts
        self._jumps = run.clock_jumps
        self._load_faults = 0
        self._good_looks = 0
        self._no_parts_left = not board.on_load(run, cell)

    @property
    def finished(self) -> bool:
        return self._clock.finished or self._no_parts_left

    def begin(self) -> None:
        if not self.finished:
            self._run.persist(lambda: self.climate.aim(self._step.temperature_c))

    def end(self) -> None:
        if self._no_parts_left:
            self._run.event("soak_cut_short", "Every part has failed.", self.cell.name)
        elif self._bank:
            board.prove_contacts(self._run, self.cell, self._bank)
        if self._bank:
            self._run.persist(self._bank.release)

    def halt(self) -> bool:
        """Stop counting and take the load off. False if that is not confirmed."""
        self._clock.stop()
        if self._bank is None:
            return True
        try:
            self._run.attempt(self._bank.release)
        except InstrumentError:
            return False
        return True

    def look(self) -> None:
        """Observe, count, log, and then switch whatever is due. Raises BenchFault if one lasts."""
        run = self._run
        now_s = run.clock.monotonic()
        self.due_s = now_s + LOG_PERIOD_S
        self._doubts = run.doubts  # another cell's troubles cast no doubt on this one
        seen = Seen(None)
        try:
            if self._maybe_powered and not self._clock.running and self._bank:
                run.attempt(self._bank.release)
                self._maybe_powered = False
            seen = run.attempt(self.climate.look)
            if seen.trouble:
                self._hold(seen.trouble, seen)
                self._watch.note(seen.trouble, seen.detail)
            elif not self._in_band(seen):
                self._out_of_band(seen, now_s)
            elif self._clock.running:
                self._count(seen, now_s)
            else:
                self._start_when_stable(seen, now_s)
        except _LoadFault as fault:
            self._load_fault(fault, seen)
        except IdentityError:
            raise
        except InstrumentError as error:
            self._hold("no_answer", seen)
            self._watch.note("instrument_lost", str(error))
        self._looked_s = now_s

    def _count(self, seen: Seen, now_s: float) -> None:
        run, clock = self._run, self._clock
        output = self._checked_output(run.attempt(self._bank.read)) if self._bank else None
        run.check_clock()
        if (self._doubts, self._jumps) != (run.doubts, run.clock_jumps):
            self._jumps, status = run.clock_jumps, "in_doubt"
            clock.start(run.clock.monotonic())
        elif clock.count(now_s):
            status = "ok"
        else:
            status = "unobserved"
            minutes = (now_s - self._looked_s) / 60
            message = (
                f"{minutes:.1f} min passed unwatched, with the bench as it was, and is not counted."
            )
            run.event("unobserved", message, self.cell.name)
        self._log(status, seen, output)
        self._good_looks += 1
        if self._bank and not clock.finished:
            proved_hours = run.history.proofs[self.cell.name].stress_hours
            if clock.load_due_on and clock.stress_hours - proved_hours >= PROVE_EVERY_HOURS:
                clock.stop()
                self._start()
                return
        if self._bank and not clock.finished and clock.load_due_on != self._on:
            self._switch(clock.load_due_on)
            now_s = run.clock.monotonic()
            clock.start(now_s)
        self.due_s = now_s + clock.seconds_to_next_look()

    def _start_when_stable(self, seen: Seen, now_s: float) -> None:
        if self._in_band_since_s is None:
            self._in_band_since_s = now_s
        needed_s = self._step.stabilise_minutes * 60
        needed_s = min(needed_s, _RESTABILISE_S) if self._arrived else needed_s
        self._log("settling", seen, self._idle_output())
        if now_s - self._in_band_since_s >= needed_s:
            self._start()

    def _start(self) -> None:
        run = self._run
        self._arrived = True
        if self._bank:
            self._engage(self._bank)
            if self._no_parts_left:
                return
        # Proving the relays takes a while, so the clock starts from a look of its own.
        seen = run.attempt(self.climate.look)
        if seen.trouble or not self._in_band(seen):
            self._hold(seen.trouble or "out_of_band", seen)
            return
        self._watch.clear()
        run.check_clock()
        self._jumps = run.clock_jumps
        self._clock.start(run.clock.monotonic())
        self.due_s = run.clock.monotonic() + self._clock.seconds_to_next_look()

    def _engage(self, bank: LoadBank) -> None:
        run, cell = self._run, self.cell
        self._maybe_powered = True
        board.prove_contacts(run, cell, bank)
        serials = board.on_load(run, cell)
        self._no_parts_left = not serials
        if serials:
            self._load = load = run.job.load(cell, self._step, len(serials))
            self._first_output = None
            run.attempt(lambda: bank.prepare(load, serials))
            self._switch(self._clock.load_due_on)

    def _switch(self, on: bool) -> None:
        assert self._bank
        self._on = on
        self._checked_output(
            self._run.attempt(self._bank.switch_on if on else self._bank.switch_off)
        )

    def _checked_output(self, output: OutputState) -> OutputState:
        bank, load = self._bank, self._load
        assert bank
        assert load
        if not self._run.attempt(bank.relays_as_set):
            raise _LoadFault("The load relays are not as they were set.", output)
        if not self._on:
            if not bank.is_dead(output):
                raise _LoadFault(f"Supply {bank.name} is live in an off period.", output)
            return output
        problem = load.problem(output, bank.rating, self._step.load_tolerance_percent / 100)
        if problem:
            raise _LoadFault(f"Supply {bank.name}: {problem}.", output, suspect_parts=True)
        self._first_output = self._first_output or output
        if load.lost_a_part(self._first_output, output, bank.rating):
            raise _LoadFault(f"Supply {bank.name}: the load has dropped.", output, True)
        return output

    def _idle_output(self) -> OutputState | None:
        if not self._bank:
            return None
        output = self._run.attempt(self._bank.read)
        if not self._bank.is_dead(output):
            raise _LoadFault(f"Supply {self._bank.name} is live while it should be off.", output)
        return output

    def _in_band(self, seen: Seen) -> bool:
        wanted, width = self._step.humidity_percent, self._step.humidity_band_percent
        humid = wanted is None or abs((seen.humidity_percent or -100) - wanted) <= width
        return humid and self._band.holds(seen.load_c)

    def _out_of_band(self, seen: Seen, now_s: float) -> None:
        faults, wanted = self._run.station.faults, self._step.humidity_percent
        warm = self._band.holds(seen.load_c)
        if self._arrived:
            self._hold("out_of_band", seen)
        detail = f"Chamber {self.climate.name} is at {seen.load_c:.1f} °C, outside {self._band}."
        if warm and wanted is not None:  # only now, as parts colder than the air would get dew
            self._run.attempt(lambda: self.climate.humidify(wanted))
            reads = "unknown" if seen.humidity_percent is None else f"{seen.humidity_percent:.0f} %"
            detail = f"Chamber {self.climate.name}'s humidity is {reads}, not {wanted:g} %."
        if self._arrived:
            self._watch.note("out_of_band", detail, faults.excursion_minutes)
            return
        self._in_band_since_s = None
        self._log("ramping", seen, self._idle_output())
        self._watch.clear()
        if now_s - self._started_s > (faults.arrival_minutes + self._step.stabilise_minutes) * 60:
            if warm:
                raise BenchFault("chamber_never_arrived", f"{detail} Check its water and sensor.")
            raise never_arrived(self._run, self.climate.name, self._band, seen)

    def _load_fault(self, fault: _LoadFault, seen: Seen) -> None:
        self._hold("load_fault", seen, fault.output)
        self._run.event("load_fault", str(fault), self.cell.name)
        if self._good_looks >= _GOOD_LOOKS_TO_FORGIVE:
            self._load_faults = 0
        self._good_looks = 0
        if fault.suspect_parts and board.remove_failed_parts(self._run, self.cell):
            return
        self._load_faults += 1
        if self._load_faults >= _LOAD_FAULTS_ALLOWED:
            raise BenchFault("load_fault", f"{fault} It has happened {self._load_faults} times.")

    def _hold(self, status: str, seen: Seen, output: OutputState | None = None) -> None:
        """Stop the clock and take the load off. If that fails, the next look tries again."""
        was_running = self._clock.running
        self._clock.stop()
        self._in_band_since_s = None
        self._on = False
        if self._bank:
            retrying, self._maybe_powered = self._maybe_powered and not was_running, True
            try:
                self._run.attempt(self._bank.release)
                self._maybe_powered = False
            except InstrumentError as error:
                if not retrying:
                    message = f"The load was not confirmed off, and is being tried again. {error}"
                    self._run.event("load_not_off", message, self.cell.name)
        self._log(status, seen, output)

    def _log(self, status: str, seen: Seen, output: OutputState | None) -> None:
        self._run.record(
            Environment(
                self._run.clock.utc(),
                self.cell.name,
                self._clock.stress_hours,
                self._clock.powered_hours,
                seen.load_c,
                seen.chamber_c,
                seen.setpoint_c,
                output.voltage_v if output else None,
                output.current_a if output else None,
                status,
                seen.humidity_percent,
            )
        )
