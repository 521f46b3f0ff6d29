"""Lots that are not one population: a weak share beside the rest, or a share that never fails."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from kelvinbench.analysis.life.fit import (
    B_LIVES,
    NOTHING,
    Condition,
    Estimate,
    LifeFit,
    check_fraction,
    fit_life,
    normal_margin,
    standard_quantile,
)
from kelvinbench.analysis.life.likelihood import log_survival
from kelvinbench.analysis.life.mixture_solver import maximise_mixture
from kelvinbench.analysis.life.solver import Maximum, NoFit
from kelvinbench.analysis.life.stress import Floats, terms_at
from kelvinbench.analysis.life.table import read_lives
from kelvinbench.data.errors import InputError, suggest

MIXTURES = {"limited-failure": 1, "two-population": 2}  # how many populations can fail
MOST_MIXTURE_ROWS = 20_000


class Population(NamedTuple):
    share: Estimate
    intercept: Estimate
    sigma: Estimate


@dataclass(frozen=True)
class MixtureFit:
    """Populations that can fail, earliest first, which share their stress coefficients.

    `single` is the one-population fit to the same data, for comparison.
    """

    model: str
    single: LifeFit
    problem: str | None = None
    maximum: Maximum | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        return self.problem is None

    @property
    def confidence(self) -> float:
        return self.single.confidence

    @property
    def loglik(self) -> float | None:
        return self.maximum.loglik if self.maximum else None

    @property
    def aic(self) -> float | None:
        return 2 * (len(self.maximum.parameters) - self.maximum.loglik) if self.maximum else None

    @property
    def populations(self) -> list[Population]:
        def population(index: int) -> Population:
            return Population(
                self._bounded(lambda p: (1 - 2 * index) * p[0], expit),
                self._bounded(lambda p: p[1 + 2 * index]),
                self._bounded(lambda p: p[2 + 2 * index], np.exp),
            )

        return [population(index) for index in range(MIXTURES[self.model]) if self.converged]

    @property
    def notes(self) -> tuple[str, ...]:
        if self.aic is None or self.single.aic is None:
            return ()
        notes = list(self.single.notes)
        if self.aic > self.single.aic - 2:
            notes.append("One population explains the data about as well, by AIC.")
        if self.model == "limited-failure":
            notes.append("There is no B-life beyond the share that can fail.")
        return tuple(notes)

    def coefficient(self, column: str) -> Estimate:
        index = self._own + list(self.single.stress).index(column)
        return self._bounded(lambda p: p[index])

    def acceleration_factor(self, test: Condition, use: Condition | None = None) -> Estimate:
        """How many times longer life is at `use` than at `test`."""
        if (terms := self._terms(use)) is None:
            return Estimate()
        apart = terms - terms_at(self.single.stress, test)
        return self._bounded(lambda p: apart @ p[self._own :], np.exp)

    def cdf(self, time: ArrayLike, at: Condition | None = None) -> Floats:
        if self.maximum is None or (terms := self._terms(at)) is None:
            return np.full(np.shape(time), np.nan)
        point = self.maximum.parameters
        with np.errstate(divide="ignore"):
            return self._failed(point, np.log(np.maximum(time, 0)) - terms @ point[self._own :])

    def b_life(self, fraction: float, at: Condition | None = None) -> Estimate:
        """The time by which `fraction` of the whole lot have failed, if so many ever do."""
        check_fraction("The fraction failed", fraction)
        if (terms := self._terms(at)) is None:
            return Estimate()

        def log_time(point: Floats) -> float:
            within = fraction / expit(point[0]) if self.model == "limited-failure" else fraction
            if within >= 1:
                return math.nan
            z = standard_quantile(self.single.dist, within)
            each = point[1 : self._own : 2] + np.exp(point[2 : self._own : 2]) * z
            root = brentq(lambda y: self._failed(point, y) - fraction, min(each) - 1, max(each) + 1)
            return float(root + terms @ point[self._own :])

        return self._bounded(log_time, np.exp)

    def to_json(self) -> dict[str, Any]:
        """`intercept` and `sigma` are those of the larger population that can fail."""
        single, populations = self.single, self.populations
        main = max(populations, key=lambda each: each.share.estimate or 0, default=None)
        return {
            "distribution": single.dist,
            "model": self.model,
            "converged": self.converged,
            "problem": self.problem,
            "notes": list(self.notes),
            "units": single.units,
            "failures": single.failures,
            "stress": dict(single.stress),
            "use": dict(single.use),
            "confidence": single.confidence,
            "loglik": self.loglik,
            "aic": self.aic,
            "single_population_aic": single.aic if self.converged else None,
            "intercept": main.intercept.estimate if main else None,
            "sigma": main.sigma.estimate if main else None,
            "coefficients": {name: self.coefficient(name).estimate for name in single.stress},
            "coefficients_bounds": {
                name: self.coefficient(name).to_json() for name in single.stress
            },
            "populations": [
                {name: value.to_json() for name, value in each._asdict().items()}
                for each in populations
            ],
            **{name: self.b_life(fraction).to_json() for name, fraction in B_LIVES.items()},
        }

    @property
    def _own(self) -> int:
        """How many parameters come before the coefficients."""
        return 1 + 2 * MIXTURES[self.model]

    def _terms(self, at: Condition | None) -> Floats | None:
        at = at or self.single.use
        return terms_at(self.single.stress, at) if at or not self.single.stress else None

    def _failed(self, point: Floats, log_time: Any) -> Floats:
        total = np.zeros(np.shape(log_time))
        for index, sign in zip(range(1, self._own, 2), (1, -1), strict=False):
            z = (log_time - point[index]) / np.exp(point[index + 1])
            total -= expit(sign * point[0]) * np.expm1(log_survival(self.single.dist, z))
        return total

    def _bounded(self, of: Callable[[Floats], Any], back: Callable[[Any], Any] = float) -> Estimate:
        """Wald bounds on a function of the parameters, taken `back` to the scale it is shown on."""
        if self.maximum is None:
            return Estimate()
        point, covariance = self.maximum.parameters, self.maximum.covariance
        nudges = 1e-5 * np.sqrt(covariance.diagonal())
        slopes = np.array([of(point + h) - of(point - h) for h in np.diag(nudges)]) / (2 * nudges)
        with np.errstate(all="ignore"):
            margin = normal_margin(self.single.confidence) * np.sqrt(slopes @ covariance @ slopes)
            ends = [float(back(of(point) + side * margin)) for side in (-1, 1)]
            values = [float(back(of(point))), *ends]
        return Estimate(*(value if math.isfinite(value) else None for value in values))


def fit_mixture(
    data: pd.DataFrame,
    dist: str,
    model: str,
    stress: Mapping[str, str] = NOTHING,
    use: Condition = NOTHING,
    confidence: float = 0.95,
) -> MixtureFit:
    """As `fit_life`, with `model` limited-failure or two-population."""
    if model not in MIXTURES:
        raise InputError(f"'{model}' is not a mixture model. {suggest(model, MIXTURES)}")
    if dist not in ("weibull", "lognormal"):
        raise InputError(f"A {model} model cannot be {dist}. Use weibull or lognormal.")
    if len(data) > MOST_MIXTURE_ROWS:
        raise InputError(
            f"A {model} model takes at most {MOST_MIXTURE_ROWS:,} rows. "
            "Put equal rows together, with a count column."
        )
    single = fit_life(data, dist, stress, use, confidence)
    fit = MixtureFit(model, single, single.problem)
    if single.loglik is None or single.covariance is None:
        return fit
    start = Maximum(single.loglik, single.parameters, single.covariance)
    try:
        found = maximise_mixture(read_lives(data, stress), dist, MIXTURES[model], start)
    except NoFit as problem:
        return replace(fit, problem=str(problem))
    return replace(fit, maximum=found)
