"""A part that failed, and now reads well: only a person can say whose fault the failure was."""

from dataclasses import replace

from kelvinbench.data.record import records as rec
from kelvinbench.engine.judging import INTERMITTENT, failure_of, unconfirmed, update_verdict
from kelvinbench.engine.run import Run
from kelvinbench.engine.witnesses import readings
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect


def ask_about(run: Run, cell: Cell, action: Inspect) -> None:
    taken = (run.history.readings.get((serial, action.number)) for serial in cell.serials)
    doubts = [(now, was) for now in filter(None, taken) if (was := _earlier_failure(run, now))]
    if not doubts:
        return
    run.record.add(*(unconfirmed(now, INTERMITTENT) for now, _ in doubts))
    update_verdict(run)
    for now, was in doubts:
        seen = f"Part {now.serial} had failed ({was}), and now reads {now.resistance_ohm:.8g} Ω."
        run.record.event("intermittent", seen, cell.name)
        answer = run.desk.ask(
            f"{action.key}:{now.serial}:intermittent",
            "confirm",
            f"Is part {now.serial} intermittent?",
            f"{seen} Examine the part, its joints and its leads. If the part itself is at fault, "
            "answer keep: the failure stands. If not, or if you cannot tell, answer skip: the part "
            "then has no result.",
            ["keep", "skip"],
            [now.serial],
        )
        kept = answer.choice == "keep"
        outcome = "stands" if kept else "is set aside"
        said = f"Part {now.serial}'s earlier failure {outcome}, by {answer.operator}. {answer.note}"
        run.record.add(
            *([] if kept else _retractions(run, now)),
            replace(now, operator=answer.operator, note=f"its earlier failure {outcome}"),
            rec.Event(answer.time_utc, "departure", said.strip(), cell.name),
        )


def _earlier_failure(run: Run, now: rec.Reading) -> str | None:
    """Only the latest thing that is known of a part is asked about, and so only once."""
    if now.status != rec.Status.OK or now.setpoint_c is not None or failure_of(run, now):
        return None
    last = run.history.last_result(now.serial, now.cell)
    removed = run.history.removals.get(now.serial)
    if (
        removed
        and removed.failure in rec.FAILURES
        and not (last and last.time_utc > removed.time_utc)
    ):
        return f"{removed.failure} at {removed.stress_hours:.6g} h"
    if not last or failure_of(run, replace(now, inspection=last.inspection)):
        return None
    if (why := failure_of(run, last)) and readings.has_recovered(run.job, last, now):
        return f"{why} at inspection {last.inspection}"
    return None


def _retractions(run: Run, now: rec.Reading) -> list[rec.Record]:
    records: list[rec.Record] = [
        unconfirmed(reading, f"read {reading.status}, and later read well")
        for number in range(now.inspection)
        if (reading := run.history.readings.get((now.serial, number))) and failure_of(run, reading)
    ]
    if removed := run.history.removals.get(now.serial):
        records.append(replace(removed, time_utc=run.clock.utc(), failure=rec.UNSETTLED))
    return records
