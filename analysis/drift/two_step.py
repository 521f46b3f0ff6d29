"""The conventional two-step fit: a time from each part's path, then a life model of the times."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from kelvinbench.analysis.drift.projection import (
    HORIZON_HOURS,
    WIDE_RATIO,
    PathProjection,
    hours_text,
    project,
    project_to_use,
    ratio_text,
)
from kelvinbench.analysis.drift.pseudo_times import (
    PATHS,
    last_inspection_error,
    pseudo_times,
    split_failures,
)
from kelvinbench.analysis.life import NOTHING, Estimate, LifeFit, fit_life
from kelvinbench.analysis.results import plain_value
from kelvinbench.data.errors import InputError, some_of

MOST_CONDITIONS = 50
"""With more, the bounds that include the paths' uncertainty are not worked out."""


@dataclass(frozen=True)
class Rival:
    """The same fit by one path model."""

    path: str
    prediction_error: float | None
    b10: Estimate
    b50: Estimate
    censored: int


@dataclass(frozen=True)
class PathLifeFit:
    path: str
    threshold: float
    either_way: bool
    life: LifeFit
    parts: pd.DataFrame = field(compare=False, repr=False)
    test_hours: float
    rivals: tuple[Rival, ...]
    warning: str | None
    """Set where the choice of path decides the answer."""
    projection: PathProjection | None
    """This path by the hierarchical model, whose bounds include the paths' uncertainty."""
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        names = ("path", "threshold", "either_way", "test_hours", "rivals", "warning", "projection")
        return {
            **self.life.to_json(),
            **{name: plain_value(getattr(self, name)) for name in names},
            "notes": [*self.notes, *self.life.notes],
            "parts": plain_value(self.parts.to_dict("records")),
        }


def fit_path_life(
    readings: pd.DataFrame,
    path: str,
    threshold: float,
    dist: str = "lognormal",
    stress: Mapping[str, str] = NOTHING,
    use: Mapping[str, float] = NOTHING,
    confidence: float = 0.95,
    *,
    either_way: bool = False,
    with_zero: bool = True,
) -> PathLifeFit:
    """See `paths.pseudo_times` and `life.fit_life`.

    If the threshold is positive and every part falls from about zero, its negative is used, and
    a note says so.
    """
    for name in stress:
        if name not in readings:
            raise InputError(f"The readings have no column '{name}'. Add it.")
        levels = readings.groupby("serial")[name].nunique()
        if (levels != 1).any():
            raise InputError(
                f"{name} is empty or changes for {some_of(map(str, levels.index[levels != 1]))}. "
                "Give each part the one level at which it was stressed."
            )

    def times(by: str) -> pd.DataFrame:
        return pseudo_times(
            readings, by, threshold, either_way=either_way, with_zero=with_zero, keep=list(stress)
        )

    notes = []
    good, _ = split_failures(readings)
    ends = good.sort_values("hours", kind="stable").groupby("serial")["value"]
    first, last = ends.first(), ends.last()
    is_shift = bool(len(first) and first.abs().median() < abs(threshold))
    if is_shift and not either_way and threshold > 0 and (last <= first).all() and last.min() < 0:
        notes.append(f"Every part falls, so the threshold is taken as {-threshold:g}.")
        threshold = -threshold
    parts = times(path)
    if (parts["basis"] == "too few readings").all():
        needed = "two readings after 0 h" if path in ("power", "log") else "readings at two times"
        raise InputError(
            f"No part has a {path} path, which takes {needed}, and some change if it is a power. "
            "Add readings, or choose another path."
        )
    if not is_shift and first.min() > abs(threshold) and (either_way or last.sum() > first.sum()):
        raise InputError(
            f"The values start near {first.median():g}, already past the threshold of "
            f"{threshold:g}. If they are ohms and the threshold is in percent, add --ohms."
        )
    if len(dead := parts["serial"][parts["time"].eq(0) & parts["status"].ne("censored")]):
        notes.append(f"Already failed at 0 h, so with no life to fit: {some_of(map(str, dead))}.")
    life = fit_life(_on_test(parts), dist, stress, use, confidence)

    rivals = []
    for name in PATHS:
        other = _on_test(parts if name == path else times(name))
        if (other["basis"] != "too few readings").any():
            fitted = life if name == path else life.refit(other)
            error = last_inspection_error(readings, name, with_zero=with_zero)
            censored = int((other["status"] == "censored").sum())
            rivals.append(Rival(name, error, fitted.b_life(0.1), fitted.b_life(0.5), censored))

    toward = either_way or bool((np.sign(last) == np.sign(threshold)).all())
    from_zero = bool((good.loc[good["hours"] == 0, "value"] == 0).all())
    projection = None
    if is_shift and toward and from_zero and with_zero and dist == "lognormal":
        projection = _hierarchical(readings, path, abs(threshold), life)
    return PathLifeFit(
        path,
        threshold,
        either_way,
        life,
        parts,
        float(readings["hours"].max()),
        tuple(rivals),
        _warning(rivals, path),
        projection,
        (*notes, *_part_notes(parts, either_way)),
    )


def _on_test(parts: pd.DataFrame) -> pd.DataFrame:
    return parts[parts["time"] > 0].set_index("serial")


def _part_notes(parts: pd.DataFrame, either_way: bool) -> list[str]:
    notes = []
    for (basis, censored), group in parts.groupby([parts["basis"], parts["status"] == "censored"]):
        if basis != "path":
            how = "Censored at the last reading" if censored else "Failed between inspections"
            notes.append(f"{how} ({basis}): {some_of(map(str, group['serial']))}.")
    if not either_way and (parts["basis"] == "not heading for the threshold").any():
        notes.append("If a shift in either direction is a failure, add --either-way.")
    return notes


def _warning(rivals: list[Rival], path: str) -> str | None:
    medians = {r.path: r.b50.estimate for r in rivals if r.b50.estimate}
    if path not in medians:
        return None
    own = medians.pop(path)
    # A path that in effect never arrives would hide how far the others are.
    finite = {name: hours for name, hours in medians.items() if hours < HORIZON_HOURS} or medians
    if not finite:
        return None
    other = max(finite, key=lambda name: abs(math.log(finite[name] / own)))
    ratio = math.exp(abs(math.log(finite[other] / own)))
    if ratio <= WIDE_RATIO:
        return None
    return (
        f"The path decides the answer: the median is {hours_text(own)} h if {path}, and "
        f"{hours_text(finite[other])} h if {other}. They differ by {ratio_text(ratio)}."
    )


def _hierarchical(
    readings: pd.DataFrame, path: str, threshold: float, life: LifeFit
) -> PathProjection | None:
    if not life.stress:
        return project(readings, threshold, confidence=life.confidence).by(path)
    names = list(life.stress)
    levels = [readings.groupby("serial")[name].transform("first").to_numpy() for name in names]
    groups = readings.groupby(levels)
    if not life.use or groups.ngroups > MOST_CONDITIONS:
        return None
    cells = {
        str(at): (
            dict(zip(names, at, strict=True)),
            project(cell, threshold, confidence=life.confidence),
        )
        for at, cell in groups
    }
    if not all(found.paths for _, found in cells.values()):
        return None
    return project_to_use(cells, life.stress, life.use).by(path)
