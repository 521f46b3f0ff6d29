"""Reduces readings to a mean for each cell and inspection, and says how those means err.

Parts scatter in proportion to their shift and keep their rank, every shift carries the error of
its part's first reading, and each inspection has an error that no number of parts averages out.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize

from kelvinbench.analysis.drift.models import Stress
from kelvinbench.data.errors import InputError

Array = NDArray[np.float64]
MOST_MEANS = 400
_RANGES = {
    "hours": (0, 1e9),
    "shift_ppm": (-1e12, 1e12),
    "temperature_c": (-270, 2000),
    "power_fraction": (0, 25),
    "duty": (0, 1),
}


def checked(frame: pd.DataFrame) -> pd.DataFrame:
    """The shifts after 0 h. Without their columns, the load is none and the duty is whole."""
    for name in ("serial", "hours", "shift_ppm", "temperature_c"):
        if name not in frame:
            raise InputError(f"The table has no column '{name}'. Add it.")
    defaults = {"power_fraction": 0.0, "duty": 1.0}
    frame = frame.assign(**{name: x for name, x in defaults.items() if name not in frame})
    frame = frame.loc[frame.shift_ppm.notna() & (frame.hours != 0), ["serial", *_RANGES]]
    if frame.empty:
        raise InputError("There is no shift after 0 h to fit. Wait for an inspection.")
    for name, (low, high) in _RANGES.items():
        numbers = pd.to_numeric(frame[name], errors="coerce").astype(float)
        if len(bad := frame[~numbers.between(low, high)]):
            raise InputError(
                f"Part {bad.serial.iloc[0]}: {name} is {bad[name].iloc[0]}. "
                f"Give a number from {low:g} to {high:g}."
            )
        frame = frame.assign(**{name: numbers})
    twice = frame[frame.duplicated(["serial", "hours", "temperature_c", "power_fraction"])]
    if len(twice):
        serial, hours = twice.serial.iloc[0], twice.hours.iloc[0]
        raise InputError(f"Part {serial} has two readings at {hours:g} h. Keep one.")
    return frame.reset_index(drop=True)


@dataclass(frozen=True)
class Means:
    readings: pd.DataFrame
    at: Stress
    ppm: Array
    counts: Array
    parts: int
    overlap: Array
    """The parts that two means have in common, over the product of their counts."""
    scatter: Array | None
    """Variances: of a part's factor, of a reading in ppm², and of a reading's factor."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Means":
        frame = checked(frame)
        groups = frame.groupby(["temperature_c", "power_fraction", "hours"])
        if groups.ngroups > MOST_MEANS:
            raise InputError(
                f"There are {groups.ngroups:,} combinations of temperature, load and hours, and "
                f"the limit is {MOST_MEANS}. Give each cell's set points and inspection hours."
            )
        table = groups[["shift_ppm", "duty"]].mean().reset_index()
        group = groups.ngroup().to_numpy()
        part = frame.groupby(["temperature_c", "power_fraction", "serial"], dropna=False).ngroup()
        member = np.zeros((part.max() + 1, len(table)))
        member[part, group] = 1
        counts, ppm = member.sum(axis=0), table.shift_ppm.to_numpy()
        away = frame.shift_ppm.to_numpy() - ppm[group]
        return cls(
            frame,
            Stress(*(table[name].to_numpy() for name in Stress._fields)),
            ppm,
            counts,
            len(member),
            member.T @ member / np.outer(counts, counts),
            _scatter(away, ppm[group], counts[group], part.to_numpy()),
        )

    def covariance(self, fitted: Array, jacobian: Array) -> Array:
        """Of the means. What the parts' scatter leaves unexplained is sized by REML."""
        at, square = self.at, np.outer(fitted, fitted)
        same_cell = _same(at.temperature_c) * _same(at.power_fraction)
        same_time = _same(np.log(at.hours).round(1))
        own = np.eye(len(fitted))
        of_parts = [self.overlap * square, self.overlap * (1 + own), self.overlap * own * square]
        shared = [same_cell + own, 1 + same_time, own * square]
        known = np.diag((1e-6 * fitted) ** 2 + (1e-7 * np.abs(self.ppm).max()) ** 2)
        if self.scatter is None:
            shared.append(of_parts[0])
        else:
            known = known + np.tensordot(self.scatter, of_parts, 1)
        if len(fitted) <= jacobian.shape[1]:
            return np.asarray(known)
        shapes, misfit = np.array(shared), self.ppm - fitted
        sizes = np.mean(misfit**2) / (np.einsum("kii->k", shapes) / len(fitted) + 1e-30)
        # Misfit that a change of the parameters would absorb says nothing of the errors.
        contrasts = np.linalg.svd(jacobian)[0][:, jacobian.shape[1] :]
        seen, base = contrasts.T @ shapes @ contrasts, contrasts.T @ known @ contrasts
        visible = np.einsum("kii->k", seen) > 1e-9 * np.einsum("kii->k", shapes)
        sizes, misfit = sizes * visible, contrasts.T @ misfit
        for _ in range(20):
            weight = np.linalg.inv(base + np.einsum("k,kij->ij", sizes, seen))
            pull = weight @ misfit
            expected = np.einsum("ij,kij->k", weight, seen)
            sizes = sizes * np.abs(seen @ pull @ pull) / np.maximum(expected, 1e-300)
        return np.asarray(known + np.tensordot(sizes, shapes, 1))


def _same(values: Array) -> Array:
    return np.asarray(np.equal.outer(values, values), dtype=float)


def _scatter(away: Array, mean: Array, count: Array, part: NDArray[np.int64]) -> Array | None:
    """Maximum likelihood from each reading's distance from its mean. It needs no drift model."""
    many = count > 1
    if not many.any() or not away.any():
        return None
    away = away[many] * np.sqrt(count[many] / (count[many] - 1))
    mean, part = mean[many], part[many]

    def deviance(logs: Array) -> float:
        of_part, of_reading, of_factor = np.exp(logs)
        variance = of_reading + of_factor * mean**2
        # A part's covariance is diagonal plus rank two, so it is inverted in closed form.
        u, v = np.sqrt(of_part) * mean, np.sqrt(of_reading)
        uu, uv, vv, ur, vr = (
            np.bincount(part, product / variance)
            for product in (u * u, u * v, v * v, u * away, v * away)
        )
        determinant = (1 + uu) * (1 + vv) - uv**2
        explained = ((1 + vv) * ur**2 - 2 * uv * ur * vr + (1 + uu) * vr**2) / determinant
        own = np.log(variance) + away**2 / variance
        return float(own.sum() + (np.log(determinant) - explained).sum()) / len(away)

    spread = np.mean(away**2)
    relative = spread / (np.mean(mean**2) + spread)
    start = np.log([relative, spread / 100, relative / 100])
    bounds = [(x - 14, x + 7) for x in start]
    return np.asarray(np.exp(minimize(deviance, start, method="L-BFGS-B", bounds=bounds).x))
