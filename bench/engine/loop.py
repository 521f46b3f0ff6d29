"""Goes through a job's actions, doing each that the journal does not show as done."""

from kelvinbench.data import records as rec
from kelvinbench.engine import handling, instruments
from kelvinbench.engine.by_scanner import ScannerInspection
from kelvinbench.engine.judging import sweep_results, update_verdict
from kelvinbench.engine.on_fixture import FixtureInspection
from kelvinbench.engine.overload import overload
from kelvinbench.engine.run import Run
from kelvinbench.engine.shock import shock
from kelvinbench.engine.soaking import Soaking
from kelvinbench.layout import Cell
from kelvinbench.procedures.actions import (
    Action,
    Inspect,
    Manual,
    Overload,
    Shock,
    Soak,
    actions_of,
)
from kelvinbench.procedures.steps import InspectStep, SweepStep
from kelvinbench.procedures.stress_clock import LOG_PERIOD_S
from kelvinbench.timeline import estimated_hours


def perform_all(run: Run) -> None:
    hours = estimated_hours(run.job)
    by_cell = [(cell, actions_of(cell.plan)) for cell in run.job.cells]
    resumed = bool(run.history.done)
    for index, action in enumerate(run.job.actions):
        due = [
            (c, own[index]) for c, own in by_cell if (action.key, c.name) not in run.history.done
        ]
        if not due:
            continue
        if resumed and isinstance(action, Inspect) and action.point:
            run.event("departure", "The temperature sweep did not run unbroken.")
        now, resumed = run.clock.utc(), False
        run.record(
            rec.StepStarted(now, action.key, action.title, sum(hours[index:]) - _had(run, action)),
            rec.Event(now, "step", action.title),
        )
        _perform(run, due)
        instruments.record_settings(run)
        update_verdict(run)
        if isinstance(action, Inspect):
            run.publish()


def _had(run: Run, action: Action) -> float:
    """The hours of a soak that were done before a stop."""
    least = min(had.stress_hours for had in run.history.exposure.values())
    return max(0.0, least - action.from_hours) if isinstance(action, Soak) else 0.0


def _perform(run: Run, due: list[tuple[Cell, Action]]) -> None:
    for cell, action in due:
        if not isinstance(action, Manual):
            handling.move(
                run, cell, handling.place_for(cell, _chamber_for(cell, action)), action.key
            )
    if soaks := [(cell, action) for cell, action in due if isinstance(action, Soak)]:
        return Soaking(run, soaks).perform()
    settled: set[str] = set()
    for cell, action in due:
        results: list[rec.Record] = []
        match action:
            case Manual():
                handling.manual_check(run, action)
            case Shock():
                shock(run, cell, action)
            case Overload():
                overload(run, cell, action)
            case Inspect():
                results = _inspect(run, cell, action, settled)
        run.record(*results, rec.StepDone(run.clock.utc(), action.key, cell.name))
    return None


def _chamber_for(cell: Cell, action: Action) -> str | None:
    if isinstance(action, Overload) and cell.board:
        return cell.board.chamber
    return (
        cell.oven
        if isinstance(action, Soak)
        else cell.shock_chamber
        if isinstance(action, Shock)
        else None
    )


def _inspect(run: Run, cell: Cell, action: Inspect, settled: set[str]) -> list[rec.Record]:
    step = action.step
    rests = isinstance(step, InspectStep) and step.after_hours
    ended_utc = _stress_ended_utc(run, cell) if rests else None
    inspection = (ScannerInspection if cell.scanned else FixtureInspection)(
        run, cell, action, settled
    )
    if not (isinstance(step, InspectStep) and step.after_hours and ended_utc):
        inspection.perform()
        last = isinstance(step, SweepStep) and action.point == len(step.temperatures_c) - 1
        return sweep_results(run, cell) if last else []
    _rest(run, ended_utc + step.after_hours * 3600 - inspection.settle_minutes * 60)
    inspection.perform()
    readings = filter(None, map(inspection.standing, cell.serials))
    rested = [(reading.time_utc - ended_utc) / 3600 for reading in readings]
    if all(abs(hours - step.after_hours) <= step.window_hours for hours in rested):
        return []
    message = (
        f"The parts were read {min(rested):.1f} to {max(rested):.1f} h after the stress, "
        f"not {step.after_hours:g} ±{step.window_hours:g} h."
    )
    return [rec.Event(run.clock.utc(), "departure", message, cell.name)]


def _stress_ended_utc(run: Run, cell: Cell) -> float | None:
    """When the log last shows the parts hot, which a stop or a hand-set chamber can move."""
    handling.await_safe_to_touch(run, cell, run.history.places[cell.name])
    done = [a for a in actions_of(cell.plan) if (a.key, cell.name) in run.history.done]
    last = next((a for a in reversed(done) if isinstance(a, Soak | Shock | Overload)), None)
    if last is None:
        return None
    band = (
        last.step.band
        if isinstance(last, Soak)
        else last.step.bands[1]
        if isinstance(last, Shock)
        else None
    )
    hot = band and band.low_c > run.job.plan.reading.band.high_c
    return (run.last_hot_utc(cell.name, band.low_c) if band and hot else None) or run.history.done[
        last.key, cell.name
    ]


def _rest(run: Run, until_utc: float) -> None:
    until_s = run.clock.monotonic() + until_utc - run.clock.utc()
    while (now_s := run.clock.monotonic()) < until_s - 1:
        handling.watch_waiting_parts(run)
        run.wait_until(min(now_s + LOG_PERIOD_S, until_s))
