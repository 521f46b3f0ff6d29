"""Plots of the parts' readings. Without `rules`, the limit lines are the lot's own."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.special import ndtri

from kelvinbench.analysis.lot.shift import FAILED, shifts
from kelvinbench.analysis.lot.verdict import Rules
from kelvinbench.analysis.plots import canvas as draw
from kelvinbench.analysis.plots.canvas import NothingToPlot
from kelvinbench.data.record.frames import RunData

_DEVIATION, _SHIFT = "Deviation from nominal, %", "Shift, ppm"
_MOST_TICKS = 8
_FAR = 8


def normal_quantile(run: RunData, rules: Rules | None = None) -> Figure:
    """The first and the latest readings, on which a normal lot lies straight."""
    figure, (axes,) = draw.canvas()
    for index, (name, percent) in enumerate(_first_and_latest(run).items()):
        z = ndtri((np.arange(len(percent)) + 0.625) / (len(percent) + 0.25))
        style = draw.dots(index, len(z))
        style["markersize"] *= 0.7 if index else 1.5  # the latest often lie on the first
        axes.plot(z, percent, label=name, **style)
        line = percent.mean() + z[[0, -1]] * percent.std(ddof=len(z) > 1)
        axes.plot(z[[0, -1]], line, color=draw.colour(index), linewidth=0.7)
    _tolerance(axes, run, rules)
    draw.label(axes, "Normal quantile", "Standard normal quantile", _DEVIATION)
    return draw.legend(figure)


def empirical_cdf(run: RunData, rules: Rules | None = None) -> Figure:
    figure, (axes,) = draw.canvas()
    for index, (name, percent) in enumerate(_first_and_latest(run).items()):
        share = np.linspace(0, 100, len(percent) + 1)
        style = {"color": draw.colour(index), "linestyle": "-:"[index], "linewidth": 1.3}
        axes.step(np.r_[percent[0], percent], share, where="post", label=name, **style)  # type: ignore[arg-type]
    _tolerance(axes, run, rules, upright=True)
    draw.label(axes, "Empirical distribution", _DEVIATION, "Parts at or below, %")
    return draw.legend(figure)


def mean_difference(run: RunData, rules: Rules | None = None) -> Figure:
    """Each part's latest shift against the mean of its first and latest readings."""
    frame = _shifted(run).dropna(subset="shift_ppm")
    ohms = frame.groupby("serial").resistance_ohm
    frame = frame.assign(mean=_percent(run, (ohms.transform("first") + frame.resistance_ohm) / 2))
    figure, (axes,) = draw.canvas()
    for index, name, rows in draw.by_cell(_latest(frame), run.parts.cell, "Part"):
        axes.plot(rows["mean"], rows.shift_ppm, label=name, **draw.dots(index, len(rows)))
        axes.axhline(rows.shift_ppm.mean(), color=draw.colour(index), linewidth=0.7)
    _drift_limit(axes, run, rules, frame.shift_ppm)
    draw.label(axes, "Mean against difference", "Mean of both, % from nominal", _SHIFT)
    return draw.legend(figure)


def shift_against_time(run: RunData, rules: Rules | None = None) -> Figure:
    """Every part and each cell's median, against hours, or else cycles or inspections."""
    frame = _shifted(run)
    clock, clock_name = _clock(frame)
    figure, (axes,) = draw.canvas(draw.WIDE)
    good = frame.dropna(subset="shift_ppm")
    for index, name, rows in draw.by_cell(good, run.parts.cell, "Median"):
        points = rows[[clock, "shift_ppm"]].to_numpy(float)
        lines = [points[places] for places in rows.groupby("serial").indices.values()]
        many = len(points) > draw.MOST_VECTOR_POINTS
        axes.add_collection(
            LineCollection(lines, colors=draw.colour(index), linewidths=0.5, alpha=0.35)
        ).set_rasterized(many)
        median = rows.groupby("inspection")[[clock, "shift_ppm"]].median()
        style = draw.dots(index, 1)
        style.update(linestyle="-", markersize=4, alpha=1)
        if many:  # or it is lost among the parts
            style["color"] = np.multiply(to_rgb(style["color"]), 0.4)
        axes.plot(median[clock], median.shift_ppm, label=name, **style)
    lost = frame[frame.status.isin(FAILED)].drop_duplicates("serial")[clock].unique()
    if len(lost):
        top, at = np.full(len(lost), 0.97), axes.get_xaxis_transform()
        axes.plot(lost, top, "x", color=draw.LIMIT, transform=at, label="Found open or short")
    if clock == "inspection":
        axes.set_xticks(frame.inspection.unique())
    _drift_limit(axes, run, rules, frame.shift_ppm)
    draw.label(axes, "Shift of each part from its first reading", clock_name, _SHIFT)
    return draw.legend(figure)


