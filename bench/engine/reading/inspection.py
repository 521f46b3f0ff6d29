"""What reading by scanner and reading on the fixture share."""

import abc
import math
from dataclasses import replace

from kelvinbench.analysis.lot.tcr import corrected_ohm
from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.climate import Climate, Room
from kelvinbench.engine.equipment.ports import Measured, Port
from kelvinbench.engine.equipment.settling import settle
from kelvinbench.engine.judging import failure_of, unconfirmed
from kelvinbench.engine.reading import fingerprints, intermittent
from kelvinbench.engine.reading.standards import Standards
from kelvinbench.engine.run import Run
from kelvinbench.engine.witnesses import readings
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect
from kelvinbench.procedures.steps import SweepStep

_UNFINISHED = (rec.Status.UNCONFIRMED, rec.Status.UNSTABLE)
_MOST_TRIES = 3


class Inspection(abc.ABC):
    """One cell's inspection. One that was cut short is finished, and keeps what it had read."""

    def __init__(self, run: Run, cell: Cell, action: Inspect) -> None:
        self.run = run
        self.cell = cell
        self.action = action
        self.rules = run.job.plan.reading
        self.band, self.settle_minutes = self.rules.band, self.rules.settle_minutes
        self.steady_c = math.inf
        self.standards = Standards(run, cell, action.number, self.standard_port)
        if isinstance(action.step, SweepStep):
            self.band = action.step.bands[action.point]
            self.settle_minutes, self.steady_c = action.step.settle_minutes, action.step.steady_c

    def perform(self) -> None:
        if (self.cell.name, self.action.number) in self.run.history.inspections:
            return
        self.prepare()
        self.standards.check("before")
        self._vouch_for_earlier_readings()
        self.read_parts()
        self.standards.check("after")
        if not self.standards.names:
            self._check_meter_by_a_part()
        if self.action.setpoint_c is None:
            fingerprints.match_readings(self.run, self.cell, self.action.number)
        self.standards.conclude()
        intermittent.ask_about(self.run, self.cell, self.action)
        self._close()

    @abc.abstractmethod
    def prepare(self) -> None:
        """Bring the parts to rest at the reading temperature, unpowered and apart."""

    @abc.abstractmethod
    def read_parts(self) -> None: ...

    @abc.abstractmethod
    def standard_port(self, name: str, again: bool) -> Port: ...

    @abc.abstractmethod
    def part_port(self, serial: str) -> Port: ...

    @abc.abstractmethod
    def temperature(self) -> tuple[float | None, str]:
        """In °C, with its source."""

    def standing(self, serial: str) -> rec.Reading | None:
        return self.run.history.readings.get((serial, self.action.number))

    def is_read(self, serial: str) -> bool:
        reading = self.standing(serial)
        finished = reading is not None and reading.status not in _UNFINISHED
        return finished or self.run.history.is_withdrawn(serial)

    def failure(self, reading: rec.Reading) -> str | None:
        return failure_of(self.run, reading)

    def needs_a_second(self, reading: rec.Reading) -> bool:
        """A part that has failed in this way before needs no proving again."""
        removed = self.run.history.removals.get(reading.serial)
        if removed and removed.failure == reading.status:
            return False
        last = self.run.history.last_result(reading.serial, self.cell.name)
        known = last and last.status == reading.status == rec.Status.OK and self.failure(last)
        fails = bool(self.failure(reading)) and not known
        return readings.needs_a_second(reading, fails, self.cell.scanned)

    def settled_by(self, taken: list[rec.Reading]) -> rec.Reading | None:
        """The reading that stands, of those taken one after another. None calls for one more."""
        job, last = self.run.job, taken[-1]
        # On the fixture, where each try is a person's work, one good seating is enough.
        if (len(taken) == 1 or not self.cell.scanned) and not self.needs_a_second(last):
            return last
        # A failure needs two in a row. A good reading may also be borne out by the first.
        earlier = taken[-2:-1] if self.failure(last) else taken[:-1]
        if any(readings.agree(job, each, last) for each in earlier):
            return last
        if len(taken) < _MOST_TRIES:
            return None
        if all(map(self.failure, taken)) and all(r.status == rec.Status.OK for r in taken):
            return last  # whichever is right, the part has failed
        note = "its readings do not agree"
        return replace(last, status=rec.Status.UNSTABLE, resistance_ohm=None, note=note)

    def record_unconfirmed(self, reading: rec.Reading) -> None:
        note = f"read {reading.status}" if reading.status != rec.Status.OK else "to be read again"
        self.run.record.add(unconfirmed(reading, note))

    def temperature_in_band(self, air: Climate | Room) -> tuple[float | None, str]:
        """If the temperature has wandered, the parts settle again first."""
        while True:
            seen = self.run.retry.patiently(air.look)
            if not seen.trouble and self.band.holds(seen.celsius_for(self.band)):
                return seen.load_c, air.source
            settle(self.run, self.cell, air, self.band, self.settle_minutes, self.steady_c)

    def take(self, serial: str, port: Port, operator: str = "", note: str = "") -> rec.Reading:
        """A reading, not yet recorded."""
        celsius, source = self.temperature()
        measured: Measured = port.measure(self.run.job.lot.resistance_ohm)
        used, corrected = measured.on_range, None
        slope, swept = self.run.history.slopes.get(serial), self.action.setpoint_c is not None
        if slope is not None and measured.ohm is not None and celsius is not None and not swept:
            corrected = corrected_ohm(measured.ohm, celsius, slope, self.rules.temperature_c)
        return replace(
            self._blank(
                serial, measured.status, operator, "; ".join(filter(None, (note, measured.note)))
            ),
            resistance_ohm=measured.ohm,
            temperature_c=celsius,
            temperature_source=source,
            spread_ohm=measured.spread_ohm,
            repeats=self.rules.repeats,
            range_ohm=used.full_scale_ohm,
            meter_error_ohm=None if measured.ohm is None else used.error_ohm(measured.ohm),
            offset_compensated=used.offset_compensation,
            meter=port.meter,
            corrected_ohm=corrected,
        )

    def skip(self, serial: str, answer: rec.Answer) -> None:
        self.run.record.add(self._blank(serial, rec.Status.SKIPPED, answer.operator, answer.note))

    def _blank(self, serial: str, status: str, operator: str, note: str) -> rec.Reading:
        had = self.run.history.exposure[self.cell.name]
        return rec.Reading(
            time_utc=self.run.clock.utc(),
            serial=serial,
            cell=self.cell.name,
            inspection=self.action.number,
            stress_hours=had.stress_hours,
            powered_hours=self.run.history.removals.get(serial, had).powered_hours,
            cycles=had.cycles,
            resistance_ohm=None,
            temperature_c=None,
            status=status,
            operator=operator,
            note=note,
            setpoint_c=self.action.setpoint_c,
        )

    def _vouch_for_earlier_readings(self) -> None:
        """Readings from before a stop had no closing check, so the last of them is repeated.

        First readings have no fingerprints to be matched with, so a scanner repeats them all.
        """
        earlier = self.standards.good_readings()[::-1]
        repeated = earlier if self.cell.scanned and self.action.number == 0 else earlier[:1]
        if last := next((r for r in repeated if not self._repeats(r, "resumed")), None):
            now, cell = self.run.clock.utc(), self.cell.name
            why = f"Part {last.serial} has changed since the stop, so all are read again."
            self.run.record.add(
                rec.ReadingsVoided(now, cell, self.action.number, why),
                rec.Event(now, "inspection_redone", why, cell),
            )

    def _check_meter_by_a_part(self) -> None:
        """With no check standard, the part that was read first stands in for one."""
        taken = self.standards.good_readings()
        passed = [reading for reading in taken if not self.failure(reading)]
        if passed and (self.cell.scanned or any(map(self.needs_a_second, taken))):
            first = passed[0]
            if not (self._repeats(first, "after") or self._repeats(first, "after")):
                seen = (
                    f"Part {first.serial} does not read as it did at the start of this inspection."
                )
                self.standards.doubt(seen)

    def _repeats(self, earlier: rec.Reading, moment: str) -> bool:
        again = self.take(earlier.serial, self.part_port(earlier.serial))
        ohm, deviation = again.resistance_ohm, None
        if ohm is not None and earlier.resistance_ohm:
            deviation = round((ohm / earlier.resistance_ohm - 1) * 1e6, 3)
        agrees = readings.agree(self.run.job, earlier, again)
        what = (f"part {earlier.serial}", again.meter, self.action.number, moment, ohm, deviation)
        self.run.record.add(rec.StandardCheck(again.time_utc, *what, "ok" if agrees else "differs"))
        return agrees

    def _close(self) -> None:
        run, cell = self.run, self.cell
        had = run.history.exposure[cell.name]
        records: list[rec.Record] = []
        for serial in board.on_load(run, cell):
            reading = self.standing(serial)
            if reading and reading.status in rec.FAILURES:
                records += board.removal(run, cell, serial, reading.status)
            elif board.would_overload(run, cell, run.history.last_ohm.get(serial)):
                records += board.removal(run, cell, serial, rec.OFF_VALUE)
        closed = rec.Inspection(
            run.clock.utc(),
            cell.name,
            self.action.number,
            had.stress_hours,
            had.powered_hours,
            had.cycles,
        )
        run.record.add(*records, closed)
