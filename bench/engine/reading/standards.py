"""Checks the meter around an inspection: by the check standards, or with none, by the parts."""

import statistics
from collections.abc import Callable
from dataclasses import replace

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
            self.doubt(f"Every part has changed by {step * 1e6:+.0f} ppm. Real drift is less even.")
        if self._ruling == "skip" and (self._step or self._in_doubt):
            # A part that fails with the step and without it has failed.
            step, good = self._step, self.good_readings()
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
        decides = self._number > 0 and any(
            self._fails(r, 0) != self._fails(r, step) for r in self.good_readings()
        )
        return step if meter.has_stepped(self._run.job, step, noise, decides) else 0.0

    def _common_step(self) -> float | None:
        run, changes, rates, noises = self._run, [], [], []
        for now in self.good_readings():
            last = run.history.last_result(now.serial, now.cell)
            first = run.history.readings.get((now.serial, 0))
            if (
                not (last and last.resistance_ohm and now.resistance_ohm)
                or now.setpoint_c is not None
            ):
                continue
            changes.append(now.resistance_ohm / last.resistance_ohm - 1)
            noises.append(_TCR_SCATTER * readings.warming(run.job, last, now))
            had, has = (r.stress_hours + r.cycles for r in (last, now))
            if had and first and first.resistance_ohm:
                rates.append((last.resistance_ohm / first.resistance_ohm - 1) * (has - had) / had)
        usual = statistics.median(rates) if rates else 0.0
        return meter.common_step(run.job, changes, usual, max(noises, default=0.0))

    def _fails(self, reading: rec.Reading, step: float) -> bool:
        ohm = (reading.resistance_ohm or 0) / (1 + step)
        return bool(failure_of(self._run, replace(reading, resistance_ohm=ohm)))

    def _failed(self, check: rec.StandardCheck, step: float) -> BenchFault:
        name = f"Check standard {check.standard}"
        if check.status == "stepped":
            limit = f"The limit for a part is {self._run.job.limit * 1e6:.0f} ppm."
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
