"""Life distributions with stress terms: ln T = intercept + coefficients · terms + sigma Z."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kelvinbench.analysis.life.likelihood import log_survival
from kelvinbench.analysis.life.solver import SURPYVAL_NAMES, NoFit, maximise
from kelvinbench.analysis.life.stress import Floats, check_stress, terms_at
from kelvinbench.analysis.life.table import Lives, read_lives
from kelvinbench.data.errors import InputError, suggest

DISTRIBUTIONS = tuple(SURPYVAL_NAMES)
B_LIVES = {"b1": 0.01, "b10": 0.1, "b50": 0.5}
FEW_FAILURES = 10
NOTHING: Mapping[str, Any] = MappingProxyType({})

Condition = Mapping[str, float]


class Estimate(NamedTuple):
    """A value with two-sided bounds. Each is None where there is no number to give."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None

    def to_json(self) -> dict[str, float | None]:
        return self._asdict()

    @classmethod
    def from_log(cls, log_value: float, log_margin: float) -> "Estimate":
        ends = (log_value, log_value - log_margin, log_value + log_margin)
        return cls(*(math.exp(end) if abs(end) < 700 else None for end in ends))


def check_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name} is {value:g}. Give a fraction between 0 and 1, such as 0.9.")


def normal_margin(confidence: float) -> float:
    """How many standard errors reach to a two-sided bound."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def standard_quantile(dist: str, fraction: float) -> float:
    """The quantile of Z, which is also the ordinate of probability paper."""
    check_fraction("The fraction failed", fraction)
    if dist == "lognormal":
        return NormalDist().inv_cdf(fraction)
    return math.log(-math.log1p(-fraction))


def log_life(
    intercept: float,
    coefficients: Mapping[str, float],
    stress: Mapping[str, str],
    at: Condition,
) -> float:
    """mu at a condition: the log of the lognormal's median, or of the Weibull's scale."""
    return intercept + float(terms_at(stress, at) @ [coefficients[name] for name in stress])


@dataclass(frozen=True)
class LifeFit:
    """A fitted life model. Unless `converged`, `problem` says why not and no number is given.

    `covariance` is in the order intercept, each coefficient, sigma. Bounds are Wald's, two-sided
    at `confidence`, and formed on the log for times, sigma and factors.
    """

    dist: str
    stress: Mapping[str, str]
    use: Condition
    confidence: float
    units: int
    failures: int
    problem: str | None = None
    notes: tuple[str, ...] = ()
    loglik: float | None = None
    intercept: float | None = None
    intercept_se: float | None = None
    sigma: float | None = None
    sigma_se: float | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    coefficients_se: Mapping[str, float] = field(default_factory=dict)
    covariance: Floats | None = field(default=None, compare=False, repr=False)

    @property
    def converged(self) -> bool:
        return self.problem is None

    @property
    def aic(self) -> float | None:
        free = 1 + len(self.stress) + (self.dist != "exponential")
        return None if self.loglik is None else 2 * (free - self.loglik)

    @property
    def sigma_bounds(self) -> Estimate:
        return self._power_of_sigma(1)

    @property
    def shape(self) -> Estimate:
        """The Weibull shape, 1 / sigma. A lognormal has none."""
        return Estimate() if self.dist == "lognormal" else self._power_of_sigma(-1)

    def coefficient(self, column: str | None) -> Estimate:
        """A stress's coefficient with its bounds, or for None the intercept."""
        if self.intercept is None or self.intercept_se is None:
            return Estimate()
        value, error = self.intercept, self.intercept_se
        if column is not None:
            value, error = self.coefficients[column], self.coefficients_se[column]
        margin = normal_margin(self.confidence) * error
        return Estimate(value, value - margin, value + margin)

    def b_life(self, fraction: float, at: Condition | None = None) -> Estimate:
        """The time by which `fraction` have failed, at a condition (by default, `use`)."""
        return self._life(standard_quantile(self.dist, fraction), at)

    def scale(self, at: Condition | None = None) -> Estimate:
        """exp(mu): the Weibull's scale, the lognormal's median, the exponential's mean."""
        return self._life(0, at)

    def acceleration_factor(self, test: Condition, use: Condition | None = None) -> Estimate:
        """How many times longer life is at `use` than at `test`."""
        if not self._can_predict(use):
            return Estimate()
        apart = terms_at(self.stress, use or self.use) - terms_at(self.stress, test)
        return self._combination(np.array([0, *apart, 0]))

    def cdf(self, time: ArrayLike, at: Condition | None = None) -> Floats:
        """The fraction failed by each time: NaN with no fit, or with stresses and no condition."""
        if self.intercept is None or self.sigma is None or not self._can_predict(at):
            return np.full(np.shape(time), np.nan)
        mu = log_life(self.intercept, self.coefficients, self.stress, at or self.use)
        with np.errstate(divide="ignore"):
            z = (np.log(np.maximum(time, 0)) - mu) / self.sigma
        return -np.expm1(log_survival(self.dist, z))

    def refit(self, data: pd.DataFrame) -> "LifeFit":
        """The same model on similar data, starting from this fit: quick enough for resampling."""
        start = self.parameters if self.converged else None
        return _fit(data, self.dist, self.stress, self.use, self.confidence, start)

    @property
    def parameters(self) -> Floats:
        """In the order of `covariance`."""
        values = [self.intercept, *map(self.coefficients.get, self.stress), self.sigma]
        return np.array(values, dtype=float)

    def to_json(self) -> dict[str, Any]:
        """Plain values that strict JSON can hold."""
        return {
            "distribution": self.dist,
            "converged": self.converged,
            "problem": self.problem,
            "notes": list(self.notes),
            "units": self.units,
            "failures": self.failures,
            "stress": dict(self.stress),
            "use": dict(self.use),
            "confidence": self.confidence,
            "loglik": self.loglik,
            "aic": self.aic,
            "intercept": self.intercept,
            "intercept_se": self.intercept_se,
            "intercept_bounds": self.coefficient(None).to_json(),
            "coefficients": {name: self.coefficients.get(name) for name in self.stress},
            "coefficients_se": {name: self.coefficients_se.get(name) for name in self.stress},
            "coefficients_bounds": {name: self.coefficient(name).to_json() for name in self.stress},
            "sigma": self.sigma,
            "sigma_se": self.sigma_se,
            "sigma_bounds": self.sigma_bounds.to_json(),
            "covariance": None if self.covariance is None else self.covariance.tolist(),
            "shape": self.shape.to_json(),
            "scale": self.scale().to_json(),
            **{name: self.b_life(fraction).to_json() for name, fraction in B_LIVES.items()},
        }

    def _can_predict(self, at: Condition | None) -> bool:
        return self.converged and bool(at or self.use or not self.stress)

    def _life(self, z: float, at: Condition | None) -> Estimate:
        if not self._can_predict(at):
            return Estimate()
        return self._combination(np.array([1, *terms_at(self.stress, at or self.use), z]))

    def _combination(self, weights: Floats) -> Estimate:
        assert self.covariance is not None
        error = math.sqrt(max(float(weights @ self.covariance @ weights), 0))
        log_value = float(weights @ self.parameters)
        return Estimate.from_log(log_value, normal_margin(self.confidence) * error)

    def _power_of_sigma(self, power: int) -> Estimate:
        if self.sigma is None or self.sigma_se is None:
            return Estimate()
        margin = normal_margin(self.confidence) * self.sigma_se / self.sigma
        return Estimate.from_log(power * math.log(self.sigma), margin)