def shift_distribution(run: RunData, rules: Rules | None = None) -> Figure:
    """A box of the quartiles at each inspection, with whiskers to the extremes."""
    frame = _shifted(run).dropna(subset="shift_ppm")
    frame = frame[frame.inspection > frame.inspection.min()]
    clock, clock_name = _clock(frame)
    figure, (axes,) = draw.canvas()
    cells = run.parts.cell.unique()
    width = 0.7 / len(cells)
    for index, name, rows in draw.by_cell(frame, cells, "Quartiles, range"):
        levels = rows.groupby("inspection").shift_ppm.quantile([0, 0.25, 0.5, 0.75, 1]).unstack()
        low, lower, median, upper, high = levels.to_numpy().T
        x, colour = levels.index + (index - (len(cells) - 1) / 2) * width, draw.colour(index)
        axes.vlines(x, low, high, color=colour, linewidth=0.9)
        axes.bar(x, upper - lower, 0.7 * width, lower, color=colour, alpha=0.45, label=name)
        axes.hlines(median, x - 0.35 * width, x + 0.35 * width, color=colour, linewidth=1.4)
    axes.use_sticky_edges = False
    when = frame.groupby("inspection")[clock].max()
    axes.set_xlim(when.index.min() - 0.8, when.index.max() + 0.8)
    when = when.iloc[:: -(-len(when) // _MOST_TICKS)]
    axes.set_xticks(
        when.index, [f"{value:,.4g}" if value < 1e3 else f"{value:,.0f}" for value in when]
    )
    _drift_limit(axes, run, rules, frame.shift_ppm)
    draw.label(axes, "Shift at each inspection", clock_name, _SHIFT)
    return draw.legend(figure)


def tcr(run: RunData, rules: Rules | None = None) -> Figure:
    """Each part's temperature coefficient at each point of a sweep."""
    found = run.table("tcr").dropna(subset="tcr_ppm_per_c")
    celsius = found.temperature_c.fillna(found.setpoint_c)
    if not celsius.count():
        raise NothingToPlot("The run has no temperature sweep.")
    figure, (axes,) = draw.canvas(draw.WIDE)
    axes.plot(celsius, found.tcr_ppm_per_c, label="Part", **draw.dots(0, len(found)))
    median = found.assign(c=celsius).groupby("setpoint_c")[["c", "tcr_ppm_per_c"]].median()
    axes.plot(median.c, median.tcr_ppm_per_c, color=draw.colour(1), label="Median")
    if limit := rules.tcr_limit_ppm_per_c if rules else run.lot.tcr_ppm_per_c:
        draw.limit_lines(axes, (-limit, limit), f"Limit ±{limit:g} ppm/°C")
    draw.label(axes, "Temperature coefficient", "Temperature, °C", "TCR, ppm/°C")
    return draw.legend(figure)


def _percent(run: RunData, ohms: pd.Series) -> pd.Series:
    return (ohms / run.lot.resistance_ohm - 1) * 100


def _latest(frame: pd.DataFrame) -> pd.DataFrame:
    last = frame.groupby("cell").inspection.transform("max")
    return frame[(frame.inspection == last) & (frame.inspection > frame.inspection.min())]


def _first_and_latest(run: RunData) -> dict[str, np.ndarray]:
    frame = shifts(run)
    frame = frame[frame.status.isin(["ok", "no_baseline"])]
    if frame.empty:
        raise NothingToPlot("No finished inspection has a good reading.")
    both = {"First": frame[frame.inspection == frame.inspection.min()], "Latest": _latest(frame)}
    return {
        name: np.sort(_percent(run, rows.resistance_ohm))
        for name, rows in both.items()
        if len(rows)
    }


def _shifted(run: RunData) -> pd.DataFrame:
    frame = shifts(run)
    if frame.inspection[frame.shift_ppm.notna()].nunique() < 2:
        raise NothingToPlot("No part has good readings at two inspections.")
    return frame


def _clock(frame: pd.DataFrame) -> tuple[str, str]:
    for column, name in (("hours", "Stress time, h"), ("cycles", "Cycles")):
        if frame[column].max() > 0:
            return column, name
    return "inspection", "Inspection"


def _tolerance(axes: Axes, run: RunData, rules: Rules | None, upright: bool = False) -> None:
    percent = (rules or run.lot).tolerance_percent
    draw.limit_lines(axes, (-percent, percent), f"Tolerance ±{percent:g} %", upright)


def _drift_limit(axes: Axes, run: RunData, rules: Rules | None, ppm: pd.Series) -> None:
    """For a part of nominal value. A limit far beyond the data would flatten them, so is named."""
    lot = run.lot
    percent = rules.drift_percent if rules else lot.drift_limit_percent
    ohms = rules.drift_ohm if rules else lot.drift_limit_ohm
    limit = 1e4 * (percent or 0) + 1e6 * (ohms or 0) / lot.resistance_ohm
    if not limit:
        return
    axes.autoscale_view()
    view, name = axes.get_ylim(), f"Limit ±{limit:,.0f} ppm"
    far = limit > _FAR * ppm.abs().max()
    draw.limit_lines(axes, (-limit, limit), name + ", off scale" * bool(far))
    if far:
        axes.set_ylim(view)
    elif ppm.min() > -0.2 * limit:
        axes.set_ylim(min(view[0], -0.05 * limit), max(view[1], 1.08 * limit))
