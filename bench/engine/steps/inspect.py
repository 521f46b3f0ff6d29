"""An inspection as a step: the rest before it, the way of reading, and a sweep's results."""

from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment import handling
from kelvinbench.engine.judging import sweep_results
from kelvinbench.engine.reading.by_scanner import ScannerInspection
from kelvinbench.engine.reading.on_fixture import FixtureInspection
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect, Overload, Shock, Soak
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S
from kelvinbench.procedures.steps import InspectStep, SweepStep


def inspect(run: Run, cell: Cell, action: Inspect, settled: set[str]) -> list[rec.Record]:
    """Returns what is to be recorded together with the end of the step."""
    way = ScannerInspection if cell.scanned else FixtureInspection
    inspection = way(run, cell, action, settled)
    match action.step:
        case InspectStep(after_hours=float() as hours, window_hours=window) if (
            ended_utc := _stress_ended_utc(run, cell)
        ):
            _rest(run, ended_utc + hours * 3600 - inspection.settle_minutes * 60)
            inspection.perform()
            readings = filter(None, map(inspection.standing, cell.serials))
            rested = [(reading.time_utc - ended_utc) / 3600 for reading in readings]
            if any(abs(each - hours) > window for each in rested):
                message = (
                    f"The parts were read {min(rested):.1f} to {max(rested):.1f} h after the "
                    f"stress, not {hours:g} ±{window:g} h."
                )
                return [rec.Event(run.clock.utc(), "departure", message, cell.name)]
        case SweepStep(temperatures_c=points) if action.point == len(points) - 1:
            inspection.perform()
            return sweep_results(run, cell)
        case _:
            inspection.perform()
    return []


def _stress_ended_utc(run: Run, cell: Cell) -> float | None:
    """When the log last shows the parts hot, which a stop or a hand-set chamber can move."""
    handling.await_safe_to_touch(run, cell, run.history.places[cell.name])
    for action in reversed(cell.actions):
        done_utc = run.history.done.get((action.key, cell.name))
        if done_utc is None:
            continue
        match action:
            case Soak():
                hot_c = action.step.band.low_c
            case Shock():
                hot_c = action.step.bands[1].low_c
            case Overload():
                return done_utc
            case _:
                continue
        if hot_c <= run.job.plan.reading.band.high_c:
            return done_utc
        return run.record.last_hot_utc(cell.name, hot_c) or done_utc
    return None


def _rest(run: Run, until_utc: float) -> None:
    until_s = run.clock.monotonic() + until_utc - run.clock.utc()
    while (now_s := run.clock.monotonic()) < until_s - 1:
        handling.watch_waiting_parts(run)
        run.pace.wait_until(min(now_s + LOG_PERIOD_S, until_s))
