"""The likelihood of ln T = mu + sigma Z, for proving that a fit is the maximum.

In the parameters (coefficients / sigma, 1 / sigma) the log-likelihood is concave under every kind
of censoring. So a point with no gradient and a negative definite Hessian is the one maximum, and
whether there is one at all is a linear question about the data.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from kelvinbench.analysis.life.stress import Floats
from kelvinbench.analysis.life.table import Lives

_MOST_STEPS = 200
_SETTLED = 1e-12  # the squared distance left to the maximum, in standard errors
_NEAR = 1e-6  # the same, where rounding in very narrow intervals stops further progress
_WORST_CONDITION = 1e13


def log_survival(dist: str, z: ArrayLike) -> Floats:
    if dist == "lognormal":
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(np.negative(z)))
    with np.errstate(over="ignore"):
        return np.asarray(-np.exp(z))


def log_density(dist: str, z: Floats) -> Floats:
    if dist == "lognormal":
        return -0.5 * (z * z + math.log(2 * math.pi))
    return z - np.exp(z)


def log_between(dist: str, lower: Floats, upper: Floats) -> Floats:
    """ln P(lower < Z <= upper), accurate far into either tail."""
    if dist == "lognormal":  # mirrored where survival would round to 1
        early = upper < 0
        lower, upper = np.where(early, -upper, lower), np.where(early, -lower, upper)
    reached = log_survival(dist, lower)
    chance = reached + np.log(-np.expm1(log_survival(dist, upper) - reached))
    # So early, the Weibull's exp(z) is its chance of failure, and may underflow.
    return np.where(upper < -40, upper + np.log(-np.expm1(lower - upper)), chance)


def density_slope(dist: str, z: Floats) -> Floats:
    return -z if dist == "lognormal" else 1 - np.exp(z)


class Likelihood:
    """Lives on centred and scaled log time, against `design`, whose columns are well scaled.

    A point holds the coefficients over sigma, then 1 / sigma. The exponential keeps that at 1.
    """

    def __init__(self, lives: Lives, design: Floats, dist: str) -> None:
        self.dist, self.lives, self.design = dist, lives, design
        log_time = np.log(lives.time)
        self.centre = float(log_time[lives.failed].mean())
        self.spread = 1.0
        if dist != "exponential":
            self.spread = float(log_time[lives.failed].std())
            if self.spread < 1e-9:
                self.spread = max(float(np.ptp(log_time)), 1e-3)
        self.free = design.shape[1] + (dist != "exponential")

        exact = lives.exact
        self._has_lower, self._has_upper = lives.lower[~exact] > 0, lives.failed[~exact]
        # Each row of these, times a point, is a standardised log time.
        self._at = self._rows(lives.upper[exact], design[exact])
        self._from = self._rows(np.where(self._has_lower, lives.lower[~exact], 1), design[~exact])
        self._to = self._rows(np.where(self._has_upper, lives.upper[~exact], 1), design[~exact])
        self._exact_count, self._span_count = lives.count[exact], lives.count[~exact]
        self._constant = -float(self._exact_count @ (log_time[exact] + math.log(self.spread)))

    def _rows(self, time: Floats, design: Floats) -> Floats:
        return np.column_stack([-design, (np.log(time) - self.centre) / self.spread])

    def evaluate(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient, and the observed information."""
        dist, count, exact = self.dist, self._exact_count, self._exact_count.sum()
        z = self._at @ point
        value = self._constant + count @ log_density(dist, z) + exact * np.log(point[-1])
        gradient = (count * density_slope(dist, z)) @ self._at
        curvature = count if dist == "lognormal" else count * np.exp(z)
        information = (self._at.T * curvature) @ self._at
        gradient[-1] += exact / point[-1]
        information[-1, -1] += exact / point[-1] ** 2
        if (count := self._span_count).size:
            low = np.where(self._has_lower, self._from @ point, -np.inf)
            high = np.where(self._has_upper, self._to @ point, np.inf)
            chance = log_between(dist, low, high)
            value += count @ chance
            score = np.zeros_like(self._from)
            for sign, z, rows in ((-1, low, self._from), (1, high, self._to)):
                pull = sign * np.exp(log_density(dist, z) - chance)
                pull[np.isinf(z)] = 0
                bend = np.where(pull == 0, 0, pull * density_slope(dist, z))
                score += pull[:, None] * rows
                information -= (rows.T * (count * bend)) @ rows
            gradient += count @ score
            information += (score.T * count) @ score
        return float(value), gradient[: self.free], information[: self.free, : self.free]

    def is_extreme(self) -> bool:
        """Whether a time lies very far out, or an interval is a hair wide, against the scatter."""
        widths = (self._to - self._from)[self._has_lower & self._has_upper, -1]
        farthest = np.abs(np.log(self.lives.time) - self.centre).max() / self.spread
        return bool(farthest > 20 or (widths < 1e-4).any())

    def plain_start(self) -> Floats:
        """A point so wide, or so late, that no row is out in a tail where it would overflow."""
        scaled = (np.log(self.lives.time) - self.centre) / self.spread
        point = np.zeros(self.design.shape[1] + 1)
        if self.dist == "exponential":
            point[0], point[-1] = scaled.max(), 1
        else:
            point[-1] = 1 / max(1, np.abs(scaled).max())
        return point

    def climb(self, point: Floats) -> tuple[Floats, float, Floats] | None:
        """The maximum, its log-likelihood and its covariance, or None if it cannot be proved.

        A start that is already the maximum is only checked; any other gets Newton's steps.
        """
        with np.errstate(all="ignore"):
            value, gradient, information = self.evaluate(point)
            left = math.inf
            for _ in range(_MOST_STEPS):
                if not np.isfinite(value + gradient.sum() + information.sum()):
                    return None
                curvatures, axes = np.linalg.eigh(information)
                floor = max(curvatures[-1] / _WORST_CONDITION, 1e-300)
                covariance = (axes / np.maximum(curvatures, floor)) @ axes.T
                step = np.zeros_like(point)
                step[: self.free] = covariance @ gradient
                before, left = left, float(gradient @ step[: self.free])
                if left < _SETTLED or before <= left < _NEAR:
                    return (point, value, covariance) if curvatures[0] > floor else None
                step /= max(1, np.abs(step).max() / (10 + np.abs(point).max()))
                rounding = 1e-3 if left < 1e-3 else 1e-11 * abs(value)
                for _ in range(50):
                    trial = self.evaluate(point + step)
                    if point[-1] + step[-1] > 0 and trial[0] >= value - rounding:
                        break
                    step /= 2
                else:
                    return None
                point, (value, gradient, information) = point + step, trial
        return None

    def rises_for_ever(self) -> bool:
        """Whether some direction makes no row less likely, so that there is no finite maximum."""
        level = self._at[:, : self.free]
        if len(level) >= self.free and np.linalg.matrix_rank(level, tol=1e-9) == self.free:
            return False
        from scipy.optimize import linprog

        ends = np.vstack([self._from[self._has_lower], -self._to[self._has_upper]])
        ends = np.unique(ends[:, : self.free], axis=0)
        gain = ends.sum(axis=0)
        bounds = [(-1, 1)] * self.design.shape[1]
        if self.dist != "exponential":
            gain[-1] -= 1
            bounds.append((0, 1))
        best = linprog(gain, ends, np.zeros(len(ends)), level, np.zeros(len(level)), bounds)
        return bool(best.success and best.fun < -1e-6)
