"""Plots of a life table: `time`, `status`, and optionally `serial`, `cell` and stresses."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kelvinbench.analysis.drift.pseudo_times import pseudo_times
from kelvinbench.analysis.life import LifeFit, standard_quantile
from kelvinbench.analysis.life.checks import cox_snell_residuals
from kelvinbench.analysis.lot.shift import shifts
from kelvinbench.analysis.plots import canvas as draw
from kelvinbench.analysis.plots.canvas import NothingToPlot
from kelvinbench.analysis.summary import (
    PPM_PER_PERCENT,
    STRESS_MODELS,
    RunAnalysis,
    analyze,
    under_stress,
)
from kelvinbench.data.record.frames import RunData

_DISTRIBUTIONS = ("lognormal", "weibull")
_PERCENTS = (0.1, 1, 5, 10, 25, 50, 75, 90, 99)
_STRESS_NAMES = {
    "temperature_c": "Temperature, °C",
    "power_fraction": "Load, fraction of rated power",
    "humidity_percent": "Humidity, % RH",
}
_MOST_NAMED_PARTS = 24


def projected_lives(
    run: RunData, found: RunAnalysis | None = None, path: str = "linear"
) -> pd.DataFrame:
    """When each part's own path meets the threshold, in the cells that support a projection."""
    found = found or analyze(run)
    readings = shifts(run).rename(columns={"shift_ppm": "value"})
    threshold = found.threshold_percent * PPM_PER_PERCENT
    tables = [
        pseudo_times(
            under_stress(readings[readings.cell == cell.name]), path, threshold, either_way=True
        ).assign(cell=cell.name, **cell.conditions)
        for cell in found.cells
        if cell.projection.paths
    ]
    if not tables:
        raise NothingToPlot("No cell supports a projection.")
    lives = pd.concat(tables, ignore_index=True)
    lives["cell"] = pd.Categorical(lives.cell, [cell.name for cell in found.cells])
    return lives[lives.time > 0]


def probability_paper(lives: pd.DataFrame) -> Figure:
    """Lognormal and Weibull paper, each with both fits. An inexact failure is at its latest."""
    cells = list(_fitted_cells(lives))
    figure, papers = draw.canvas(draw.WIDE, (1, 1))
    times = pd.concat([rows.time[rows.status != "censored"] for *_, rows, _ in cells])
    low, high = times.min() / 1.3, times.max() * 1.3
    edge = 0.4 / max(len(rows) for *_, rows, _ in cells)
    for axes, paper in zip(papers, _DISTRIBUTIONS, strict=True):
        scale = np.vectorize(lambda share, paper=paper: standard_quantile(paper, share))
        for index, name, rows, fits in cells:
            time, share = _positions(rows)
            axes.plot(time, scale(share), label=name, **draw.dots(index, len(time)))
            shares = 1 / (1 + np.geomspace(2 / edge, edge / 2, 40))
            for fit, style in zip(fits, ("-", "--"), strict=True):
                line = [fit.b_life(share).estimate or np.nan for share in shares]
                axes.plot(line, scale(shares), style, color=draw.colour(index), linewidth=0.8)
        axes.set_yticks(scale(np.divide(_PERCENTS, 100)), [f"{p:g}" for p in _PERCENTS])
        axes.set_ylim(*scale([edge, 1 - edge]))
        draw.log_scale(axes, axes.xaxis, low, high)
        draw.label(axes, f"{paper.capitalize()} paper", _time_name(lives), "Failed, %")
    for dist, style in zip(_DISTRIBUTIONS, ("-", "--"), strict=True):
        papers[1].plot([], [], style, color="#444", linewidth=0.8, label=f"{dist.title()} fit")
    return draw.legend(figure)


def event_plot(lives: pd.DataFrame, test_hours: float | None = None) -> Figure:
    """A line for each part, to its failure or to the last time that it was known to work."""
    lives = _checked(lives).sort_values(["cell", "time"]).reset_index(drop=True)
    figure, (axes,) = draw.canvas()
    low = min(lives.time.min(), test_hours or np.inf) / 2
    for index, name, rows in _cells(lives):
        style = draw.dots(index, len(lives))
        lines = axes.hlines(rows.index, low, rows.time, color=style["color"], linewidth=0.5)
        lines.set(alpha=0.5, rasterized=style["rasterized"])
        failed = rows[rows.status != "censored"]
        axes.plot(failed.time, failed.index, label=name, **style)
    if len(working := lives[lives.status == "censored"]):
        style = draw.dots(6, len(lives)) | {"marker": ">", "markerfacecolor": "white"}
        axes.plot(working.time, working.index, label="Censored", **style)
    if test_hours:
        draw.limit_lines(axes, [test_hours], "End of test", upright=True)
    named = "serial" in lives and len(lives) <= _MOST_NAMED_PARTS
    if named:
        serials = [draw.plain(str(serial)) for serial in lives.serial]
        axes.set_yticks(lives.index, serials, parse_math=False, fontsize=6)
    axes.grid(False, axis="y")
    draw.log_scale(axes, axes.xaxis, low, max(lives.time.max(), test_hours or 0) * 1.5)
    draw.label(axes, "Failure of each part", _time_name(lives), "Serial" if named else "Parts")
    return draw.legend(figure)


