"""Where a run stands, from a few indexed look-ups, so that it is quick on any run."""

from dataclasses import dataclass

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import records as rec
from kelvinbench.data.record.journal import JournalReader
from kelvinbench.data.record.runfolder import RunFolder


@dataclass(frozen=True)
class CellStatus:
    name: str
    stress_hours: float
    powered_hours: float
    cycles: int
    temperature_c: float | None
    humidity_percent: float | None
    voltage_v: float | None
    current_a: float | None
    status: str
    time_utc: float | None


@dataclass(frozen=True)
class RunStatus:
    path: str
    lot: str
    plan: str
    station: str
    simulated: bool
    imported: bool
    state: str
    live: bool
    reason: str
    cause: str
    safe: bool | None
    verdict: str
    summary: str
    step: str
    stress_hours: float
    """Of the cell that has had least."""
    powered_hours: float
    planned_stress_hours: float
    cycles: int
    planned_cycles: int
    started_utc: float
    updated_utc: float
    expected_finish_utc: float | None
    cells: list[CellStatus]
    prompt: rec.Prompt | None


def read_status(folder: RunFolder) -> RunStatus:
    was_live = folder.is_live()
    with JournalReader(folder.journal) as journal:
        journal.freeze()
        header = journal.last(rec.Header)
        if header is None:
            raise InputError(f"{folder.journal}: holds no run. Restore it from a backup.")
        change = journal.last(rec.StateChange) or rec.StateChange(header.time_utc, "running")
        verdict = journal.last(rec.Verdict)
        step, extension = journal.last(rec.StepStarted), journal.last(rec.Extension)
        prompt, answer = journal.last(rec.Prompt), journal.last(rec.Answer)
        cells = [_cell_status(journal, name) for name in header.cells]
        latest = (change, verdict, step, prompt, journal.last(rec.Event))
    updated = max([r.time_utc for r in latest if r] + [cell.time_utc or 0 for cell in cells])
    live = change.state in rec.LIVE_STATES and (was_live or folder.is_live())
    if change.state in rec.LIVE_STATES and not live:
        reason = "Its process is gone, and the bench was not confirmed safe."
        change = rec.StateChange(updated, rec.State.INTERRUPTED, reason, "crash", safe=False)
    unanswered = prompt is not None and (answer is None or answer.prompt_id != prompt.id)
    finish = step.time_utc + step.remaining_hours * 3600 if step and live else None
    return RunStatus(
        path=str(folder.path),
        lot=header.lot_id,
        plan=header.plan_name,
        station=header.station_name,
        simulated=header.simulated,
        imported=header.imported,
        state=str(change.state),
        live=live,
        reason=change.reason,
        cause=change.cause,
        safe=change.safe,
        verdict=verdict.verdict if verdict else "incomplete",
        summary=verdict.summary if verdict else "No part has been judged yet.",
        step=step.title if step else "",
        stress_hours=min(cell.stress_hours for cell in cells),
        powered_hours=min(cell.powered_hours for cell in cells),
        planned_stress_hours=extension.hours if extension else header.planned_stress_hours,
        cycles=min(cell.cycles for cell in cells),
        planned_cycles=header.planned_cycles,
        started_utc=header.time_utc,
        updated_utc=updated,
        expected_finish_utc=finish and max(finish, updated),
        cells=cells,
        prompt=prompt if unanswered and change.state == rec.State.WAITING else None,
    )


def _cell_status(journal: JournalReader, name: str) -> CellStatus:
    log = journal.last(rec.Environment, name)
    counted = journal.last(rec.Cycle, name) or journal.last(rec.Inspection, name)
    hours = log or journal.last(rec.Inspection, name)
    return CellStatus(
        name=name,
        stress_hours=hours.stress_hours if hours else 0.0,
        powered_hours=hours.powered_hours if hours else 0.0,
        cycles=counted.cycles if counted else 0,
        temperature_c=log.temperature_c if log else None,
        humidity_percent=log.humidity_percent if log else None,
        voltage_v=log.voltage_v if log else None,
        current_a=log.current_a if log else None,
        status=log.status if log else "",
        time_utc=log.time_utc if log else None,
    )
