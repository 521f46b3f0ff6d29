"""A table of lives, checked and turned into the span of time in which each unit failed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kelvinbench.analysis.life.stress import Floats, check_stress, out_of_range, stress_term
from kelvinbench.data.errors import InputError, suggest

Mask = NDArray[np.bool_]

STATUSES = ("failed", "censored", "left", "interval")
MOST_ROWS = 200_000
MOST_UNITS_A_ROW = 10**9


@dataclass(frozen=True, eq=False)
class Lives:
    """Each row's units failed after `lower` and by `upper`, or at that time if the two are equal.

    `lower` is 0 for left censoring and `upper` is infinite for a survivor.
    """

    lower: Floats
    upper: Floats
    count: Floats
    levels: Floats  # a column for each stress, as given
    terms: Floats  # the same, through each stress's model
    rows: NDArray[np.intp]  # positions in the table

    @property
    def exact(self) -> Mask:
        return np.equal(self.lower, self.upper)

    @property
    def failed(self) -> Mask:
        return np.isfinite(self.upper)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def time(self) -> Floats:
        """When each row was last looked at."""
        return np.where(self.failed, self.upper, self.lower)

    def only(self, kept: Mask) -> "Lives":
        return Lives(**{name: column[kept] for name, column in vars(self).items()})

    def for_surpyval(self, centre: float = 0, spread: float = 1) -> dict[str, Any]:
        """SurPyval's x, c and n, with log time centred and scaled."""
        flags = np.select([self.exact, ~self.failed, self.lower == 0], [0, 1, -1], 2)
        times = self.time
        if (flags == 2).any():
            times = np.column_stack([np.where(flags == 2, self.lower, times), times])
        if (centre, spread) != (0, 1):
            times = np.exp((np.log(times) - centre) / spread)
        return {"x": times, "c": flags, "n": self.count.astype(np.int64)}


def read_lives(data: pd.DataFrame, stress: Mapping[str, str]) -> Lives:
    """Checks a table. Rows that say nothing (no units, or survivors of no time) are left out.

    Errors name a row by its label in the table's index.
    """
    check_stress(stress)
    if len(data) > MOST_ROWS:
        raise InputError(
            f"There are {len(data):,} rows, and at most {MOST_ROWS:,} are fitted. "
            "Put equal rows together, with a count column."
        )
    for column in ("time", *stress):
        if column not in data:
            raise InputError(f"No column is named '{column}'. {suggest(column, map(str, data))}")

    def refuse(bad: Mask, why: Callable[[int], str]) -> None:
        if bad.any():
            raise InputError(*(f"row {data.index[i]}: {why(int(i))}" for i in np.flatnonzero(bad)))

    def numbers(column: str, absent: float = np.nan) -> Floats:
        if column not in data:
            return np.full(len(data), absent)
        cells = data[column]
        if cells.dtype.kind not in "fiu":
            cells = pd.to_numeric(cells, errors="coerce")
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))

    time, count, since = numbers("time"), numbers("count", 1), numbers("time_lower")
    if "status" in data:
        status = np.asarray(data["status"].to_numpy(), dtype=str)
    else:
        status = np.where(np.isnan(since), "failed", "interval")
    exact, survived, left, interval = (status == word for word in STATUSES)
    refuse(
        ~(exact | survived | left | interval),
        lambda i: f"'{status[i]}' is not a status. {suggest(str(status[i]), STATUSES)}",
    )
    refuse(
        ~(np.isfinite(time) & ((time > 0) | (survived & (time == 0)))),
        lambda i: (
            f"time is {time[i]:g}, but must be a number above zero. For a unit found failed at "
            "the first inspection, give that inspection's time and the status left."
        ),
    )
    refuse(
        ~((count >= 0) & (count <= MOST_UNITS_A_ROW) & (count == np.round(count))),
        lambda i: f"count is {count[i]:g}. Give a whole number from 0 to {MOST_UNITS_A_ROW:,}.",
    )
    refuse(
        interval & ~((since >= 0) & (since < time)),
        lambda i: "an interval needs a time_lower of zero or more, and less than its time.",
    )
    refuse(
        ~interval & ~np.isnan(since) & (since != np.where(left, 0, time)),
        lambda i: f"has a time_lower, but is '{status[i]}'. Empty it, or make the status interval.",
    )
    levels, terms = np.empty((2, len(data), len(stress)))
    for index, (column, model) in enumerate(stress.items()):
        levels[:, index] = numbers(column)
        terms[:, index] = stress_term(model, levels[:, index])
        for row in np.flatnonzero(~np.isfinite(terms[:, index]))[:1]:
            why = out_of_range(column, model, levels[row, index])
            raise InputError(f"row {data.index[row]}: {why}")
    lower = np.where(interval, since, np.where(left, 0, time))
    lives = Lives(
        lower, np.where(survived, np.inf, time), count, levels, terms, np.arange(len(data))
    ).only((count > 0) & (time > 0))
    if not lives.units:
        raise InputError("No unit has any time on test. Give a row for each unit, with its time.")
    return lives
