"""Whether the failure rate is falling, and how long a burn-in is worth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kelvinbench.analysis.life.stress import Floats

FEWEST_FAILURES = 3


@dataclass(frozen=True)
class BurnIn:
    """Hours and rates are at the conditions under which the failures were seen."""

    advice: str
    parts: int
    failures: int
    test_hours: float
    trend: str
    """falling, rising, not shown, or too few failures."""
    p_value: float | None = None
    """The chance of failures this early under a constant rate."""
    hours: float | None = None
    weak_share: float | None = None
    weak_rate_per_hour: float | None = None
    sound_rate_per_hour: float | None = None
    initial_slope_per_hour2: float | None = None
    """Minus the variance of the parts' rates."""
    _failure_hours: tuple[float, ...] = field(default=(), repr=False)

    def failed_by(self, hours: Floats) -> Floats:
        """The fitted fraction failed."""
        share, weak, sound = self.weak_share, self.weak_rate_per_hour, self.sound_rate_per_hour
        assert share is not None
        assert weak is not None
        assert sound is not None
        return np.asarray(1 - share * np.exp(-weak * hours) - (1 - share) * np.exp(-sound * hours))


def advise(
    failure_hours: Sequence[float],
    survivors: Sequence[tuple[float, int]],
    confidence: float = 0.9,
    remove_fraction: float = 0.9,
) -> BurnIn:
    """`survivors` holds pairs of hours and the number of parts still working then."""
    from scipy.special import gammaincc

    rows = np.array(sorted([(t, 1, 1) for t in failure_hours] + [(t, n, 0) for t, n in survivors]))
    rows = rows[rows[:, 1] > 0]
    hours, counts, failed = rows[:, 0], rows[:, 1], rows[:, 2] == 1
    found = BurnIn(
        f"It takes {FEWEST_FAILURES} failures to show a trend, so these data justify no burn-in.",
        int(counts.sum()),
        len(failure_hours),
        float(hours[-1]),
        "too few failures",
        _failure_hours=tuple(sorted(failure_hours)),
    )
    if found.failures < FEWEST_FAILURES:
        return found
    # Under a constant rate, the failures fall uniformly over the total time on test.
    on_test = np.cumsum(hours * counts) + hours * (counts.sum() - np.cumsum(counts))
    freedom = found.failures - int(failed.all())  # a failure that ends the test is not free
    p = float(gammaincc(freedom, np.log(on_test[-1] / on_test[failed]).sum()))
    found = replace(found, p_value=p, hours=0.0)
    if p > confidence:
        advice = "The failure rate is rising. Burn-in would only use up life."
        return replace(found, trend="rising", advice=advice)
    if p >= 1 - confidence:
        advice = "The failure rate is not shown to be falling, so these data justify no burn-in."
        return replace(found, trend="not shown", advice=advice)
    share, weak, sound = _two_rates(hours, counts, failed)
    worth = -math.log1p(-remove_fraction) / weak
    advice = (
        f"The failure rate is falling. About {float(f'{worth:.2g}'):,g} h of burn-in would remove "
        f"{100 * remove_fraction:g} % of the weak parts, which are {100 * share:.2g} % of the lot."
    )
    if worth > found.test_hours:
        advice += " That is longer than the test: run it on before relying on this."
    return replace(
        found,
        advice=advice,
        trend="falling",
        hours=worth,
        weak_share=share,
        weak_rate_per_hour=weak,
        sound_rate_per_hour=sound,
        initial_slope_per_hour2=-share * (1 - share) * (weak - sound) ** 2,
    )


def _two_rates(hours: Floats, counts: Floats, failed: np.ndarray) -> tuple[float, float, float]:
    """The likeliest share of weak parts, their constant rate, and that of the sound ones."""
    from scipy.optimize import minimize
    from scipy.special import expit, log_expit, logit

    def cost(x: Floats) -> float:
        weak, sound = (
            log_expit(odds) + failed * log_rate - math.exp(log_rate) * hours
            for odds, log_rate in ((x[0], x[1]), (-x[0], x[2]))
        )
        return -float(counts @ np.logaddexp(weak, sound))

    overall = math.log(failed.sum() / (hours @ counts))
    limits = [(-25, 25), *[(overall - 25, 1 - math.log(hours[failed][0]))] * 2]
    starts = (
        (
            logit(q * failed.sum() / counts.sum()),
            -math.log(np.quantile(hours[failed], q / 2)),
            overall - 1,
        )
        for q in (0.2, 0.5, 0.9)
    )
    tries = (minimize(cost, x, method="Nelder-Mead", bounds=limits, tol=1e-4) for x in starts)
    odds, first, second = min(tries, key=lambda result: result.fun).x
    if first < second:
        odds, first, second = -odds, second, first
    return float(expit(odds)), math.exp(first), math.exp(second)
