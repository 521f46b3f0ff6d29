"""One path through each part's readings, and the time at which it meets a threshold.

A readings table has `serial`, `hours` and `value`. An optional `status` of `open` or `short`, or
an infinite value, marks the inspection at which a part was found to have failed outright.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kelvinbench.data.errors import InputError, some_of, suggest

PATHS = ("linear", "power", "sqrt", "log")
OUTRIGHT = ("open", "short")
LONGEST_HOURS = 1e100
"""A path slower than this is taken as never arriving: its time would overflow a life fit."""


def check_readings(readings: pd.DataFrame) -> None:
    if missing := [name for name in ("serial", "hours", "value") if name not in readings]:
        raise InputError(f"The readings have no column {some_of(missing)}. Add it.")
    hours = readings["hours"].to_numpy(float)
    if (bad := ~np.isfinite(hours) | (hours < 0)).any():
        raise InputError(
            f"Part {readings['serial'][bad].iloc[0]} has a reading whose hours are missing or "
            "negative. Give the hours on test."
        )


def _found_failed(readings: pd.DataFrame) -> pd.Series:
    failed = np.isinf(readings["value"].astype(float))
    return failed | readings["status"].isin(OUTRIGHT) if "status" in readings else failed


def split_failures(readings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The good readings, and by serial the hours `after` and `by` which a part failed outright."""
    check_readings(readings)
    failed = _found_failed(readings)
    by = readings[failed].groupby("serial")["hours"].min().astype(float)
    ended = by.reindex(readings["serial"]).to_numpy()
    good = readings[~failed & readings["value"].notna() & ~(readings["hours"] >= ended)]
    after = good.groupby("serial")["hours"].max().reindex(by.index).fillna(0.0)
    return good, pd.DataFrame({"after": after.astype(float), "by": by})


def percent_change(readings: pd.DataFrame) -> pd.DataFrame:
    """Readings in ohms, as percent change from each part's first reading."""
    good, _ = split_failures(readings)
    first = good.sort_values("hours", kind="stable").groupby("serial")["value"].first()
    if (first <= 0).any():
        raise InputError(
            f"The first reading of {some_of(map(str, first.index[first <= 0]))} is not above 0, "
            "so it is no resistance. Give ohms, or take the values as they are."
        )
    began = good.groupby("serial")["hours"].min()
    if (began == 0).any() and (began > 0).any():
        raise InputError(
            f"There is no reading at 0 h for {some_of(map(str, began.index[began > 0]))}, so the "
            "change since then is unknown. Add the reading, or remove the part."
        )
    base = first.reindex(readings["serial"]).fillna(1.0).to_numpy()
    return readings.assign(value=(readings["value"] / base - 1) * 100)


def fit_paths(readings: pd.DataFrame, path: str, *, with_zero: bool = True) -> pd.DataFrame:
    """By serial: the least-squares `intercept` and `slope`, on the path's own scales.

    `linear`, `sqrt` and `log` regress the value on hours, their root and their logarithm. `power`
    regresses ln|value| on ln(hours), and its `sign` is that of the part's last nonzero value;
    values on the other side of zero lie on no such path. Too few readings give NaN.
    """
    if path not in PATHS:
        raise InputError(f"There is no path '{path}'. {suggest(path, PATHS)}")
    rows, _ = split_failures(readings)
    if path in ("power", "log") or not with_zero:
        rows = rows[rows["hours"] > 0]
    rows = rows.sort_values("hours", kind="stable")
    side = np.sign(rows["value"].astype(float))
    sign = side.where(side != 0).groupby(rows["serial"]).last()
    if path == "power":
        rows = rows[side.to_numpy() == sign.reindex(rows["serial"]).to_numpy()]
    x = pd.Series(_abscissa(rows["hours"].to_numpy(float), path))
    y = pd.Series(rows["value"].to_numpy(float))
    y = np.log(y.abs()) if path == "power" else y
    part = rows["serial"].to_numpy()
    dx = x - x.groupby(part).transform("mean")
    # Taken from the part's first value, so that a flat part's slope is exactly 0.
    dy = y - y.groupby(part).transform("first")
    slope = (dx * dy).groupby(part).sum() / (dx * dx).groupby(part).sum()
    slope = slope.where(x.groupby(part).nunique() > 1)
    intercept = y.groupby(part).mean() - slope * x.groupby(part).mean()
    lines = pd.DataFrame({"intercept": intercept, "slope": slope, "sign": sign})
    return lines.reindex(pd.Index(readings["serial"].unique(), name="serial"))


def _abscissa(hours: np.ndarray, path: str) -> np.ndarray:
    if path == "linear":
        return hours
    return np.asarray(np.sqrt(hours) if path == "sqrt" else np.log(hours))


