"""Goes through a job's actions, doing each that the journal does not show as done."""

from collections.abc import Sequence
from functools import partial

from kelvinbench.data.record import Absence, records as rec
from kelvinbench.engine import takeover
from kelvinbench.engine.disputes import with_disputes_settled
from kelvinbench.engine.ending import end_run
from kelvinbench.engine.equipment import board, handling
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.judging import update_verdict
from kelvinbench.engine.reading import fingerprints
from kelvinbench.engine.run import Run
from kelvinbench.engine.steps.inspect import inspect
from kelvinbench.engine.steps.manual import manual_check
from kelvinbench.engine.steps.overload import overload
from kelvinbench.engine.steps.shock import shock
from kelvinbench.engine.steps.soak import Soaks
from kelvinbench.job import Cell, estimated_hours
from kelvinbench.procedures.actions import Action, Inspect, Manual, Overload, Shock, Soak
from kelvinbench.procedures.steps import LoadedStep


def carry_out(
    run: Run, absence: Absence | None, first: Sequence[rec.Record]
) -> tuple[rec.StateChange, bool]:
    """However it ends, the bench is made safe. Returns as `end_run` does, and never raises."""
    why = None
    try:
        run.record.add(*first, rec.StateChange(run.clock.utc(), rec.State.RUNNING))
        run.pace.do_chores()  # the guard is on watch from here
        takeover.take_over(run, absence)
        run.pace.pulse()
        _perform_all(run)
    except BaseException as error:
        why = error
    return end_run(run, why)


def _perform_all(run: Run) -> None:
    hours = estimated_hours(run.job)
    resumed = bool(run.history.done)
    for index, action in enumerate(run.job.actions):
        if not _due(run, index):
            continue
        if resumed and isinstance(action, Inspect) and action.point:
            run.record.event("departure", "The temperature sweep did not run unbroken.")
        now, resumed = run.clock.utc(), False
        run.record.add(
            rec.StepStarted(now, action.key, action.title, sum(hours[index:]) - _had(run, action)),
            rec.Event(now, "step", action.title),
        )
        with_disputes_settled(run, partial(_perform, run, index))
        takeover.record_settings(run)
        update_verdict(run)
        if isinstance(action, Inspect):
            run.record.publish()


def _had(run: Run, action: Action) -> float:
    """The hours of a soak that were done before a stop."""
    least = min(had.stress_hours for had in run.history.exposure.values())
    return max(0.0, least - action.from_hours) if isinstance(action, Soak) else 0.0


def _due(run: Run, index: int) -> list[tuple[Cell, Action]]:
    actions = ((cell, cell.actions[index]) for cell in run.job.cells)
    return [(cell, a) for cell, a in actions if (a.key, cell.name) not in run.history.done]


def _perform(run: Run, index: int) -> None:
    due = _due(run, index)
    for cell, action in due:
        if not isinstance(action, Manual):
            _bring_parts(run, cell, action)
    if soaks := [(cell, action) for cell, action in due if isinstance(action, Soak)]:
        return Soaks(run, soaks).perform()
    settled: set[str] = set()
    for cell, action in due:
        results: list[rec.Record] = []
        match action:
            case Manual():
                manual_check(run, action)
            case Shock():
                shock(run, cell, action)
            case Overload():
                overload(run, cell, action)
            case Inspect():
                results = inspect(run, cell, action, settled)
        run.record.add(*results, rec.StepDone(run.clock.utc(), action.key, cell.name))
    return None


def _bring_parts(run: Run, cell: Cell, action: Action) -> None:
    if isinstance(action, Soak | Overload) and not board.on_load(run, cell) and not cell.scanned:
        return  # there is nothing to mount
    place = handling.place_for(cell, _chamber_for(cell, action))
    mounting = run.history.places[cell.name] != place and place.startswith("board:")
    handling.move(run, cell, place, action.key)
    fingerprints.match_in_place(run, cell)
    step = action.step
    if (
        mounting
        and not cell.scanned
        and isinstance(step, LoadedStep)
        and step in cell.plan.loaded_steps
    ):
        # Now, while the technician is still there.
        board.prove_contacts(run, cell, LoadBank(run, cell), step)


def _chamber_for(cell: Cell, action: Action) -> str | None:
    match action:
        case Soak():
            return cell.oven
        case Shock():
            return cell.shock_chamber
        case Overload() if cell.board:
            return cell.board.chamber
    return None
