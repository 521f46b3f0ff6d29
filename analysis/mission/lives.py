"""B-lives, failure rate and reliability on the mission, from a test's exposure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kelvinbench.analysis.life import Estimate, standard_quantile
from kelvinbench.analysis.life.bound import zero_failure_bound
from kelvinbench.analysis.mission.constants import FIT_HOURS, exp

UNLIKELY = 0.01


@dataclass(frozen=True)
class Exposure:
    """`counts` parts were on test for each of `hours`, and `failures` of them all failed."""

    hours: tuple[float, ...]
    counts: tuple[int, ...]
    failures: int


@dataclass(frozen=True)
class Lives:
    """Each bound is one-sided. With no failure there is only the cautious one, and no estimate."""

    failures: int
    shape: float
    scale_hours: Estimate
    b1_hours: Estimate
    b10_hours: Estimate
    b50_hours: Estimate
    fit: Estimate
    """The mean over the mission, unless the shape is 1."""
    reliability: Estimate


def lives_of(
    exposure: Exposure, factor: float, shape: float, confidence: float, mission_hours: float | None
) -> Lives:
    from scipy.special import gammaincinv

    failures = exposure.failures
    lowest = 0.0
    if np.dot(exposure.hours, exposure.counts):
        bound = zero_failure_bound(exposure.hours, exposure.counts, failures, shape, confidence)
        lowest = factor * bound.scale
    scale = Estimate(None, lowest, None)
    if failures and lowest:
        # The estimate and the other bound divide the same exposure by another number of failures.
        most = float(gammaincinv(failures + 1, confidence))
        fewest = float(gammaincinv(failures, 1 - confidence))
        likeliest, highest = (lowest * (most / n) ** (1 / shape) for n in (failures, fewest))
        scale = Estimate(likeliest, lowest, highest)

    def b_life(fraction: float) -> Estimate:
        share = math.exp(standard_quantile("weibull", fraction) / shape)
        return Estimate(*(None if end is None else end * share for end in scale))

    fit = reliability = Estimate()
    if span := mission_hours or (1.0 if shape == 1 else None):
        hazards = [None if end is None else hazard(span, end, shape) for end in scale]
        rates = [None if h is None else FIT_HOURS * h / span for h in hazards]
        fit = Estimate(rates[0], rates[2], rates[1])
        if mission_hours:
            reliability = Estimate(*(None if h is None else math.exp(-h) for h in hazards))
    return Lives(failures, shape, scale, b_life(0.01), b_life(0.1), b_life(0.5), fit, reliability)


def too_early(
    failure_hours: Sequence[float], survivors: Sequence[tuple[float, int]], shape: float
) -> bool:
    """Whether the failures speak against `shape`. `survivors` holds pairs of hours and parts."""
    from scipy.special import gammaincc

    if not failure_hours:
        return False
    rows = np.array(sorted([(t, 1, 1) for t in failure_hours] + [(t, n, 0) for t, n in survivors]))
    rows = rows[rows[:, 1] > 0]
    # On the clock t^shape the rate is constant, so failures fall uniformly over the time on test.
    ages, counts, failed = (rows[:, 0] / rows[-1, 0]) ** shape, rows[:, 1], rows[:, 2] == 1
    on_test = np.cumsum(ages * counts) + ages * (counts.sum() - np.cumsum(counts))
    earliness = -np.log(np.maximum(on_test[failed] / on_test[-1], 1e-300)).sum()
    freedom = len(failure_hours) - int(failed.all())
    return bool(freedom and gammaincc(freedom, earliness) < UNLIKELY)


def hazard(hours: float, scale: float, shape: float) -> float:
    """The Weibull's cumulative hazard."""
    return exp(shape * math.log(hours / scale)) if scale else math.inf
