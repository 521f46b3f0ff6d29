"""A check of the parts by eye and hand."""

from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.handling import await_safe_to_touch
from kelvinbench.engine.run import Run
from kelvinbench.job import draw
from kelvinbench.procedures.actions import Manual


def manual_check(run: Run, action: Manual) -> None:
    if action.key in run.history.manual_checks:
        return
    for cell in run.job.cells:
        await_safe_to_touch(run, cell, run.history.places[cell.name])
    step = action.step
    serials = draw(run.history.serials(), step.parts, run.job.seed)
    serials = [serial for serial in serials if not run.history.is_withdrawn(serial)]
    prompt, answer = run.history.last_prompt, run.history.last_answer
    if not (prompt and answer and prompt.key == action.key):
        choices = ["pass", "fail", *["waive"] * step.can_waive, "skip"]
        answer = run.desk.ask(action.key, "check", step.name, step.instructions, choices, serials)
    failed = answer.serials if answer.choice == "fail" else []
    rejects_lot = bool(failed) and step.on_fail == "reject-lot"
    said = f"{step.name}: {answer.choice}, by {answer.operator}. {answer.note}".strip()
    now = run.clock.utc()
    stressed = any(had.stress_hours or had.cycles for had in run.history.exposure.values())
    check = rec.ManualCheck(
        time_utc=now,
        step=action.key,
        name=step.name,
        outcome=answer.choice,
        operator=answer.operator,
        serials=serials,
        failed=failed,
        rejects_lot=rejects_lot,
        after_stress=stressed,
        note=answer.note,
    )
    kind = "departure" if answer.choice in ("waive", "skip") else "manual_check"
    records: list[rec.Record] = [check, rec.Event(now, kind, said)]
    for cell in run.job.cells:
        for serial in board.on_load(run, cell):
            records += board.removal(run, cell, serial, rec.REJECTED) if serial in failed else ()
    if failed and not stressed and run.job.plan.sample.parts:
        fewer = f"The sample is {len(failed)} smaller, for parts rejected before stress."
        records.append(rec.Event(now, "departure", fewer))
    run.record.add(*records)
