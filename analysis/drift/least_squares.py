"""Generalised least squares for one drift model, in coordinates where it is nearly linear."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import leastsq

from kelvinbench.analysis.drift.cell_means import Array, Means
from kelvinbench.analysis.drift.models import Model, Numbers, Stress

_ROUNDS = 3
_STEP = 1e-20


class NoFit(Exception):
    """Its text says why."""


class Curve:
    """A point holds an amplitude as its term's shift at the centre of the design, and ln p1."""

    def __init__(
        self, model: Model, means: Means, names: Sequence[str], fixed: Mapping[str, float]
    ) -> None:
        self.model, self.means, self.names, self._fixed = model, means, list(names), dict(fixed)
        at = means.at
        self._centre = Stress(np.exp(np.log(at.hours).mean()), *(x.mean() for x in at[1:]))
        self._amplitudes = [name for name in model.amplitudes if name in names]
        self.point = np.zeros(len(names))
        self.covariance = np.zeros((len(names), len(names)))
        self.whiten = np.eye(len(means.ppm))

    def parameters(self, point: Numbers) -> dict[str, Numbers]:
        values = self._fixed | dict(zip(self.names, point, strict=True))
        if "p1" in self.names:
            values["p1"] = np.exp(values["p1"])
        none = dict.fromkeys(self.model.amplitudes, 0.0)
        return values | {
            name: values[name] / self.model.shift(self._centre, values | none | {name: 1.0})
            for name in self._amplitudes
        }

    def shift(self, at: Stress, point: Numbers = None) -> Numbers:
        return self.model.shift(at, self.parameters(self.point if point is None else point))

    def stepped(self, point: Array) -> Numbers:
        """Each coordinate in turn given a complex step: `slopes` reads derivatives from it."""
        return (point[:, None] + 1j * _STEP * np.eye(len(point)))[:, :, None]

    @staticmethod
    def slopes(stepped: Numbers) -> Array:
        return np.asarray(np.imag(stepped).T / _STEP)

    def jacobian(self, at: Stress, point: Array) -> Array:
        if not self.names:
            return np.zeros((np.size(at.hours), 0))
        return self.slopes(self.shift(at, self.stepped(point)))

    def solve(self) -> None:
        """Raises NoFit. Weights come from the fitted shifts, as observed ones would bias it low."""
        ppm, at = self.means.ppm, self.means.at
        self.whiten = np.diag(1 / (np.abs(ppm) + 0.02 * np.abs(ppm).max()))
        try:
            self.point, _, settled = self._minimum(self._start())
            for _ in range(_ROUNDS):
                errors = self.means.covariance(self.shift(at), self._finite_jacobian())
                self.whiten = np.linalg.inv(np.linalg.cholesky(errors))
                self.point, _, settled = self._minimum(self.point)
                if not settled:
                    raise NoFit("the search found no minimum")
            if self.names:
                self.covariance = self._covariance()
        except np.linalg.LinAlgError:
            raise NoFit("the search broke down") from None

    def _finite_jacobian(self) -> Array:
        jacobian = self.jacobian(self.means.at, self.point)
        if not (np.isfinite(jacobian).all() and np.isfinite(self.shift(self.means.at)).all()):
            raise NoFit("the parameters ran off without bound")
        return jacobian

    def _covariance(self) -> Array:
        weighted = self.whiten @ self._finite_jacobian()
        scale = np.linalg.norm(weighted, axis=0) + 1e-300
        _, singular, axes = np.linalg.svd(weighted / scale, full_matrices=False)
        if singular[-1] < 1e-6:
            raise NoFit("these shifts do not determine its parameters")
        root = axes / singular[:, None] / scale
        return np.asarray(root.T @ root)

    def _start(self) -> Array:
        typical = np.array([self.model.typical[name] for name in self.names])
        if not self.model.amplitudes:
            return self._start_from_logarithms(typical)
        grid = [self.model.starts.get(name, (0.0 if name == "p1" else 1.0,)) for name in self.names]
        linear = [self.names.index(name) for name in self._amplitudes]
        best, lowest = typical, math.inf
        for point in (np.array(values) for values in itertools.product(*grid)):
            terms = self.whiten @ self.jacobian(self.means.at, point)[:, linear]
            if linear and np.isfinite(terms).all():
                point[linear] -= np.linalg.lstsq(terms, self._misfit(point), rcond=None)[0]
            if (cost := float(np.sum(self._misfit(point) ** 2))) < lowest:
                best, lowest = point, cost
        return best

    def _start_from_logarithms(self, point: Array) -> Array:
        ppm, fitted = self.means.ppm, self.shift(self.means.at, point)
        rising = ppm > 0
        if ppm.sum() <= 0:
            raise NoFit("it cannot describe a falling resistance")
        terms = (self.jacobian(self.means.at, point) / fitted[:, None])[rising]
        gaps = np.log(ppm[rising] / fitted[rising])
        if not (np.isfinite(terms).all() and np.isfinite(gaps).all()):
            raise NoFit("the held values put it out of range")
        return np.asarray(point + np.linalg.lstsq(terms, gaps, rcond=None)[0])

    def _misfit(self, point: Array) -> Array:
        misfit = self.whiten @ (self.shift(self.means.at, point) - self.means.ppm)
        return np.asarray(np.where(np.abs(misfit) < 1e100, misfit, 1e100))

    def _minimum(self, start: Array, pinned: int | None = None) -> tuple[Array, float, bool]:
        free = [index for index in range(len(start)) if index != pinned]
        point, settled = start.copy(), True

        def whole(part: Array) -> Array:
            point[free] = part
            return point

        if free:
            found, *_, code = leastsq(
                lambda part: self._misfit(whole(part)),
                start[free],
                Dfun=lambda part: self.whiten @ self.jacobian(self.means.at, whole(part))[:, free],
                full_output=True,
                ftol=1e-8 if pinned is None else 1e-3,
                maxfev=100 if pinned is None else 25,
            )
            point, settled = whole(found), code != 5
        return point, float(np.sum(self._misfit(point) ** 2)), settled

    def profile(self, index: int, reach: float) -> float | None:
        """Where the best misfit has risen by `reach`², on its side. None if it never does."""
        lowest = float(np.sum(self._misfit(self.point) ** 2))
        along = self.covariance[index] / self.covariance[index, index]
        inside, inside_rise, outside, outside_rise = self.point, 0.0, None, 0.0
        step = reach * math.sqrt(self.covariance[index, index]) / 2
        for _ in range(9):
            guesses = [inside + step * along, inside + step * np.eye(len(inside))[index]]
            guess = min(guesses, key=lambda point: float(np.sum(self._misfit(point) ** 2)))
            point, cost, _ = self._minimum(guess, index)
            rise = math.sqrt(max(cost - lowest, 0)) / abs(reach)
            if abs(rise - 1) < 0.02:
                return float(point[index])
            if rise < 1:
                with contextlib.suppress(ZeroDivisionError):
                    along = (point - inside) / float(point[index] - inside[index])
                gain, inside, inside_rise = rise - inside_rise, point, rise
            else:
                outside, outside_rise = point, rise
            if outside is None:
                step *= min(3, (1 - rise) / max(gain, 1e-9))
            else:
                share = max((1 - inside_rise) / (outside_rise - inside_rise), 0.15)
                step = share * (outside[index] - inside[index])
        return None if outside is None else float(outside[index])
