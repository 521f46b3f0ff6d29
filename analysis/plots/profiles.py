"""Plots of what the bench did: the whole log, and beside it the first hours of stress."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kelvinbench.analysis.plots import canvas as draw
from kelvinbench.analysis.plots.canvas import NothingToPlot
from kelvinbench.data.record.frames import RunData

_DETAIL_HOURS = 5.0
_LONGEST_LOOK_HOURS = 0.25
Bands = Iterable[Sequence[float]]


def temperature_profile(run: RunData, bands: Bands = ()) -> Figure:
    """Beside the parts, or else the chamber's own. `bands` are pairs of limits in °C."""
    log = run.environment
    probed = log.temperature_c.notna().groupby(log.cell).transform("any").astype(bool)
    celsius = log.temperature_c.where(probed, log.chamber_c)
    limits = {limit for band in bands for limit in band}
    return _profile(run, celsius, "Temperature", "°C", limits, "Band")


def humidity_profile(run: RunData, bands: Bands = ()) -> Figure:
    log, limits = run.environment, {limit for band in bands for limit in band}
    return _profile(run, log.humidity_percent, "Humidity", "% RH", limits, "Band")


def power_profile(run: RunData) -> Figure:
    """What the supply gave each cell's board, against what was asked for all its parts."""
    log, asked = run.environment, run.table("conditions")
    asked = asked[(asked.kind == "soak") & (asked.power_fraction > 0)]
    parts = asked.cell.map(run.parts.cell.value_counts())
    watts = set(asked.power_fraction * run.lot.rated_power_w * parts)
    return _profile(
        run, log.voltage_v * log.current_a, "Supply power", "W", watts, "Requested of the parts"
    )


def _profile(
    run: RunData, values: pd.Series, name: str, unit: str, levels: set[float], level_name: str
) -> Figure:
    if values.count() < 2:
        raise NothingToPlot(f"The run has no log of {name.lower()}.")
    log = run.environment
    hours = (log.time_utc - log.time_utc.min()).dt.total_seconds() / 3600
    start = hours[values.notna()].min()
    long = hours.max() - start > 3 * _DETAIL_HOURS
    figure, panels = draw.canvas(draw.WIDE, (2.3, 1) if long else (1,), share_y=True)
    for index, series, rows in draw.by_cell(log, run.parts.cell, "Measured"):
        x, y = hours[rows.index].to_numpy(float), values[rows.index].to_numpy(float)
        if np.isnan(y).all():
            continue
        # No line is drawn across a time when nothing was logged.
        breaks = np.flatnonzero(np.diff(x) > _LONGEST_LOOK_HOURS) + 1
        x, y = np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)
        for axes, shown in zip(
            panels, (x >= 0, (x >= start) & (x <= start + _DETAIL_HOURS)), strict=False
        ):
            line = draw.thin(x[shown], y[shown])
            # Hundreds of cycles merge into a band, which should not hide the other cells.
            swings = np.nansum(np.abs(np.diff(line[1])))
            alpha = 0.35 if swings > 200 * (np.nanmax(y) - np.nanmin(y)) else 1
            axes.plot(*line, color=draw.colour(index), linewidth=0.8, alpha=alpha, label=series)
    for axes in panels:
        draw.limit_lines(axes, sorted(levels), level_name)
    draw.label(panels[0], f"{name} profile", "Time since the log began, h", f"{name}, {unit}")
    if long:
        draw.label(panels[1], f"The first {_DETAIL_HOURS:g} h", "h")
    return draw.legend(figure)