def cox_snell(lives: pd.DataFrame) -> Figure:
    """A P-P plot of the residuals of each cell's own fits. A right model lies on the diagonal."""
    cells = list(_fitted_cells(lives))
    figure, (axes,) = draw.canvas()
    axes.plot([0, 1], [0, 1], color="#444", linewidth=0.7)
    for index, dist in enumerate(_DISTRIBUTIONS):
        residuals = pd.concat(cox_snell_residuals(fits[index], rows) for *_, rows, fits in cells)
        hazard, share = _positions(residuals)
        axes.plot(-np.expm1(-hazard), share, label=dist.title(), **draw.dots(index, len(share)))
    draw.label(axes, "Cox-Snell residuals, P-P", "Fitted probability", "Observed probability")
    return draw.legend(figure)


def acceleration_factor(lives: pd.DataFrame, stress: Mapping[str, str] | None = None) -> Figure:
    """One lognormal fit of all the cells: each stress's effect, from its lowest level tested.

    `stress` maps a column to its model. By default it is a run's stresses that vary.
    """
    lives = _checked(lives)
    if stress is None:
        stress = {n: m for n, m in STRESS_MODELS.items() if n in lives and lives[n].nunique() > 1}
    if not stress:
        raise NothingToPlot("It takes lives at two or more levels of a stress.")
    lives = lives.dropna(subset=list(stress))
    fit = _fit(lives, "lognormal", stress)
    if not fit.converged:
        raise NothingToPlot(f"The stress model has no fit. {fit.problem}")
    figure, panels = draw.canvas(draw.WIDE, (1,) * len(stress))
    base = {name: float(lives[name].min()) for name in stress}
    medians = lives[lives.status != "censored"].groupby(list(stress)).time.median().reset_index()
    for axes, name in zip(panels, stress, strict=True):
        levels = np.linspace(base[name], lives[name].max(), 40)
        factors = [fit.acceleration_factor(base | {name: level}, base) for level in levels]
        factor, lower, upper = np.array(factors, dtype=float).T
        axes.plot(levels, factor, color=draw.colour(0), linewidth=1, label="Fit")
        bounds = f"{100 * fit.confidence:g} % bounds"
        axes.fill_between(levels, lower, upper, color=draw.colour(0), alpha=0.2, label=bounds)
        seen = [
            (fit.scale({n: cell[n] for n in stress} | {name: base[name]}).estimate or np.nan)
            / cell["time"]
            for cell in medians.to_dict("records")
        ]
        axes.plot(medians[name], seen, label="Median failure", **draw.dots(1, 1))
        shown = np.r_[lower, upper, seen, 1]
        draw.log_scale(axes, axes.yaxis, np.nanmin(shown) / 1.2, np.nanmax(shown) * 1.2)
        title = f"Acceleration factor, {stress[name].replace('arr', 'Arr')}"
        draw.label(axes, title, _STRESS_NAMES.get(name, name), "Factor over the lowest level")
    return draw.legend(figure)


def _time_name(lives: pd.DataFrame) -> str:
    return "Projected time to failure, h" if "basis" in lives else "Time to failure, h"


def _checked(lives: pd.DataFrame) -> pd.DataFrame:
    """With a row for each unit, a cell and a status."""
    if "time" not in lives or lives.empty:
        raise NothingToPlot("The life table has no times.")
    lives = lives.reset_index(drop=True)
    if "count" in lives:
        lives = lives.loc[lives.index.repeat(lives["count"].astype(int))].drop(columns="count")
    return lives.assign(cell=lives.get("cell", ""), status=lives.get("status", "failed"))


def _cells(lives: pd.DataFrame) -> Iterator[tuple[int, str, pd.DataFrame]]:
    return draw.by_cell(lives, lives.cell.astype("category").cat.categories, "Part")


def _fitted_cells(lives: pd.DataFrame) -> list[tuple[int, str, pd.DataFrame, list[LifeFit]]]:
    cells = [
        (index, name, rows, [_fit(rows, dist, {}) for dist in _DISTRIBUTIONS])
        for index, name, rows in _cells(_checked(lives))
    ]
    if fitted := [cell for cell in cells if all(fit.converged for fit in cell[-1])]:
        return fitted
    raise NothingToPlot("No cell has enough distinct failure times for a life fit.")


def _fit(lives: pd.DataFrame, dist: str, stress: Mapping[str, str]) -> LifeFit:
    """Started from the logs' moments, which saves the second that SurPyval takes to load."""
    logs = np.log(lives.time.clip(lower=1e-300))
    start = LifeFit(
        *(dist, stress, {}, 0.9, 0, 0),
        intercept=logs.mean(),
        sigma=logs.std(ddof=0) or 1.0,
        coefficients=dict.fromkeys(stress, 0.0),
    )
    return start.refit(lives)


def _positions(lives: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The failures' times and median ranks, with Johnson's adjustment for censored units."""
    lives = lives.assign(working=lives.status == "censored").sort_values(["time", "working"])
    failed, count = ~lives.working.to_numpy(), len(lives)
    at_risk = np.arange(count, 0, -1)[failed]
    ranks = (count + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
    return lives.time.to_numpy(float)[failed], (ranks - 0.3) / (count + 0.4)
