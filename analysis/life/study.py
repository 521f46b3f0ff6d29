"""Everything that `fit life` says about one table: the fit, its checks, and what to do without."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from kelvinbench.analysis.life.bound import LifeBound, check_shape, zero_failure_bound
from kelvinbench.analysis.life.checks import (
    MOST_CELLS,
    ShapeTest,
    cells_of,
    common_shape_test,
    cox_snell_residuals,
)
from kelvinbench.analysis.life.curve import LifeCurve, kaplan_meier
from kelvinbench.analysis.life.fit import DISTRIBUTIONS, Condition, Estimate, LifeFit, fit_life
from kelvinbench.analysis.life.mixture import MIXTURES, MixtureFit, fit_mixture
from kelvinbench.analysis.life.table import read_lives
from kelvinbench.data.errors import InputError, suggest

CURVES = ("kaplan-meier", "turnbull")


@dataclass(frozen=True)
class LifeStudy:
    """`factors` and `bounds` are by tested condition."""

    fit: LifeFit | MixtureFit | LifeCurve
    factors: Sequence[tuple[Condition, Estimate]]
    bounds: Sequence[tuple[Condition, LifeBound]]
    shape_test: ShapeTest | None = None
    residuals: pd.DataFrame | None = None

    def to_json(self) -> dict[str, Any]:
        result = self.fit.to_json() | {
            "acceleration_factors": [{"condition": at} | f.to_json() for at, f in self.factors],
            "zero_failure_bounds": [{"condition": at} | b.to_json() for at, b in self.bounds],
            "common_shape": self.shape_test.to_json() if self.shape_test else None,
        }
        if self.residuals is not None:
            table = self.residuals.replace(math.inf, math.nan)  # a hazard can overflow
            table = table.reset_index(names="row").astype(object)
            result["residuals"] = table.where(table.notna(), None).to_dict("records")
        return result


def study_life(
    data: pd.DataFrame,
    dist: str,
    stress: Mapping[str, str],
    use: Condition,
    confidence: float = 0.95,
    model: str = "single",
    shape: float | None = None,
    residuals: bool = False,
) -> LifeStudy:
    """The zero-failure bound is given where nothing failed, or where a `shape` is assumed."""
    for name, known in ((dist, DISTRIBUTIONS + CURVES), (model, ("single", *MIXTURES))):
        if name not in known:
            raise InputError(f"'{name}' is not known. {suggest(name, known)}")
    if shape is not None:
        check_shape(shape)
    if residuals and (dist in CURVES or model != "single"):
        raise InputError("Residuals are for a single fitted distribution. Leave out --residuals.")
    fit: LifeFit | MixtureFit | LifeCurve
    if dist in CURVES:
        if stress or use or model != "single":
            raise InputError(f"{dist} assumes no model. Leave out --stress, --use and --model.")
        fit = kaplan_meier(data, confidence)
    elif model == "single":
        fit = fit_life(data, dist, stress, use, confidence)
    else:
        fit = fit_mixture(data, dist, model, stress, use, confidence)

    lives = read_lives(data, stress)
    cells = list(islice(cells_of(lives, list(stress)), MOST_CELLS + 1))
    if len(cells) > MOST_CELLS:  # a measured stress, not a few set levels
        cells = []
    factors = []
    if use and fit.converged and not isinstance(fit, LifeCurve):
        factors = [(at, fit.acceleration_factor(at)) for at, _ in cells]
    # A unit is credited only with the time for which it is known to have worked.
    bounds = [
        (at, zero_failure_bound(cell.lower, cell.count, cell.failures, shape or 1, confidence))
        for at, cell in cells
        if (shape or not lives.failures) and cell.lower.any()
    ]
    if not (isinstance(fit, LifeFit) and fit.converged):
        return LifeStudy(fit, factors, bounds)
    shape_test = common_shape_test(data, dist, list(stress)) if stress else None
    hazards = cox_snell_residuals(fit, data) if residuals else None
    return LifeStudy(fit, factors, bounds, shape_test, hazards)
