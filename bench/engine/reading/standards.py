"""Checks the meter around an inspection: by the check standards, or with none, by the parts."""

import statistics
from collections.abc import Callable
from dataclasses import replace

from kelvinbench.analysis.lot.verdict import tcr_failure
from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.judging import failure_of, unconfirmed
from kelvinbench.engine.run import BenchFault, Dispute, Run
from kelvinbench.engine.witnesses import meter, readings
from kelvinbench.job import Cell, standards_of

_TRIES = 3
_KIND = "meter_stepped"
_TCR_SCATTER = 0.2
"""Of a lot's parts, as a share of the datasheet's bound."""
_SENSOR_NOISE_C = 0.05
_Earlier = Callable[[rec.Reading], rec.Reading | None]


class Standards:
    def __init__(
        self, run: Run, cell: Cell, number: int, port: Callable[[str, bool], Port]
    ) -> None:
        """`port` is given a standard's name, and whether it has just read wrong."""
        self._run = run
        self._cell = cell
        self._number = number
        self._port = port
        self.names = standards_of(run.station, cell)
        self._ruling = run.memory.rulings.get((_KIND, cell.name))
        self._step, self._in_doubt = 0.0, False

    def check(self, moment: str) -> None:
        for name in self.names:
            for tries in range(_TRIES):
                check, step = self._read(name, moment, again=tries > 0)
                self._run.record.add(check)
                if check.status == "ok" or (check.status == "stepped" and self._ruling):
                    self._step = max(self._step, step, key=abs)
                    break
            else:
                raise self._failed(check, step)

    def doubt(self, seen: str) -> None:
        """Raises Dispute, unless a person has had their say on the meter."""
        if not self._ruling:
            raise self._dispute(seen)
        self._in_doubt = True

    def conclude(self) -> None:
        """Once all the parts are read. If a person could not settle a step, they do not count."""
        if not self.names and (step := self._common_step()):
            self._step = step
            even = "Real drift differs more from part to part, so the meter may have changed."
            self.doubt(f"Many parts have changed alike, by {step * 1e6:+.0f} ppm. {even}")
        step, changes = self._step, self._changes(self._first_of)
        # If the parts have moved with the standard, it was the meter, whatever anyone says.
        common = statistics.median(changes) if self.names and changes else 0.0
        moved_with_it = abs(common - step) < abs(common)
        if moved_with_it or (self._ruling == "skip" and (step or self._in_doubt)):
            # A part that fails with the step and without it has failed.
            good = self.good_readings()
            doubted = (r for r in good if not (step and self._fails(r, 0) and self._fails(r, step)))
            self._run.record.add(*(unconfirmed(r, "the meter is in doubt") for r in doubted))

    def good_readings(self) -> list[rec.Reading]:
        """Of this inspection so far, oldest first."""
        taken = (self._run.history.readings.get((s, self._number)) for s in self._cell.serials)
        good = (reading for reading in taken if reading and reading.status == rec.Status.OK)
        return sorted(good, key=lambda reading: reading.time_utc)

    def _read(self, name: str, moment: str, again: bool) -> tuple[rec.StandardCheck, float]:
        """With its step from its first reading, if that is too large."""
        run, standard = self._run, self._run.station.check_standards[name]
        port = self._port(name, again)
        measured = port.measure(standard.resistance_ohm)
        status, deviation, step = f"reads {measured.status}", None, 0.0
        if measured.ohm is not None:
            deviation = round((measured.ohm / standard.resistance_ohm - 1) * 1e6, 3)
            error_ohm = measured.on_range.error_ohm(measured.ohm)
            step = self._step_of(
                name, deviation, readings.noise(error_ohm, measured.spread_ohm, measured.ohm)
            )
            status = "stepped" if step else "ok"
            status = status if abs(deviation) <= standard.tolerance_ppm else "out_of_tolerance"
        when = (self._number, moment)
        check = rec.StandardCheck(
            run.clock.utc(), name, port.meter, *when, measured.ohm, deviation, status
        )
        return check, step

    def _step_of(self, name: str, deviation_ppm: float, noise: float) -> float:
        history = self._run.history
        first = history.first_checks.get(name)
        if not (first and history.readings):  # until a part is read, any level is as good
            return 0.0
        step = (deviation_ppm - (first.deviation_ppm or 0)) / 1e6
        return step if meter.has_stepped(self._run.job, step, noise, self._decides(step)) else 0.0

    def _first_of(self, now: rec.Reading) -> rec.Reading | None:
        return self._run.history.readings.get((now.serial, 0))

    def _last_of(self, now: rec.Reading) -> rec.Reading | None:
        return self._run.history.last_result(now.serial, now.cell)

    def _pairs(self, earlier: _Earlier) -> list[tuple[float, float]]:
        return [
            (was.resistance_ohm, now.resistance_ohm)
            for now in self.good_readings()
            if (was := earlier(now)) and was.resistance_ohm and now.resistance_ohm
            if now.setpoint_c is None
        ]

    def _changes(self, earlier: _Earlier) -> list[float]:
        return [now / was - 1 for was, now in self._pairs(earlier)]

    def _common_step(self) -> float | None:
        """Since the last inspection; or since the first, as small steps may add up."""
        job, rates, noises = self._run.job, [], [0.0]
        for now in self.good_readings():
            last, first = self._last_of(now), self._first_of(now)
            if not (last and last.resistance_ohm):
                continue
            noises.append(_TCR_SCATTER * readings.warming(job, last, now, _SENSOR_NOISE_C))
            had, has = (r.stress_hours + r.cycles for r in (last, now))
            if had and first and first.resistance_ohm:
                rates.append((last.resistance_ohm / first.resistance_ohm - 1) * (has - had) / had)
        usual, noise = statistics.median(rates) if rates else 0.0, max(noises)
        if step := meter.common_step(
            job, self._changes(self._last_of), usual, noise, self._decides
        ):
            return step
        changes = self._changes(self._first_of)
        step = meter.common_step(job, changes, 0.0, noise, self._decides)
        step = step or meter.step_in_any_order(self._pairs(self._first_of), noise)
        if not (step or self._cell.scanned):  # a fixture has no second pass to show a step half way
            step = meter.step_of_some(job, changes, noise)
        return step if step and self._decides(step) else None

    def _decides(self, step: float) -> bool:
        """Whether any part's result turns on it."""
        good = self.good_readings() if self._number else []
        return any(self._fails(reading, 0) != self._fails(reading, step) for reading in good)

    def _fails(self, reading: rec.Reading, step: float) -> bool:
        run = self._run
        reading = replace(reading, resistance_ohm=(reading.resistance_ohm or 0) / (1 + step))
        earlier = (run.history.readings.get((reading.serial, n)) for n in range(self._number))
        swept = [*filter(None, earlier), reading] if reading.setpoint_c is not None else []
        return bool(failure_of(run, reading) or tcr_failure(run.job.rules, swept))

    def _failed(self, check: rec.StandardCheck, step: float) -> BenchFault:
        name = f"Check standard {check.standard}"
        if check.status == "stepped":
            limit = f"A change of {self._run.job.finest_limit * 1e6:.0f} ppm can fail a part."
            seen = f"{name} reads {step * 1e6:+.0f} ppm from its first reading on {check.meter}."
            return self._dispute(f"{seen} {limit}")
        reads = f"is {check.deviation_ppm:+.0f} ppm out" if check.deviation_ppm else check.status
        problem = self._void(f"{name} {reads} on {check.meter}.")
        return BenchFault("check_standard_failed", f"{problem} Check the meter and leads.")

    def _dispute(self, seen: str) -> Dispute:
        return Dispute(_KIND, self._cell.name, self._void(seen), ("waive", "skip"))

    def _void(self, problem: str) -> str:
        run, cell, number = self._run, self._cell, self._number
        if not any((serial, number) in run.history.readings for serial in cell.serials):
            return problem
        run.record.add(rec.ReadingsVoided(run.clock.utc(), cell.name, number, problem))
        return f"{problem} The readings of inspection {number} will be taken again."
