"""Fits the drift models across cells, and gives no number that the data do not support."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import stdtrit

from kelvinbench.analysis.drift.cell_means import Means, checked
from kelvinbench.analysis.drift.design import Design
from kelvinbench.analysis.drift.least_squares import Curve, NoFit
from kelvinbench.analysis.drift.models import BOLTZMANN_EV_PER_K, MODELS, Model, Stress
from kelvinbench.analysis.results import Result, figure
from kelvinbench.data.errors import InputError, suggest

LONGEST_HOURS = 1e15
_P1_RANGE = (1e-3, 20.0)


@dataclass(frozen=True)
class Parameter(Result):
    estimate: float
    lower: float | None = None
    """None where the data set no bound on this side."""
    upper: float | None = None
    held: bool = False

    def __str__(self) -> str:
        if self.held:
            return f"{self.estimate:.5g} (held)"
        lower, upper = ("no bound" if x is None else f"{x:.4g}" for x in (self.lower, self.upper))
        return f"{self.estimate:.5g} ({lower} to {upper})"


@dataclass(frozen=True)
class Residual(Result):
    """Of the mean of one cell at one inspection."""

    temperature_c: float
    power_fraction: float
    hours: float
    parts: int
    mean_ppm: float
    fitted_ppm: float
    residual_ppm: float


@dataclass(frozen=True)
class Crossing(Result):
    hours: float | None = None
    lower: float | None = None
    upper: float | None = None
    extrapolation: float | None = None
    """The hours over the longest on test."""
    reason: str = ""


@dataclass(frozen=True)
class Plane(Result):
    """ln|shift| = a + n·ln(hours) + c/kT."""

    a: float
    n: float
    c: float
    ea: float


class _Solution(NamedTuple):
    curve: Curve
    design: Design
    reach: float
    """Standard errors to a bound. NaN where there is no degree of freedom."""
    loads_only: bool
    """The load term holds at the tested loads alone."""


@dataclass(frozen=True)
class DriftFit(Result):
    model: str
    converged: bool
    message: str
    confidence: float
    parameters: dict[str, Parameter] = field(default_factory=dict)
    unidentified: dict[str, str] = field(default_factory=dict)
    degrees_of_freedom: int | None = None
    misfit_ppm: float | None = None
    """The root mean square of the residuals."""
    residuals: tuple[Residual, ...] = ()
    notes: tuple[str, ...] = ()
    _solution: _Solution | None = field(default=None, repr=False, compare=False)

    def lines(self) -> list[str]:
        return [
            f"{self.model}: {self.message}",
            *(f"  {name} = {value}" for name, value in self.parameters.items()),
            *(f"  {name} is not identified: {why}." for name, why in self.unidentified.items()),
            *(f"  {note}" for note in self.notes),
        ]

    def part_residuals(self) -> pd.DataFrame:
        """Every reading, with `fitted_ppm` and `residual_ppm`. Empty if there is no fit."""
        if self._solution is None:
            return pd.DataFrame(columns=["serial", "hours", "fitted_ppm", "residual_ppm"])
        curve = self._solution.curve
        rows = curve.means.readings
        fitted = curve.shift(Stress(*(rows[name].to_numpy() for name in Stress._fields)))
        return rows.assign(fitted_ppm=fitted, residual_ppm=rows.shift_ppm - fitted)

    def time_to(
        self,
        threshold_ppm: float,
        temperature_c: float,
        power_fraction: float = 0.0,
        duty: float = 1.0,
    ) -> Crossing:
        """When the mean part first reaches this shift, up or down, if the model is right."""
        if not (0 < abs(threshold_ppm) < math.inf and -273.15 < temperature_c < math.inf):
            raise InputError("Give a threshold other than 0, and a temperature above -273.15 °C.")
        if not (0 <= power_fraction < math.inf and 0 <= duty <= 1):
            raise InputError("Give a power fraction of 0 or more, and a duty from 0 to 1.")
        if self._solution is None:
            return Crossing(reason="The fit did not converge.")
        with np.errstate(all="ignore"):
            at = Stress(1.0, temperature_c, power_fraction, duty)
            return _crossing(self._solution, abs(threshold_ppm), at)


def _crossing(solution: _Solution, threshold_ppm: float, at: Stress) -> Crossing:
    curve, design, reach, loads_only = solution
    tested = curve.means.at
    known = all(design.predicts(at._replace(hours=x * tested.hours.max())) for x in (0.37, 2.9))
    if curve.model.has_load and (loads_only or {"n2", "p1"} & set(design.unidentified)):
        same_duty = (abs(tested.duty - at.duty) < 0.02) | (at.power_fraction == 0)
        known &= bool((same_duty & (abs(tested.power_fraction - at.power_fraction) < 0.02)).any())
    if not known:
        return Crossing(reason="It depends on a parameter that is not identified.")

    def beyond(log_hours: float | np.ndarray) -> np.ndarray:
        return np.asarray(abs(curve.shift(at._replace(hours=np.exp(log_hours)))) - threshold_ppm)

    # A negative exponent soars towards 0 h, so the search starts near the first inspection.
    grid = np.linspace(math.log(tested.hours.min() / 1000), math.log(LONGEST_HOURS), 600)
    past = beyond(grid) >= 0
    if not past.any():
        return Crossing(reason=f"It is not reached in {LONGEST_HOURS:g} h.")
    if past[0]:
        return Crossing(reason="The model puts it at the very start of the test.")
    log_hours = brentq(beyond, grid[past.argmax() - 1], grid[past.argmax()])
    rate = (beyond(log_hours + 1e-4) - beyond(log_hours - 1e-4)) / 2e-4
    slopes = curve.jacobian(at._replace(hours=np.exp([log_hours])), curve.point)[0] / rate
    half = reach * np.sqrt(slopes @ curve.covariance @ slopes) if curve.names else math.nan
    hours, lower, upper = np.exp([log_hours, log_hours - half, log_hours + half])
    return Crossing(float(hours), figure(lower), figure(upper), float(hours / tested.hours.max()))


def fit(
    frame: pd.DataFrame,
    model: str,
    hold: Mapping[str, float] | None = None,
    confidence: float = 0.95,
) -> DriftFit:
    """Fit to `serial`, `hours`, `shift_ppm`, `temperature_c`, and any `power_fraction`, `duty`."""
    if model not in MODELS:
        raise InputError(f"There is no drift model '{model}'. {suggest(model, MODELS)}")
    return _fit_each([MODELS[model]], frame, hold or {}, confidence)[0]


def fit_all(
    frame: pd.DataFrame, hold: Mapping[str, float] | None = None, confidence: float = 0.95
) -> tuple[DriftFit, ...]:
    """Every model, the closest first. A held value applies to each that has its parameter."""
    fits = _fit_each(list(MODELS.values()), frame, hold or {}, confidence)
    return tuple(sorted(fits, key=lambda found: (not found.converged, found.misfit_ppm or 0)))


def plane(frame: pd.DataFrame) -> Plane:
    """Ordinary least squares on logarithms: a check on the arithmetic, with no interval."""
    rows = checked(frame)
    rows = rows[rows.shift_ppm != 0]
    arrhenius = 1 / (BOLTZMANN_EV_PER_K * (rows.temperature_c + 273.15))
    terms = np.column_stack([np.ones(len(rows)), np.log(rows.hours), arrhenius])
    (a, n, c), _, rank, _ = np.linalg.lstsq(terms, np.log(rows.shift_ppm.abs()), rcond=None)
    if rank < 3:
        raise InputError("A plane needs two temperatures and two inspections after 0 h.")
    return Plane(float(a), float(n), float(c), float(-c / n))


def _fit_each(
    models: list[Model], frame: pd.DataFrame, hold: Mapping[str, float], confidence: float
) -> list[DriftFit]:
    if not 0 < confidence < 1:
        raise InputError(f"The confidence is {confidence:g}. Give a fraction, such as 0.95.")
    known = dict.fromkeys(name for model in models for name in (*model.typical, *model.constants))
    for name, value in hold.items():
        if name not in known:
            raise InputError(f"There is no parameter '{name}' to hold. {suggest(name, known)}")
        least = {"p1": 0, "n1": 0, "reference_hours": 0, "reference_c": -273.15}.get(name, -1e100)
        if not least < value < 1e100:
            raise InputError(f"{name} cannot be held at {value:g}. Give a number above {least:g}.")
    with np.errstate(all="ignore"):
        means = Means.of(frame)
        return [_fit(model, means, hold, confidence) for model in models]


def _fit(model: Model, means: Means, hold: Mapping[str, float], confidence: float) -> DriftFit:
    held = {**model.constants}
    held |= {name: np.float64(x) for name, x in hold.items() if name in {*model.typical, *held}}
    design = Design(model, means.at, held)
    unidentified = dict(design.unidentified)
    try:
        curve, loads_only = _solve(model, means, design.fitted, held)
    except NoFit as why:
        message = f"The fit did not converge, as {why}. Hold a parameter, or use another model."
        return DriftFit(model.name, False, message, confidence, unidentified=unidentified)
    if loads_only:
        reason = "the shifts change too little, or too evenly, with load to separate n2 from p1"
        unidentified = {n: reason for n in ("a", "n2", "p1") if n not in held} | unidentified
    freedom = len(means.ppm) - len(curve.names)
    if means.scatter is not None:
        freedom = min(freedom, means.parts - 1)
    reach = float(stdtrit(freedom, (1 + confidence) / 2)) if freedom else math.nan
    parameters = {n: _parameter(curve, n, reach) for n in curve.names if n not in unidentified}
    parameters |= {name: Parameter(float(value), held=True) for name, value in held.items()}
    at, fitted = means.at, curve.shift(means.at)
    columns = (at.temperature_c, at.power_fraction, at.hours, means.counts.astype(int), means.ppm)
    rows = zip(*(x.tolist() for x in (*columns, fitted, means.ppm - fitted)), strict=True)
    misfit = math.sqrt(np.mean((means.ppm - fitted) ** 2))
    return DriftFit(
        model.name,
        True,
        f"Misses the cells' means by {misfit:,.1f} ppm rms. Intervals are {100 * confidence:g} %.",
        confidence,
        parameters,
        unidentified,
        freedom,
        misfit,
        tuple(Residual(*row) for row in rows),
        _notes(model, means, design, freedom),
        _Solution(curve, design, reach, loads_only),
    )


def _solve(
    model: Model, means: Means, names: list[str], held: Mapping[str, float]
) -> tuple[Curve, bool]:
    """The curve, and whether p1 had to be given up to find it."""
    if not means.ppm.any():
        raise NoFit("nothing has shifted")
    fixed = {**model.typical, **held}
    curve = Curve(model, means, names, fixed)
    if "p1" not in names:
        curve.solve()
        return curve, False
    try:
        curve.solve()
        if _P1_RANGE[0] < curve.parameters(curve.point)["p1"] < _P1_RANGE[1]:
            return curve, False
    except NoFit:
        pass
    # As p1 grows the load term becomes an exponential, in which only n2/p1 matters.
    fixed["p1"] = float(np.clip(np.nan_to_num(curve.parameters(curve.point)["p1"]), *_P1_RANGE))
    curve = Curve(model, means, [name for name in names if name != "p1"], fixed)
    curve.solve()
    return curve, True


def _parameter(curve: Curve, name: str, reach: float) -> Parameter:
    index, estimate = curve.names.index(name), float(curve.parameters(curve.point)[name])
    if math.isnan(reach):
        return Parameter(estimate)
    if name in curve.model.profiled:
        ends = [curve.profile(index, side * reach) for side in (-1, 1)]
        lower, upper = (figure(np.exp(x)) if name == "p1" and x is not None else x for x in ends)
        return Parameter(estimate, lower, upper)
    slopes = curve.slopes(curve.parameters(curve.stepped(curve.point))[name])[0]
    half = reach * float(np.sqrt(slopes @ curve.covariance @ slopes))
    if name in curve.model.amplitudes:
        # Its doubt is that of a factor, provided that its sign is sure.
        if abs(curve.point[index]) > reach * math.sqrt(curve.covariance[index, index]):
            bounds = np.sort(estimate * np.exp(np.array([-half, half]) / estimate))
            return Parameter(estimate, figure(bounds[0]), figure(bounds[1]))
        if set(curve.names) - set(curve.model.amplitudes):
            return Parameter(estimate)
    return Parameter(estimate, figure(estimate - half), figure(estimate + half))


def _notes(model: Model, means: Means, design: Design, freedom: int) -> tuple[str, ...]:
    notes = []
    if not freedom:
        notes.append("It has as many parameters as there are means, so it is untested.")
    if not model.has_load and len(set(design.levels.power_fraction)) > 1:
        notes.append("It has no load term, so the effect of load is counted as error.")
    if model.name != "competing-mechanisms" and means.ppm.min() < 0 < means.ppm.max():
        notes.append("The mean shifts have both signs, which it cannot describe.")
    return tuple(notes)