def fit_life(
    data: pd.DataFrame,
    dist: str,
    stress: Mapping[str, str] = NOTHING,
    use: Condition = NOTHING,
    confidence: float = 0.95,
) -> LifeFit:
    """Fits by maximum likelihood. `stress` maps a column to its model, and `use` to a value.

    `data` has `time`, the stress columns and optionally `status` (failed, censored, left or
    interval), `count` and `time_lower`. Bad input raises InputError. Good input that supports no
    estimate gives a fit with a `problem`.
    """
    return _fit(data, dist, stress, use, confidence, None)


def check_distribution(dist: str) -> None:
    if dist not in DISTRIBUTIONS:
        raise InputError(f"'{dist}' is not a life distribution. {suggest(dist, DISTRIBUTIONS)}")


def _fit(
    data: pd.DataFrame,
    dist: str,
    stress: Mapping[str, str],
    use: Condition,
    confidence: float,
    start: Floats | None,
) -> LifeFit:
    check_distribution(dist)
    check_fraction("The confidence", confidence)
    check_stress(stress, use)
    lives = read_lives(data, stress)
    use = {name: float(value) for name, value in use.items()}
    fit = LifeFit(dist, dict(stress), use, confidence, lives.units, lives.failures)
    try:
        found = maximise(lives, lives.terms, list(stress), dist, start)
    except NoFit as problem:
        return replace(fit, problem=str(problem))
    intercept, *coefficients, sigma = found.parameters.tolist()
    intercept_se, *errors, sigma_se = np.sqrt(found.covariance.diagonal()).tolist()
    return replace(
        fit,
        notes=cautions(lives, stress, use),
        loglik=found.loglik,
        intercept=intercept,
        intercept_se=intercept_se,
        sigma=sigma,
        sigma_se=sigma_se,
        coefficients=dict(zip(stress, coefficients, strict=True)),
        coefficients_se=dict(zip(stress, errors, strict=True)),
        covariance=found.covariance,
    )


def cautions(lives: Lives, stress: Mapping[str, str], use: Condition) -> tuple[str, ...]:
    notes = []
    if stress and not use:
        notes.append(
            f"B-lives need a use condition: give a value for {', '.join(stress)} "
            "(--use COLUMN=VALUE)."
        )
    if lives.failures < FEW_FAILURES:
        notes.append(
            f"With only {lives.failures} failed, the bounds are rough and likely too narrow."
        )
    for name, levels in zip(stress, lives.levels[lives.failed].T, strict=True):
        if use and not levels.min() <= use[name] <= levels.max():
            notes.append(
                f"Failures were seen at {name} {levels.min():g} to {levels.max():g}. At "
                f"{use[name]:g} the bounds hold only if the {stress[name]} model does."
            )
    return tuple(notes)
