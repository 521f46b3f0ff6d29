"""The meter against itself: by the check standard's first reading, or else by all the parts."""

import math
import statistics
from collections.abc import Callable, Sequence

from kelvinbench.job import Job

_LEAST_PARTS = 3
# Parts that really drift differ among themselves by a tenth or more. A meter moves them all alike.
_ALIKE_WITHIN = 0.03
_THE_SAME_WITHIN = 0.007
_USUAL_SCATTER = 0.15


def has_stepped(job: Job, step: float, noise: float, decides: bool) -> bool:
    """`step` is the standard's change, as a fraction. It `decides` if a result turns on it."""
    allowed = job.finest_limit * job.station.witnesses.standard_percent_of_limit / 100
    return abs(step) > noise and (decides or abs(step) > allowed)


def common_step(
    job: Job,
    changes: Sequence[float],
    usual: float,
    noise: float,
    decides: Callable[[float], bool] = lambda _: False,
) -> float | None:
    """The step that all parts took since an earlier inspection, if drift does not explain it.

    `usual` is the change that their earlier drift would give, and `noise` one reading's scatter.
    """
    if len(changes) < _LEAST_PARTS:
        return None
    step = statistics.median(changes)
    allowed = job.finest_limit * job.station.witnesses.standard_percent_of_limit / 100
    if abs(step) <= max(2 * abs(usual), 10 * noise) or not (
        abs(step) > 2 * allowed or decides(step)
    ):
        return None
    # A few parts that have failed hide no step.
    if _are_the_same(changes, step, noise):
        return step
    along = [change for change in changes if abs(change - step) < abs(step) / 2]
    if len(along) < max(_LEAST_PARTS, 2 * len(changes) / 3):
        return None
    explained = math.hypot(_ALIKE_WITHIN * step, _USUAL_SCATTER * usual, noise)
    return step if statistics.stdev(along) < explained else None


def step_in_any_order(pairs: Sequence[tuple[float, float]], noise: float) -> float | None:
    """The step of a lot's values, whichever part has which, as parts may have moved as well."""
    known, found = sorted(was for was, _ in pairs), sorted(now for _, now in pairs)
    changes = [now / was - 1 for was, now in zip(known, found, strict=True)]
    step = statistics.median(changes) if changes else 0.0
    # Putting values in order smooths real drift too, so the step must stand well clear of noise.
    return step if abs(step) > 100 * noise and _are_the_same(changes, step, noise) else None


def _are_the_same(changes: Sequence[float], step: float, noise: float) -> bool:
    same = [c for c in changes if abs(c - step) <= _THE_SAME_WITHIN * abs(step) + noise]
    return len(same) >= max(_LEAST_PARTS + 1, 2 * len(changes) / 3)


def step_of_some(job: Job, changes: Sequence[float], noise: float) -> float | None:
    """The step by which all the parts beyond the limit stand apart from all the others."""
    within = [change for change in changes if abs(change) <= job.limit]
    drift = statistics.median(within) if within else 0.0
    return common_step(job, [c - drift for c in changes if abs(c) > job.limit], drift, noise)
