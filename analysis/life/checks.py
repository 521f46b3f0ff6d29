"""Checks on a life model: one shape across cells, and Cox-Snell residuals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kelvinbench.analysis.life.fit import LifeFit, check_distribution
from kelvinbench.analysis.life.likelihood import log_survival
from kelvinbench.analysis.life.solver import NoFit, maximise
from kelvinbench.analysis.life.table import Lives, read_lives
from kelvinbench.analysis.results import Result

MOST_CELLS = 50


@dataclass(frozen=True)
class CellFit:
    """One cell fitted alone. With a `problem` it has no numbers, and takes no part in the test."""

    condition: Mapping[str, float]
    units: int
    failures: int
    intercept: float | None = None
    sigma: float | None = None
    loglik: float | None = None
    problem: str | None = None


@dataclass(frozen=True)
class ShapeTest(Result):
    """A likelihood-ratio test of one sigma against one for each cell, each with its own scale."""

    cells: tuple[CellFit, ...] = ()
    statistic: float | None = None
    degrees_of_freedom: int | None = None
    p_value: float | None = None
    problem: str | None = None


def cells_of(lives: Lives, columns: Sequence[str]) -> Iterator[tuple[dict[str, float], Lives]]:
    """Each distinct condition, with its rows."""
    conditions, cell = np.unique(lives.levels, axis=0, return_inverse=True)
    for index, levels in enumerate(conditions.tolist()):
        yield dict(zip(columns, levels, strict=True)), lives.only(cell.ravel() == index)


def common_shape_test(data: pd.DataFrame, dist: str, columns: Sequence[str]) -> ShapeTest:
    """A cell is a distinct set of numbers in `columns`. A small p says that the shapes differ."""
    from scipy.special import chdtrc

    check_distribution(dist)
    lives = read_lives(data, dict.fromkeys(columns, "exponential"))
    if dist == "exponential":
        return ShapeTest(problem="The exponential's shape is fixed.")
    if len(np.unique(lives.levels, axis=0)) > MOST_CELLS:
        return ShapeTest(problem=f"There are more than {MOST_CELLS} cells.")
    cells, members, maxima = [], [], []
    for condition, cell in cells_of(lives, columns):
        try:
            alone = maximise(cell, cell.terms[:, :0], [], dist)
        except NoFit as problem:
            cells.append(CellFit(condition, cell.units, cell.failures, problem=str(problem)))
            continue
        intercept, sigma = alone.parameters.tolist()
        cells.append(CellFit(condition, cell.units, cell.failures, intercept, sigma, alone.loglik))
        members.append(np.isin(lives.rows, cell.rows))
        maxima.append(alone)
    if len(maxima) < 2:
        return ShapeTest(tuple(cells), problem="Fewer than two cells can be fitted alone.")
    tested = np.any(members, axis=0)
    indicators = np.column_stack(members[1:])[tested].astype(float)
    intercepts, sigmas = np.transpose([alone.parameters for alone in maxima])
    start = np.r_[intercepts[0], intercepts[1:] - intercepts[0], sigmas.max()]
    try:
        pooled = maximise(lives.only(tested), indicators, ["cell"] * len(members[1:]), dist, start)
    except NoFit as problem:
        return ShapeTest(tuple(cells), problem=str(problem))
    statistic = max(2 * (sum(alone.loglik for alone in maxima) - pooled.loglik), 0)
    freedom = len(maxima) - 1
    return ShapeTest(tuple(cells), statistic, freedom, float(chdtrc(freedom, statistic)))


def cox_snell_residuals(fit: LifeFit, data: pd.DataFrame) -> pd.DataFrame:
    """Each row's fitted cumulative hazard, as a life table with the same censoring and index.

    Under the right model, `time` is a sample from the unit exponential: plot its Kaplan-Meier
    estimate against 1 - exp(-time). A fit that did not converge gives no rows.
    """
    lives = read_lives(data, fit.stress)
    mu = fit.parameters[0] + lives.terms @ fit.parameters[1:-1]
    interval = lives.failed & ~lives.exact & (lives.lower > 0)

    def hazard(time: Any) -> Any:
        return -log_survival(fit.dist, (np.log(time) - mu) / fit.parameters[-1])

    residuals = pd.DataFrame(
        {
            "time": hazard(lives.time),
            "status": np.select(
                [lives.exact, ~lives.failed, interval], ["failed", "censored", "interval"], "left"
            ),
            "count": lives.count.astype(int),
            "time_lower": hazard(np.where(interval, lives.lower, np.nan)),
        },
        index=data.index[lives.rows],
    )
    return residuals if fit.converged else residuals.iloc[:0]
