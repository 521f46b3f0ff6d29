"""Which of a model's parameters a set of cells and inspections can identify."""

from collections.abc import Mapping

import numpy as np

from kelvinbench.analysis.drift.cell_means import Array
from kelvinbench.analysis.drift.models import Model, Stress

SAME_TEMPERATURE_C, SAME_LOAD, SAME_LOG_HOURS = 2.0, 0.02, 0.01
_NEGLIGIBLE = 1e-9


def _levels(values: Array, gap: float) -> Array:
    """Values this close are one level: an oven's wander identifies no activation energy."""
    levels = np.empty(len(values))
    level = -np.inf
    for index in np.argsort(values):
        level = level if values[index] - level <= gap else values[index]
        levels[index] = level
    return levels


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, _NEGLIGIBLE)) if matrix.size else 0


class Design:
    def __init__(self, model: Model, at: Stress, held: Mapping[str, float]) -> None:
        self._model, self._held, self._at = model, held, at
        self._free = [name for name in model.typical if name not in held]
        self.levels = self._levelled(at)
        slopes = self._slopes(self.levels)
        self._rank = _rank(slopes)
        kept: list[int] = []
        for column in range(len(self._free)):
            if _rank(slopes[:, [*kept, column]]) > len(kept):
                kept.append(column)
        self.fitted = [self._free[column] for column in kept]
        """Enough parameters to follow the data. The rest would change nothing."""
        self.unidentified = {
            name: self._reason(name)
            for column, name in enumerate(self._free)
            if _rank(np.delete(slopes, column, axis=1)) == self._rank
        }

    def predicts(self, at: Stress) -> bool:
        """Whether the shift at this stress is free of what the design cannot identify."""
        both = Stress(*(np.append(old, new) for old, new in zip(self._at, at, strict=True)))
        return not self.unidentified or _rank(self._slopes(self._levelled(both))) == self._rank

    @staticmethod
    def _levelled(at: Stress) -> Stress:
        return Stress(
            np.exp(_levels(np.log(at.hours), SAME_LOG_HOURS)),
            _levels(at.temperature_c, SAME_TEMPERATURE_C),
            _levels(at.power_fraction, SAME_LOAD),
        )

    def _slopes(self, at: Stress) -> Array:
        """Derivatives by a complex step, which are exact enough to take a rank from."""
        values = {**self._model.typical, **self._held}
        slopes = np.empty((len(at.hours), len(self._free)))
        for column, name in enumerate(self._free):
            slopes[:, column] = self._model.shift(at, values | {name: values[name] + 1e-20j}).imag
        for axis in (0, 1, 0):
            slopes /= np.linalg.norm(slopes, axis=axis, keepdims=True) + 1e-300
        return np.nan_to_num(slopes)

    def _reason(self, name: str) -> str:
        times, temperatures, loads = (len(set(values)) for values in self.levels[:3])
        of_load = [n for n in ("n2", "p1") if self._model.has_load and n in self._free]
        if name in self._model.amplitudes and temperatures == 1:
            return "it cannot be told apart from Ea at one temperature"
        if name in self._model.amplitudes or name == "f":
            return "it cannot be told apart from the other unidentified parameters"
        if name in of_load:
            if loads <= len(of_load):
                return f"it needs {len(of_load) + 1} loads, and the test has {loads}"
        elif temperatures == 1 and (name in ("ea", "b", "c") or (name == "d" and times > 1)):
            return "the test has only one temperature"
        elif times == 1 and name != "ea":
            return "the test has only one inspection after 0 h"
        return "too few cells and inspections vary independently to separate it from the others"
