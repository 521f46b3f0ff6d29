"""Finds the maximum likelihood of a life model with SurPyval, and proves it or says why not."""

import copy
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kelvinbench.analysis.life.likelihood import Likelihood
from kelvinbench.analysis.life.stress import Floats
from kelvinbench.analysis.life.table import Lives

SURPYVAL_NAMES = {"weibull": "Weibull", "lognormal": "LogNormal", "exponential": "Exponential"}
NO_FAILURES = "No unit failed, so the likelihood has no finite maximum."
# A search that goes well takes about 20. A count, unlike a clock, gives every machine one answer.
MOST_EVALUATIONS = 100


class _SearchTooLong(BaseException):
    """Not an Exception, which SurPyval would answer by trying its next optimiser."""


class NoFit(Exception):
    """The data give no estimate. The message says why."""


@dataclass(frozen=True, eq=False)
class Maximum:
    loglik: float
    parameters: Floats  # the intercept, each coefficient, sigma
    covariance: Floats


def maximise(
    lives: Lives, terms: Floats, names: Sequence[str], dist: str, start: Floats | None = None
) -> Maximum:
    """Raises NoFit unless the maximum is proved. A `start` takes the place of the search."""
    check_identifiable(lives, terms, names)
    if dist == "exponential" and not terms.size and (lives.exact | ~lives.failed).all():
        return _exponential_maximum(lives)
    whitening = whitening_for(terms)
    design = np.column_stack([np.ones(len(terms)), terms]) @ whitening
    likelihood = Likelihood(lives, design, dist)
    if likelihood.rises_for_ever():
        raise NoFit(
            "The likelihood has no finite maximum: the data fit a life with no scatter, or with "
            "no limit, as when every failure is at one time or in one interval. More distinct "
            "failure times are needed, or a known shape."
        )
    if start is None:
        point = _search_with_surpyval(likelihood)
    else:
        scaled = np.linalg.solve(whitening, start[:-1])
        scaled[0] -= likelihood.centre
        point = np.append(scaled, likelihood.spread) / start[-1]
    found = likelihood.climb(point) if point is not None else None
    found = found or likelihood.climb(likelihood.plain_start())
    if found is None:
        raise NoFit(
            "The fit did not converge: no point passed the test for a maximum. This happens when "
            "the share found failed does not grow with time. Try a simpler model, or more data."
        )
    point, loglik, covariance = found
    sigma = likelihood.spread / point[-1]
    parameters = np.append(whitening @ point[:-1] * sigma, sigma)
    jacobian = np.zeros((len(point), len(point)))
    jacobian[:-1, :-1] = whitening * sigma
    jacobian[:, -1] = -parameters / point[-1]
    jacobian = jacobian[:, : likelihood.free]
    parameters[0] += likelihood.centre
    return Maximum(loglik, parameters, jacobian @ covariance @ jacobian.T)


def _exponential_maximum(lives: Lives) -> Maximum:
    """With only failures and survivors, the mean is the total time over the failures."""
    time, failures = lives.time, lives.failures
    longest = time.max()  # taken out, so that the total cannot overflow
    mu = float(np.log(longest) + np.log(lives.count @ (time / longest) / failures))
    return Maximum(-failures * (mu + 1), np.array([mu, 1.0]), np.diag([1 / failures, 0.0]))


def check_identifiable(lives: Lives, terms: Floats, names: Sequence[str]) -> None:
    if not lives.failures:
        raise NoFit(NO_FAILURES)
    if not names:
        return
    for rows, who in ((terms, "units"), (terms[lives.failed], "failures")):
        flat = np.ptp(rows, axis=0) <= 1e-10 * np.abs(rows).max(axis=0)
        if flat.any():
            raise NoFit(
                f"All {who} are at one level of {_named(names, flat)}, so the effect of that "
                "stress cannot be identified. Leave it out, or get failures at a second level."
            )
        scaled = (rows - rows.mean(axis=0)) / np.ptp(rows, axis=0)
        sizes, axes = np.linalg.eigh(scaled.T @ scaled)
        tied = (np.abs(axes[:, sizes < 1e-13 * sizes[-1]]) > 1e-5).any(axis=1)
        if tied.any():
            raise NoFit(
                f"Among the {who}, {_named(names, tied)} change together, so their effects cannot "
                "be identified apart. Leave one out, or get failures in a cell that parts them."
            )


def _named(names: Sequence[str], chosen: Sequence[bool]) -> str:
    return " and ".join(name for name, wanted in zip(names, chosen, strict=True) if wanted)


def whitening_for(terms: Floats) -> Floats:
    """The matrix that makes the terms centred, of unit spread and uncorrelated."""
    matrix = np.eye(terms.shape[1] + 1)
    if terms.size:
        mean, span = terms.mean(axis=0), np.ptp(terms, axis=0)
        triangle = np.linalg.qr((terms - mean) / span / np.sqrt(len(terms)), mode="r")
        matrix[1:, 1:] = np.linalg.inv(triangle) / span[:, None]
        matrix[0, 1:] = -mean @ matrix[1:, 1:]
    return matrix


def _on_a_budget(fitter: Any) -> Any:
    """A copy of a stress fitter that gives up, as SurPyval has no such option."""
    limited, evaluations = copy.copy(fitter), itertools.count(1)

    def neg_ll(*arguments: Any, **options: Any) -> Any:
        if next(evaluations) > MOST_EVALUATIONS:
            raise _SearchTooLong
        return fitter.neg_ll(*arguments, **options)

    limited.neg_ll = neg_ll
    return limited


def _fails_no_later(lives: Lives) -> bool:
    """Whether units inspected once were found failed no later, on average, than working."""
    if lives.failed.all() or lives.lower[lives.failed].any():
        return False
    failed, working = (
        np.average(np.log(lives.time[rows]), weights=lives.count[rows])
        for rows in (lives.failed, ~lives.failed)
    )
    return bool(failed <= working)


def _search_with_surpyval(likelihood: Likelihood) -> Floats | None:
    if likelihood.is_extreme() or _fails_no_later(likelihood.lives):  # it would wander for seconds
        return None
    import surpyval

    dist, terms = likelihood.dist, likelihood.design[:, 1:]
    # Its warnings and refusals decide nothing here: every answer is checked, or sought afresh.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        data = likelihood.lives.for_surpyval(likelihood.centre, likelihood.spread)
        fitter = getattr(surpyval, SURPYVAL_NAMES[dist] + "AFT" * bool(terms.size))
        try:
            if terms.size:
                found = _on_a_budget(fitter).fit(Z=terms, **data).params
            else:
                found = fitter.fit(**data).params
        except (ValueError, ArithmeticError, RuntimeError, _SearchTooLong):
            return None
        if dist == "weibull":
            mu, sigma = np.log(found[0]), 1 / found[1]
        elif dist == "lognormal":
            mu, sigma = found[:2]
        else:
            mu, sigma = -np.log(found[0]), 1
        # Its coefficients speed time up, where ours lengthen life.
        return np.asarray(np.r_[mu, -found[len(found) - terms.shape[1] :], 1] / sigma)
