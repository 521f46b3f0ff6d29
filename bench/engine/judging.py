"""Keeps the verdict up to date as the evidence comes in."""

from collections import defaultdict
from dataclasses import replace

from kelvinbench.analysis.lot import tcr
from kelvinbench.analysis.lot.verdict import Evidence, judge, reading_failure
from kelvinbench.data.record import records as rec
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect

INTERMITTENT = "reads well after a failure"
"""The note on a reading that waits for a person. Until then, the earlier failure is in doubt."""


def failure_of(run: Run, reading: rec.Reading) -> str | None:
    # A first reading that is taken again replaces the old one, and has not drifted from it.
    first = run.history.readings.get((reading.serial, 0)) if reading.inspection else reading
    return reading_failure(run.job.rules, reading, first)


def unconfirmed(reading: rec.Reading, note: str) -> rec.Reading:
    return replace(reading, status=rec.Status.UNCONFIRMED, note=note)


def update_verdict(run: Run) -> rec.Verdict:
    """It stays `incomplete` until every step is done, unless the lot has failed already."""
    history, job = run.history, run.job
    inspections = [action.number for action in job.actions if isinstance(action, Inspect)]
    doubted = {r.serial for r in history.readings.values() if r.note == INTERMITTENT}
    evidence = Evidence(
        required=dict.fromkeys(history.serials(), inspections),
        readings=[r for r in history.closed_readings() if r.serial not in doubted],
        removals=[r for r in history.removals.values() if r.serial not in doubted],
        manual_checks=history.manual_checks.values(),
        outstanding=[
            action.title
            for action in job.actions
            if any((action.key, cell.name) not in history.done for cell in job.cells)
        ],
    )
    verdict = judge(job.rules, evidence, run.clock.utc())
    known = history.verdict.failed if history.verdict else {}
    cells = {part.serial: part.cell for part in history.parts}
    news = [
        rec.Event(verdict.time_utc, "part_failed", f"Part {serial} failed: {why}.", cells[serial])
        for serial, why in verdict.failed.items()
        if serial not in known
    ]
    was_rejected = history.verdict is not None and history.verdict.verdict == "reject"
    if verdict.verdict == "reject" and evidence.outstanding and not was_rejected:
        message = f"{verdict.summary} The test goes on unless it is aborted."
        news.append(rec.Event(verdict.time_utc, "lot_rejected", message))
    run.record.add(*news, verdict)
    return verdict


def sweep_results(run: Run, cell: Cell) -> list[rec.Record]:
    """Each part's TCR at each temperature, and its slope at room temperature."""
    now, reference_c = run.clock.utc(), run.job.rules.tcr_reference_c
    by_part = defaultdict(list)
    for reading in run.history.closed_readings():
        by_part[reading.serial].append(reading)
    results: list[rec.Record] = []
    for serial in cell.serials:
        results += (
            rec.Coefficient(
                now, serial, at.inspection, at.setpoint_c, at.temperature_c, ref.temperature_c, ppm
            )
            for at, ref, ppm in tcr.points(by_part[serial], reference_c)
        )
        slope = tcr.slope_ppm_per_c(
            by_part[serial], reference_c, run.job.plan.reading.temperature_c
        )
        if slope is not None:
            results.append(rec.Slope(now, serial, slope))
    return results
