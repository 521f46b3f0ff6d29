"""The fraction failed with no model assumed: Kaplan-Meier, or Turnbull where times are inexact."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kelvinbench.analysis.life.fit import B_LIVES, Estimate, check_fraction
from kelvinbench.analysis.life.table import read_lives
from kelvinbench.data.errors import InputError

MOST_TURNBULL_TIMES = 2000


class Step(NamedTuple):
    """The fraction failed by `time`, with pointwise bounds where there are any."""

    time: float
    failed: float
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class LifeCurve:
    method: str
    confidence: float
    units: int
    failures: int
    steps: tuple[Step, ...] = ()
    problem: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return self.problem is None

    def b_life(self, fraction: float) -> Estimate:
        """The first times at which the curve and its bounds reach `fraction`, if they do."""
        check_fraction("The fraction failed", fraction)

        def reached(curve: str) -> float | None:
            times = (s.time for s in self.steps if (getattr(s, curve) or 0) >= fraction - 1e-9)
            return next(times, None)

        estimate = reached("failed")
        return Estimate(estimate, reached("upper"), reached("lower"))

    def to_json(self) -> dict[str, Any]:
        return {
            "distribution": self.method,
            "converged": self.converged,
            "problem": self.problem,
            "notes": list(self.notes),
            "units": self.units,
            "failures": self.failures,
            "confidence": self.confidence,
            "loglik": None,
            "intercept": None,
            "coefficients": {},
            "sigma": None,
            **{name: self.b_life(fraction).to_json() for name, fraction in B_LIVES.items()},
            "curve": [step._asdict() for step in self.steps],
        }


def kaplan_meier(data: pd.DataFrame, confidence: float = 0.95) -> LifeCurve:
    """Takes the table of `fit_life`. Left or interval censoring makes it Turnbull's estimate."""
    check_fraction("The confidence", confidence)
    lives = read_lives(data, {})
    inexact = (lives.failed & ~lives.exact).any()
    method = "turnbull" if inexact else "kaplan-meier"
    curve = LifeCurve(method, confidence, lives.units, lives.failures)
    if not lives.failures:
        return replace(curve, problem="No unit failed, so there is no curve to estimate.")
    if inexact and len(np.union1d(lives.lower, lives.upper)) > MOST_TURNBULL_TIMES:
        raise InputError(
            f"Turnbull's estimate takes at most {MOST_TURNBULL_TIMES:,} distinct times. "
            "Round the times, or fit a distribution."
        )
    from surpyval.univariate.nonparametric.kaplan_meier import KaplanMeier
    from surpyval.univariate.nonparametric.turnbull import Turnbull

    model: Any
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # convergence is read from the result
        if inexact:
            model = Turnbull.fit(**lives.for_surpyval(), turnbull_estimator="Kaplan-Meier")
            if not model.converged:
                return replace(curve, problem="Turnbull's estimate did not converge.")
            note = "A step is drawn at the end of the span in which its failures fell."
            curve = replace(curve, notes=(note + " For bounds, fit a distribution.",))
        else:
            model = KaplanMeier.fit(**lives.for_surpyval())
        times = np.unique(lives.upper[lives.failed])
        failed = model.ff(times)
        bounds = np.sort(model.cb(times, on="ff", alpha_ci=1 - confidence), axis=1)
    rises = np.diff(failed, prepend=0) > 1e-12
    steps = []
    for time, share, ends in zip(times[rises], failed[rises], bounds[rises], strict=True):
        # Greenwood's variance says nothing once every unit has failed.
        # Under Turnbull it takes the shared-out failures for observed ones, and is far too small.
        known = not inexact and share < 1 - 1e-12 and np.isfinite(ends).all()
        lower, upper = ends.tolist() if known else (None, None)
        steps.append(Step(float(time), float(share), lower, upper))
    return replace(curve, steps=tuple(steps))
