"""A hierarchical path model of one cell, and draws of the times that it implies.

A reading is the part's own path, plus an error that the whole inspection shares (the room's
temperature, the meter), plus noise of its own. The reading at 0 h has both errors too. The
lot's mean path shows the shared errors, and the parts' departures from it show the noise. Each
unknown is drawn from its pivot (Student's t, chi-squared), so small samples widen the bounds.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

DRAWS = 3000
_PILOT_DRAWS = 300
NEVER = 700.0
"""The log of a time that stands for never."""
_LOG_EXPONENTS = np.linspace(math.log(0.02), math.log(4.0), 80)
_FIXED_EXPONENTS = {"linear": 1.0, "sqrt": 0.5}


@dataclass(frozen=True)
class Panel:
    """Shifts with a row a part and a column an inspection."""

    hours: np.ndarray
    values: np.ndarray
    filled: int = 0
    """How many values stand in for missing readings."""

    @cached_property
    def mean(self) -> np.ndarray:
        return np.asarray(self.values.mean(axis=0))

    def without_last(self) -> "Panel":
        return Panel(self.hours[:-1], self.values[:, :-1])


def panel_of(good: pd.DataFrame) -> Panel:
    """Leaves out inspections that missed most parts, and parts with too few readings for a path."""
    if good.empty:
        return Panel(np.zeros(0), np.zeros((0, 0)))
    if good["hours"].nunique() > 2 * good.groupby("serial").size().max():
        good = _on_common_hours(good)
    wide = good.groupby(["serial", "hours"])["value"].mean().unstack()
    wide = wide.loc[:, wide.count() * 2 >= wide.count().max()]
    wide = wide[wide.count(axis=1) >= min(3, wide.shape[1])]
    values = wide.to_numpy(float, copy=True)
    seen = ~np.isnan(values)
    if values.size and not seen.all():
        values = np.where(seen, values, wide.mean().fillna(0.0).to_numpy())
        for _ in range(20):  # a gap takes the lot's shape, at the part's own size
            shape = values.mean(axis=0)
            basis = np.column_stack([np.ones_like(shape), shape])
            values = np.where(seen, values, values @ (basis @ np.linalg.pinv(basis)))
    return Panel(wide.columns.to_numpy(float), values, int((~seen).sum()))


def _on_common_hours(good: pd.DataFrame) -> pd.DataFrame:
    """For parts that were each read at their own times."""
    good = good.sort_values("hours")
    grid = np.unique(good.groupby(good.groupby("serial").cumcount())["hours"].median())
    rows = [
        (serial, hours, value)
        for serial, part in good.groupby("serial")
        for hours, value in zip(grid, np.interp(grid, part["hours"], part["value"]), strict=True)
        if part["hours"].iloc[0] * 0.9 <= hours <= part["hours"].iloc[-1] * 1.1
    ]
    return pd.DataFrame(rows, columns=["serial", "hours", "value"])


def _best_exponents(scaled_hours: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The least-squares n of a + b·t^n, for each row of `means`."""
    shapes = scaled_hours ** np.exp(_LOG_EXPONENTS)[:, None]
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    explained = np.abs(np.einsum("dj,gj->dg", means, shapes))
    best = explained.argmax(axis=1).clip(1, len(_LOG_EXPONENTS) - 2)
    low, mid, high = (explained[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    offset = (high - low) / np.maximum(2 * (2 * mid - low - high), 1e-300)
    step = _LOG_EXPONENTS[1] - _LOG_EXPONENTS[0]
    return np.asarray(np.exp(_LOG_EXPONENTS[best] + offset.clip(-1, 1) * step))


class LotPath:
    """One path model, fitted to a panel: each part is a + b·x(t)."""

    def __init__(self, panel: Panel, path: str) -> None:
        self.panel, self.path = panel, path
        self.end = float(panel.hours[-1])
        self.used = panel.hours > 0 if path == "log" else panel.hours >= 0
        self.exponent = _FIXED_EXPONENTS.get(path, math.nan)
        if path == "power":
            self.exponent = float(_best_exponents(panel.hours / self.end, panel.mean[None])[0])
        self.x = self.abscissa(panel.hours[self.used])
        self.values = panel.values[:, self.used]
        basis = np.column_stack([np.ones_like(self.x), self.x])
        self.solver = np.linalg.pinv(basis)
        self.lines = self.values @ self.solver.T
        residuals = self.values - self.lines @ basis.T
        shared = residuals.mean(axis=0)
        self.shared_squares = float(shared @ shared)
        self.shared_freedom = len(self.x) - self.parameters(path)
        self.noise_squares = float(((residuals - shared) ** 2).sum())
        self.noise_freedom = max((len(self.values) - 1) * (len(self.x) - 2) - panel.filled, 0)

    @staticmethod
    def parameters(path: str) -> int:
        return 3 if path == "power" else 2

    @classmethod
    def can_fit(cls, panel: Panel, path: str) -> bool:
        points = (panel.hours > 0).sum() if path == "log" else len(panel.hours)
        return bool(points >= cls.parameters(path))

    def abscissa(self, hours: np.ndarray) -> np.ndarray:
        scaled = hours / self.end
        return np.asarray(np.log(scaled) if self.path == "log" else scaled**self.exponent)

    def mean_at(self, hours: np.ndarray) -> np.ndarray:
        intercept, slope = self.lines.mean(axis=0)
        return np.asarray(intercept + slope * self.abscissa(hours))

    def parts_at(self, hours: float) -> np.ndarray:
        return np.asarray(self.lines[:, 0] + self.lines[:, 1] * self.abscissa(np.array(hours)))

    @property
    def noise_variance(self) -> float:
        return self.noise_squares / max(self.noise_freedom, 1)

    @property
    def shared_variance(self) -> float:
        """Of the lot's mean at one inspection, which the parts' own noise puts a floor under."""
        floor = self.noise_variance / len(self.values)
        return max(self.shared_squares / max(self.shared_freedom, 1), floor)

    def shows_drift(self) -> bool:
        """Whether the mean trend, or the parts' fanning out, stands clear of the errors."""
        if self.shared_freedom < 1:
            return False
        slopes, gain = self.lines[:, 1], self.solver[1] @ self.solver[1]
        # Parts of unlike TCR fan out with the room too, so both have an inspection's freedom.
        bar = special.stdtrit(self.shared_freedom, 0.975) ** 2 * gain
        rounding = (1e-12 * np.abs(self.values).max()) ** 2
        return bool(
            slopes.mean() ** 2 > bar * self.shared_variance + rounding
            or slopes.var(ddof=1) > 2 * bar * self.noise_variance + rounding
        )


def log_life(
    fit: LotPath, errors: LotPath, threshold: float, fraction: np.ndarray, seed: int
) -> np.ndarray:
    """Draws of the log time by which `fraction` has shifted by ±threshold. Draw 0 is the estimate.

    `errors` is the fit whose residuals size the errors: the same one, unless it has none to spare.
    """

    def variance(shared: float) -> float:
        pilot = _Pivots(fit, errors, seed, _PILOT_DRAWS, math.inf, shared)
        low, high = np.quantile(pilot.log_hours(threshold, fraction[:_PILOT_DRAWS]), [0.16, 0.84])
        return float(high - low) ** 2

    # Summed pivots are too wide where one has few degrees of freedom. To first order, this gives
    # the sum Welch and Satterthwaite's.
    share = 1 - variance(0.0) / whole if (whole := variance(1.0)) else 1.0
    freedom = errors.shared_freedom / max(share, 0.05)
    return _Pivots(fit, errors, seed, DRAWS, freedom).log_hours(threshold, fraction)


class _Pivots:
    """Draws of a fitted path's unknowns."""

    def __init__(
        self,
        fit: LotPath,
        errors: LotPath,
        seed: int,
        draws: int,
        shared_freedom: float,
        shared_scale: float = 1.0,
    ) -> None:
        rng = np.random.default_rng(seed)
        self.fit, self.draws, self.parts = fit, draws, len(fit.values)
        self.noise = errors.noise_variance * _variance_ratio(errors.noise_freedom, rng, draws)
        self.spread_ratio = _variance_ratio(self.parts - 1, rng, draws)
        self.centre = rng.standard_normal(draws) / math.sqrt(self.parts)
        self.shared = shared_scale * rng.standard_normal((draws, len(fit.panel.hours)))
        ratio = _variance_ratio(shared_freedom, rng, draws)
        variance = errors.shared_squares / errors.shared_freedom * ratio
        self.shared *= np.sqrt(np.maximum(variance, self.noise / self.parts))[:, None]
        self.centre[0] = self.shared[0] = 0.0

    def log_hours(self, threshold: float, fraction: np.ndarray) -> np.ndarray:
        """When `fraction` of the population has shifted by ±threshold."""
        solve = self._power if self.fit.path == "power" else self._line
        with np.errstate(all="ignore"):
            found = math.log(self.fit.end) + solve(threshold, fraction)
        return np.asarray(np.nan_to_num(found, nan=NEVER).clip(-NEVER, NEVER))

    def _line(self, threshold: float, fraction: np.ndarray) -> np.ndarray:
        """Finds the quantile of the shift near the crossing, then follows the path to it."""
        fit = self.fit
        origin, x = fit.x[0], fit.x[-1]
        start = fit.lines[:, 0].mean() + fit.lines[:, 1].mean() * origin
        start -= fit.panel.mean[0] * (fit.panel.hours[0] == 0)
        for draws in (1, 1, self.draws):
            weights = np.zeros(len(fit.panel.hours))
            weights[fit.used] = fit.solver[0] + fit.solver[1] * x
            levels = fit.panel.values @ weights
            if fit.panel.hours[0] == 0:
                weights[0] -= 1  # the baseline's error is in every shift
            base = start * np.sign(levels.mean())
            level = self._quantile(levels, weights, self.shared @ weights, fraction, draws)
            rise = np.where(level > base, level - base, np.nan)
            found = origin + (x - origin) * (threshold - base) / rise
            if np.isfinite(found[0]) and found[0] > origin:
                x = found[0]
        if fit.path == "log":
            return np.asarray(found)
        return np.asarray(np.log(np.maximum(found, 1e-6)) / fit.exponent)

    def _power(self, threshold: float, fraction: np.ndarray) -> np.ndarray:
        fit = self.fit
        scaled = fit.panel.hours / fit.end
        means = fit.mean_at(fit.panel.hours) + self.shared
        exponents = _best_exponents(scaled, means)
        shapes = scaled ** exponents[:, None]
        shapes -= shapes.mean(axis=1, keepdims=True)
        sizes = (shapes * means).sum(axis=1) / (shapes**2).sum(axis=1)
        level = self._quantile(
            fit.lines[:, 1], fit.solver[1], sizes - sizes[0], fraction, self.draws
        )
        found = np.log(threshold / level) / exponents
        own = self._own_exponents()
        if own is None:
            return np.asarray(found)

        # Parts with exponents of their own fan out further, the further the path is followed.
        size, extra, solver = own

        def log_level(log_x: float) -> np.ndarray:
            weights = solver[1] + solver[2] * log_x
            noise = self.noise * (weights @ weights) * np.mean(size**-2.0)
            at_end = self._log_quantile(np.log(size) + extra * log_x, noise, fraction)
            return np.asarray(at_end + np.log(sizes / sizes[0]) + exponents * log_x)

        log_x, slope = float(np.clip(np.nan_to_num(found[0]), -20, 60)), fit.exponent
        for _ in range(4):
            here = log_level(log_x)
            slope = max((log_level(log_x + 0.1)[0] - here[0]) / 0.1, 0.01)
            found = log_x + (math.log(threshold) - here) / (slope * exponents / exponents[0])
            log_x = float(np.clip(found[0], -20, 60))
        return np.asarray(found)

    def _own_exponents(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Each part's size and excess exponent, if an F test finds that the exponents differ."""
        fit = self.fit
        freedom = fit.noise_freedom - (self.parts - 1)
        if freedom < 1:
            return None
        bend = special.xlogy(fit.x, fit.panel.hours / fit.end)
        basis = np.column_stack([np.ones_like(bend), fit.x, bend])
        solver = np.linalg.pinv(basis)
        terms = fit.values @ solver.T
        residuals = fit.values - terms @ basis.T
        left = float(((residuals - residuals.mean(axis=0)) ** 2).sum())
        bar = special.fdtri(self.parts - 1, freedom, 0.999) * left / freedom
        size = terms[:, 1] * np.sign(terms[:, 1].mean())
        if (fit.noise_squares - left) / (self.parts - 1) <= bar or size.min() <= 0.1 * size.mean():
            return None
        self.noise = self.noise * (left / freedom) / max(self.noise[0], 1e-300)
        extra = terms[:, 2] / terms[:, 1]
        return size, extra, solver

    def _quantile(
        self,
        levels: np.ndarray,
        weights: np.ndarray,
        shared: np.ndarray,
        fraction: np.ndarray,
        draws: int,
    ) -> np.ndarray:
        """The size of shift that `fraction` of the parts exceed, with the noise taken out."""
        sign = 1.0 if levels.mean() >= 0 else -1.0
        levels, shared = levels * sign, shared * sign
        noise = self.noise * (weights @ weights)
        if levels.min() > 2 * math.sqrt(noise[0]) and not _plainly_normal(levels):
            logs = self._log_quantile(np.log(levels), noise * np.mean(levels**-2.0), fraction)
            return np.asarray((np.exp(logs) + shared)[:draws])
        centre, spread = self._population(levels, noise)
        centre, spread = np.abs(centre + shared)[:draws], np.maximum(spread[:draws], 1e-300)
        low, high = np.zeros(draws), centre + 6 * spread
        for _ in range(24):  # parts may leave by either side
            level = (low + high) / 2
            above = special.ndtr((centre - level) / spread)
            below = special.ndtr(-(centre + level) / spread)
            higher = above + below > fraction[:draws]
            low, high = np.where(higher, level, low), np.where(higher, high, level)
        return np.asarray((low + high) / 2)

    def _log_quantile(
        self, logs: np.ndarray, noise: np.ndarray, fraction: np.ndarray
    ) -> np.ndarray:
        centre, spread = self._population(logs, noise)
        return np.asarray(centre - special.ndtri(fraction) * spread)

    def _population(self, sample: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seen = sample.var(ddof=1) * self.spread_ratio
        # The noise's share in the mean is drawn with the shared errors.
        spread = np.sqrt(np.maximum(seen - noise, 0.0))
        return sample.mean() + self.centre * spread, spread


def _plainly_normal(levels: np.ndarray) -> bool:
    """Rates are taken as lognormal, unless a normal law is twenty times as likely."""
    logs = np.log(levels)
    return bool(len(levels) * (np.log(logs.std() / levels.std()) + logs.mean()) > 3)


def _variance_ratio(freedom: float, rng: np.random.Generator, draws: int) -> np.ndarray:
    """Draws of a true variance over its estimate."""
    if math.isinf(freedom):
        return np.ones(draws)
    ratio = max(freedom, 1) / rng.chisquare(max(freedom, 1), draws)
    ratio[0] = 1.0
    return ratio
