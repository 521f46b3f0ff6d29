"""Estimates how long each action takes. Time spent waiting for a person is a guess."""

from kelvinbench.job.job import Job
from kelvinbench.job.placing import Cell
from kelvinbench.procedures.actions import Action, Inspect, Manual, Overload, Shock, Soak
from kelvinbench.procedures.steps import InspectStep, SweepStep

_MANUAL_MINUTES = 15
_SHOCK_RECOVERY_MINUTES = 8
_SCANNED_PART_MINUTES = 0.1
_FIXTURE_PART_MINUTES = 0.3


def estimated_hours(job: Job) -> list[float]:
    """One figure for each of the job's actions."""
    by_cell = [[_minutes(job, cell, a) for a in cell.actions] for cell in job.cells]
    return [max(minutes) / 60 for minutes in zip(*by_cell, strict=True)]


def needs_a_person(job: Job, action: Action) -> bool:
    """To check, read or move the parts."""
    if isinstance(action, Inspect) and action.number > 0:
        return not all(cell.scanned for cell in job.cells)
    return isinstance(action, Manual | Inspect)


def _minutes(job: Job, cell: Cell, action: Action) -> float:
    def there_and_back(chamber: str | None, celsius: float) -> float:
        assert chamber
        rate = job.station.chambers[chamber].ramp_c_per_minute
        return 2 * abs(celsius - job.station.ambient_c) / rate

    match action:
        case Manual():
            return _MANUAL_MINUTES
        case Overload():
            return 2
        case Inspect(step=SweepStep() as sweep, point=point):
            before_c = sweep.temperatures_c[point - 1] if point else job.station.ambient_c
            moved_c = job.station.ambient_c + sweep.temperatures_c[point] - before_c
            return there_and_back(cell.oven, moved_c) / 2 + sweep.settle_minutes + 10
        case Inspect(step=InspectStep(after_hours=float() as hours)):
            return hours * 60
        case Inspect():
            each = _SCANNED_PART_MINUTES if cell.scanned else _FIXTURE_PART_MINUTES
            settles = cell.scanned or action.number > 0
            return settles * job.plan.reading.settle_minutes + each * len(cell.serials)
        case Shock(step=step):
            cycling = 2 * step.cycles * (step.dwell_minutes + _SHOCK_RECOVERY_MINUTES)
            return cycling + there_and_back(cell.shock_chamber, step.bands[1].middle_c)
        case Soak(step=step):
            ramps = there_and_back(cell.oven, step.temperature_c) + step.stabilise_minutes
            return (action.until_hours - action.from_hours) * 60 + ramps
