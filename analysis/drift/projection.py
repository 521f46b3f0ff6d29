"""Projects drift to a threshold by each rival path model, and says how far to trust the result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from kelvinbench.analysis.drift.hierarchical import DRAWS, NEVER, LotPath, Panel, log_life, panel_of
from kelvinbench.analysis.drift.pseudo_times import PATHS, split_failures
from kelvinbench.analysis.life.stress import terms_at
from kelvinbench.analysis.results import to_plain
from kelvinbench.data.errors import InputError, some_of

HORIZON_HOURS = 1e15
"""A later time is given as infinite."""
WIDE_RATIO = 3.0
FEWEST_PARTS = 3
_FRACTIONS = (0.1, 0.5)


@dataclass(frozen=True)
class Hours:
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class PathProjection:
    path: str
    b10: Hours
    b50: Hours
    extrapolation: float
    """B10 over the hours on test."""
    prediction_error: float | None
    """The RMS error at the last inspection, predicted from the earlier ones. None if too few."""
    plausible: bool
    """Whether it predicts about as well as the best."""
    exponent: float | None = None
    _log_draws: np.ndarray | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Projection:
    headline: str
    """What to read first. Where there are no `paths`, it says why."""
    threshold: float
    confidence: float
    parts: int
    test_hours: float
    failed_outright: int = 0
    paths: tuple[PathProjection, ...] = ()
    best_path: str | None = None
    disagreement: float | None = None
    """The longest B10 or median of the plausible paths over the shortest."""
    more_hours_to_separate: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def disputed(self) -> bool:
        return self.disagreement is not None and self.disagreement > WIDE_RATIO

    def by(self, path: str) -> PathProjection | None:
        return next((found for found in self.paths if found.path == path), None)

    def withheld(self, why: str) -> "Projection":
        facts = (self.threshold, self.confidence, self.parts, self.test_hours, self.failed_outright)
        return Projection(why, *facts, notes=self.notes)

    def to_json(self) -> dict[str, Any]:
        return {**to_plain(self), "disputed": self.disputed}


def hours_text(hours: float) -> str:
    """Three figures at most: a projection has no more."""
    if hours >= HORIZON_HOURS:
        return ">1e15"
    if hours < 0.01:
        return "<0.01"
    if hours >= 9.995e6:
        return f"{hours:.1e}".replace("e+0", "e").replace("e+", "e")
    return f"{float(f'{hours:.3g}'):,.0f}" if hours >= 100 else f"{hours:.3g}"


def ratio_text(ratio: float) -> str:
    if ratio >= 1000:
        return f"{math.log10(ratio):.0f} orders of magnitude"
    return f"a factor of {ratio:.0f}" if ratio >= 10 else f"a factor of {ratio:.1f}"


def project(
    readings: pd.DataFrame, threshold: float, *, confidence: float = 0.9, seed: int = 0
) -> Projection:
    """When the parts of one cell will have shifted by ±threshold.

    `readings` is as for `paths`, with `value` the shift from 0 h in the threshold's unit.
    """
    if not (math.isfinite(threshold) and threshold > 0):
        raise InputError("The threshold must be a number above 0: a shift either way counts.")
    if not 0 < confidence < 1:
        raise InputError("The confidence must be between 0 and 1, such as 0.9.")
    good, failures = split_failures(readings)
    failures = failures[failures["by"] > 0].sort_values("by")  # dead on arrival is not wear
    panel = panel_of(good)
    parts = len(set(good["serial"]) | set(failures.index))
    end = float(panel.hours[-1]) if panel.values.size else 0.0
    notes = _notes(panel, parts, failures)
    result = Projection("", threshold, confidence, parts, end, len(failures), notes=notes)
    if refusal := _too_little(panel):
        return replace(result, headline=refusal)
    fits = [LotPath(panel, path) for path in PATHS if LotPath.can_fit(panel, path)]
    checked = [fit for fit in fits if fit.shared_freedom > 0]
    closest = min(checked, key=lambda fit: fit.shared_variance)
    if not any(fit.shows_drift() for fit in checked):
        return replace(
            result,
            headline=f"No projection: over {end:,.0f} h the drift is too small, or too irregular, "
            "to tell from the scatter between inspections. Test for longer.",
        )

    errors = {fit.path: _prediction_error(panel, fit.path) for fit in fits}
    scored = {path: error for path, error in errors.items() if error is not None}
    best = min(scored, key=scored.__getitem__)
    # One inspection is a noisy judge: a miss that chance could give rules nothing out.
    chance = math.sqrt(2 * (closest.shared_variance + closest.noise_variance))
    allowed = 2 * max(scored[best], chance)
    paths = []
    for fit in fits:
        by_drift = partial(log_life, fit, fit if fit.shared_freedom else closest, threshold)
        draws = np.array([_life(by_drift, q, failures, parts, seed) for q in _FRACTIONS])
        error = errors[fit.path]
        found = _summarise(fit.path, draws, confidence, end, error, (error or 0) <= allowed)
        paths.append(replace(found, exponent=fit.exponent if fit.path == "power" else None))
    result = _compared(replace(result, paths=tuple(paths), best_path=best))
    if not result.disputed:
        return result
    by_path = {fit.path: fit for fit in fits}
    soonest, latest = _extremes([found for found in paths if found.plausible])
    more = _hours_to_separate(by_path[soonest.path], by_path[latest.path], 2 * allowed)
    pair = f"{soonest.path} from {latest.path}"
    advice = (
        f"About {hours_text(more)} more hours of test would separate {pair}."
        if more
        else f"Even a test 100 times as long would not separate {pair}."
    )
    return replace(result, headline=f"{result.headline} {advice}", more_hours_to_separate=more)


def _too_little(panel: Panel) -> str | None:
    later = int((panel.hours > 0).sum())
    if later < 2 or len(panel.hours) < 3:
        return (
            "No projection: the record is too short. It takes readings at three times, two of "
            f"them under stress, and there {'is' if later == 1 else 'are'} {later} under stress."
        )
    if len(panel.values) < FEWEST_PARTS:
        return f"No projection: it takes {FEWEST_PARTS} parts with three readings each."
    return None


def _notes(panel: Panel, parts: int, failures: pd.DataFrame) -> tuple[str, ...]:
    notes = []
    if len(failures):
        notes.append(
            f"{len(failures)} of {parts} parts failed outright by {failures['by'].max():,.0f} h "
            f"({some_of(map(str, failures.index))}). They count as failures, but later ones of "
            "their kind are not projected."
        )
    if panel.values.size and (unread := parts - len(panel.values) - len(failures)) > 0:
        notes.append(f"{unread} of {parts} parts have too few readings for a path.")
    return tuple(notes)


def _prediction_error(panel: Panel, path: str) -> float | None:
    earlier = panel.without_last()
    if not LotPath.can_fit(earlier, path):
        return None
    missed = LotPath(earlier, path).parts_at(panel.hours[-1]) - panel.values[:, -1]
    return math.sqrt(np.mean(missed**2))


def _life(
    by_drift: Callable[[np.ndarray, int], np.ndarray],
    fraction: float,
    failures: pd.DataFrame,
    parts: int,
    seed: int,
) -> np.ndarray:
    """Draws of the log time by which `fraction` have failed, by drift or outright."""
    if failures.empty:
        return by_drift(np.full(DRAWS, fraction), seed)
    count, rng = len(failures), np.random.default_rng([seed, 1])
    share = rng.beta(count + 0.5, parts - count + 0.5, DRAWS)
    within = rng.uniform(0.01, 1, DRAWS)
    share[0], within[0] = count / parts, 0.5
    which = np.ceil(fraction / share * count - 1e-9).clip(1, count).astype(int) - 1
    after, by = (failures[name].to_numpy()[which] for name in ("after", "by"))
    outright = np.where(share >= fraction, np.log(after + within * (by - after)), NEVER)
    rest = np.where(share < fraction, (fraction - share) / np.maximum(1 - share, 1e-9), fraction)
    return np.asarray(np.minimum(outright, by_drift(rest, seed)))


def _summarise(
    path: str, draws: np.ndarray, confidence: float, end: float, error: float | None, good: bool
) -> PathProjection:
    def bounded(row: np.ndarray) -> Hours:
        low, high = np.quantile(row[1:], [(1 - confidence) / 2, (1 + confidence) / 2])
        logs = (row[0], min(low, row[0]), max(high, row[0]))
        return Hours(*(math.exp(x) if x < math.log(HORIZON_HOURS) else math.inf for x in logs))

    b10, b50 = bounded(draws[0]), bounded(draws[1])
    return PathProjection(path, b10, b50, b10.estimate / end, error, good, None, draws)


def _extremes(paths: Sequence[PathProjection]) -> tuple[PathProjection, PathProjection]:
    ordered = sorted(paths, key=lambda found: (found.b50.estimate, found.b10.estimate))
    return ordered[0], ordered[-1]


def _ratio(paths: Sequence[PathProjection]) -> float:
    times = np.array([(p.b10.estimate, p.b50.estimate) for p in paths]).clip(max=HORIZON_HOURS)
    return float((times.max(axis=0) / times.min(axis=0)).max())


def _compared(result: Projection) -> Projection:
    plausible = [found for found in result.paths if found.plausible]
    ratio = _ratio(plausible)
    if ratio > WIDE_RATIO:
        ordered = sorted(plausible, key=lambda found: found.b50.estimate)
        at_least = "at least " * math.isinf(ordered[-1].b50.estimate)
        medians = ", ".join(f"{hours_text(p.b50.estimate)} h if {p.path}" for p in ordered)
        headline = (
            f"Paths that fit about equally well disagree by {at_least}{ratio_text(ratio)}: the "
            f"median is {medians}."
        )
    else:
        best = next(found for found in result.paths if found.path == result.best_path)
        headline = (
            f"The {best.path} path predicts best. If it holds, B10 is "
            f"{hours_text(best.b10.estimate)} h ({hours_text(best.b10.lower)} to "
            f"{hours_text(best.b10.upper)})"
        )
        far = 1.5 < best.extrapolation < math.inf
        headline += f", {hours_text(best.extrapolation)} times the test's length." if far else "."
        if _ratio(result.paths) > WIDE_RATIO:
            soonest, latest = _extremes(result.paths)
            headline += (
                f" With those that predict worse, medians run from "
                f"{hours_text(soonest.b50.estimate)} h ({soonest.path}) to "
                f"{hours_text(latest.b50.estimate)} h ({latest.path})."
            )
    return replace(result, headline=headline, disagreement=ratio)


def _hours_to_separate(one: LotPath, other: LotPath, gap: float) -> float | None:
    hours = one.end * np.geomspace(1, 101, 400)
    apart = one.mean_at(hours) - other.mean_at(hours)
    enough = (np.abs(apart - apart[0]) > gap) & (hours >= 1.1 * one.end)
    return float(f"{hours[enough.argmax()] - one.end:.2g}") if enough.any() else None


def project_to_use(
    cells: Mapping[str, tuple[Mapping[str, float], Projection]],
    stresses: Mapping[str, str],
    use: Mapping[str, float],
    *,
    seed: int = 0,
) -> Projection:
    """Carries the cells' projections to a use condition, path by path.

    `cells` gives each cell's stresses and its projection, and `stresses` each stress's model. The
    cells' log medians are regressed on the stress terms; their misfit widens the bounds.
    """
    target = terms_at(stresses, use)
    every = [found for _, found in cells.values()]
    usable = {name: cell for name, cell in cells.items() if cell[1].paths}
    notes = []
    if left_out := [name for name in cells if name not in usable]:
        notes.append(f"Cells with no projection of their own are left out: {some_of(left_out)}.")
    result = Projection(
        "No projection: the cells that show drift are too few to tell the effect of "
        f"{' and '.join(stresses)}.",
        every[0].threshold,
        every[0].confidence,
        sum(found.parts for _, found in usable.values()),
        max(found.test_hours for found in every),
        sum(found.failed_outright for found in every),
        notes=tuple(notes),
    )
    # Centred on the use condition, so that the intercept is the answer.
    design = np.array([[1.0, *(terms_at(stresses, at) - target)] for at, _ in usable.values()])
    if not usable or np.linalg.matrix_rank(design) < design.shape[1]:
        return result
    if len(design) == design.shape[1]:
        notes.append("No cell is spare to check the stress model, so the bounds take it as true.")

    paths = []
    for path in PATHS:
        found = [p for _, cell in usable.values() if (p := cell.by(path))]
        if len(found) == len(usable):
            draws = np.array([p._log_draws for p in found])
            at_use = _regress(design, draws, np.random.default_rng(seed))
            scores = [p.prediction_error for p in found if p.prediction_error is not None]
            error = math.sqrt(np.mean(np.square(scores))) if len(scores) == len(found) else None
            good = 2 * sum(p.plausible for p in found) >= len(found)
            paths.append(
                _summarise(path, at_use, result.confidence, result.test_hours, error, good)
            )
    best = min(paths, key=lambda p: math.inf if p.prediction_error is None else p.prediction_error)
    paths = [replace(p, plausible=True) if p is best else p for p in paths]
    result = _compared(replace(result, paths=tuple(paths), best_path=best.path, notes=tuple(notes)))
    waits = [hours for found in every if (hours := found.more_hours_to_separate)]
    if result.disputed and waits:
        advice = f" About {hours_text(min(waits))} more hours would separate paths in one cell."
        return replace(result, headline=result.headline + advice, more_hours_to_separate=min(waits))
    return result


def _regress(design: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From draws by (cell, fraction, draw) to draws at the design's origin."""
    if (draws[:, 1, 0] >= NEVER).any():
        return np.full(draws.shape[1:], NEVER)
    # The cells were drawn from one seed, but their errors are their own.
    draws = np.array([cell[:, np.r_[0, 1 + rng.permutation(DRAWS - 1)]] for cell in draws])
    medians = draws[:, 1]
    low, high = np.quantile(medians, [0.16, 0.84], axis=1)
    variance = np.maximum(((high - low) / 2) ** 2, 1e-8)
    spare = len(design) - design.shape[1]
    misfit = np.zeros(DRAWS)
    residuals = medians[:, 0] - design @ np.linalg.lstsq(design, medians[:, 0])[0]
    expected = variance @ (1 - np.diag(design @ np.linalg.pinv(design))) / max(spare, 1)
    # Only a misfit that the cells' own doubt does not explain tells against the stress model.
    if spare and residuals @ residuals > expected * special.chdtri(spare, 0.05):
        misfit = np.maximum(residuals @ residuals / rng.chisquare(spare, DRAWS) - expected, 0)
        misfit[0] = 0.0
        variance = variance + residuals @ residuals / spare - expected
    root = variance**-0.5
    weights = np.linalg.pinv(design * root[:, None])[0] * root
    median = weights @ (medians + np.sqrt(misfit) * rng.standard_normal(medians.shape))
    gap = np.average(draws[:, 0] - medians, axis=0, weights=1 / variance)  # one shape for all
    return np.array([median + gap, median])