def last_inspection_error(
    readings: pd.DataFrame, path: str, *, with_zero: bool = True
) -> float | None:
    """The RMS error of predicting each part's last reading from its earlier ones."""
    good = split_failures(readings)[0].reset_index(drop=True)
    last = good.loc[good.groupby("serial")["hours"].idxmax()]
    earlier = good.drop(last.index)
    last = last[last["hours"] > 0]
    lines = fit_paths(earlier, path, with_zero=with_zero).reindex(last["serial"])
    level = lines["intercept"] + lines["slope"] * _abscissa(last["hours"].to_numpy(float), path)
    if path == "power":
        level = lines["sign"] * np.exp(level.clip(upper=300))
    errors = (level - last["value"].to_numpy()).dropna()
    return math.sqrt((errors**2).mean()) if len(errors) else None


def pseudo_times(
    readings: pd.DataFrame,
    path: str,
    threshold: float,
    *,
    either_way: bool = False,
    with_zero: bool = True,
    keep: Sequence[str] = (),
) -> pd.DataFrame:
    """One row a part, as a life table: `serial`, `time`, `status`, `time_lower`, `basis`, its line.

    The threshold is a level of `value`, met from the side on which the parts start. With
    `either_way`, each part takes the sign that it heads for. A part that never heads for it is
    `censored` at its last reading. One that failed outright is an `interval` or `left` failure
    between its inspections, unless its path crossed before. A part with no exposure has time 0.
    `keep` names columns, such as stresses, to carry over.
    """
    if not math.isfinite(threshold) or threshold == 0:
        raise InputError("The threshold must be a number other than 0, such as 1 or -1.")
    lines = fit_paths(readings, path, with_zero=with_zero)
    good, failures = split_failures(readings)
    good = good.sort_values("hours", kind="stable")
    last = good.groupby("serial")["hours"].max().reindex(lines.index).fillna(0.0).astype(float)
    heading = lines["sign"] if path == "power" else np.sign(lines["slope"])
    start = good.groupby("serial")["value"].first().median() if last.any() else 0.0
    if either_way:
        level, way = abs(threshold) * heading, heading
    else:
        # Values such as strength start high and fall to a positive threshold.
        level = pd.Series(float(threshold), lines.index)
        from_zero = (good["hours"] > 0).all() and np.sign(threshold) == np.sign(heading.sum())
        way = np.sign(level if from_zero else level - start)
    time = _crossing(lines, path, level, way)

    parts = lines.assign(time=time.fillna(last), status="failed", time_lower=np.nan, basis="path")
    parts.loc[time.isna(), ["status", "basis"]] = ["censored", "not heading for the threshold"]
    parts.loc[lines["slope"].isna(), "basis"] = "too few readings"

    # A reading beyond the threshold is a failure even where the path says otherwise.
    beyond = good[
        good["value"].abs() >= abs(threshold)
        if either_way
        else (good["value"] - threshold) * way.reindex(good["serial"]).to_numpy() >= 0
    ]
    seen = beyond.groupby("serial")["hours"].min().astype(float)
    seen = seen[time.reindex(seen.index).isna()]
    before = good[good["hours"] < seen.reindex(good["serial"]).to_numpy()]
    after = before.groupby("serial")["hours"].max().reindex(seen.index).fillna(0.0)
    _bracket(parts, after, seen, "read beyond the threshold")
    sooner = (parts["status"] != "censored") & (
        parts["time"] <= failures["after"].reindex(parts.index)
    )
    failures = failures[~sooner.reindex(failures.index).astype(bool)]
    _bracket(parts, failures["after"], failures["by"], "failed outright")

    for name in keep:
        parts[name] = readings.groupby("serial")[name].first()
    return parts.drop(columns="sign").reset_index()


def _crossing(lines: pd.DataFrame, path: str, level: pd.Series, way: pd.Series) -> pd.Series:
    """NaN where the path does not meet the level at a positive time, going the right way."""
    with np.errstate(all="ignore"):
        if path == "power":
            heads = (lines["sign"] == np.sign(level)) & (lines["slope"] * lines["sign"] * way > 0)
            level = np.log(level.abs())
        else:
            heads = lines["slope"] * way > 0
        time = x = (level - lines["intercept"]) / lines["slope"]
        if path != "linear":
            time = x * x.abs() if path == "sqrt" else np.exp(x)
    return time.where(heads & (time > 1 / LONGEST_HOURS) & (time < LONGEST_HOURS))


def _bracket(parts: pd.DataFrame, after: pd.Series, by: pd.Series, basis: str) -> None:
    if len(by):
        parts.loc[by.index, "time"] = by
        parts.loc[by.index, "time_lower"] = after.where(after > 0)
        parts.loc[by.index, "status"] = np.where(after > 0, "interval", "left")
        parts.loc[by.index, "basis"] = basis
