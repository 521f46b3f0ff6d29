"""What the plots share: their look, their limit lines, and thinning."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from kelvinbench.data.errors import InputError

HALF, WIDE = (3.6, 2.75), (7.3, 2.75)
"""Sizes in inches, at which the text is right for a printed page."""
LIMIT = "#b3261e"
MOST_VECTOR_POINTS = 1500
_COLOURS = ("#0b62a4", "#d98200", "#00876c", "#a4519b", "#4fa9dc", "#6b4f2a", "#555555", "#8a9a00")
_MARKERS = "os^Dv<>p"


class NothingToPlot(InputError):
    """The run lacks the data for this plot. The message says what is missing."""


def canvas(
    size: tuple[float, float] = HALF, widths: tuple[float, ...] = (1,), share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths, sharey=share_y)
    for axes in grid[0]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e7ea", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))
    return figure, list(grid[0])


def _tick(value: float, _place: int) -> str:
    text = f"{value:.0e}" if abs(value) >= 1e7 else f"{round(value, 9):z,.8g}"
    return re.sub(r"e\+0?", "e", text).replace("-", "−")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def dots(index: int, count: int) -> dict[str, Any]:
    """A series differs in shape as well as colour, for a print in black and white."""
    return {
        "color": colour(index),
        "marker": _MARKERS[(index + index // len(_COLOURS)) % len(_MARKERS)],
        "markersize": 3 if count <= 200 else 1.5,
        "linestyle": "none",
        "alpha": 0.8,
        "rasterized": count > MOST_VECTOR_POINTS,
    }


def plain(text: str) -> str:
    """Users' text as a label: short, and with no leading underscore to hide it from a legend."""
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= 26 else f"{text[:25]}…"
    return f" {text}" if text.startswith("_") else text


def by_cell(
    frame: pd.DataFrame, cells: Iterable[str], alone: str
) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Each cell's rows, with its label and the index that gives it one colour in every plot."""
    names = list(dict.fromkeys(cells))
    for index, name in enumerate(names):
        if len(rows := frame[frame.cell == name]):
            yield index, plain(str(name)) if len(names) > 1 else alone, rows


def label(axes: Axes, title: str, x: str, y: str = "") -> None:
    axes.set_title(title, fontsize=9, fontweight="bold", loc="left", parse_math=False)
    axes.set_xlabel(x, fontsize=8.5, parse_math=False)
    axes.set_ylabel(y, fontsize=8.5, parse_math=False)


def legend(figure: Figure) -> Figure:
    """One legend below the axes, where it can hide no data."""
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        inches = [0.42 + 0.058 * len(name) for name in entries]
        room = figure.get_figwidth()
        fitting = len(inches) if sum(inches) <= room else int(room / max(inches))
        box = figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=max(fitting, 1),
            fontsize=7.5,
            frameon=False,
            handlelength=1.6,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        for text in box.get_texts():
            text.set_parse_math(False)
    return figure


def limit_lines(axes: Axes, levels: Iterable[float], name: str, upright: bool = False) -> None:
    for level in levels:
        draw = axes.axvline if upright else axes.axhline
        draw(level, color=LIMIT, linestyle="--", linewidth=0.9, label=name)


def log_scale(axes: Axes, axis: Axis, low: float, high: float) -> None:
    """Plain numbers at every span, from part of a decade to dozens of them."""
    if axis is axes.xaxis:
        axes.set(xscale="log", xlim=(low, high))
    else:
        axes.set(yscale="log", ylim=(low, high))
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high / low < 100 else (1,), numticks=5))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(NullFormatter())


def thin(x: np.ndarray, y: np.ndarray, bins: int = 600) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's lowest and highest point, so that no excursion is lost, and any NaN for a gap."""
    if len(x) <= 3 * bins:
        return x, y
    size = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    absent = np.isnan(rows)
    lowest = np.where(absent, np.inf, rows).argmin(axis=1)
    highest = np.where(absent, -np.inf, rows).argmax(axis=1)
    blank = np.where(absent.any(axis=1), absent.argmax(axis=1), lowest)
    places = np.array([lowest, highest, blank]) + size * np.arange(len(rows))
    keep = np.unique(np.r_[0, places.ravel().clip(max=len(y) - 1), len(y) - 1])
    return x[keep], y[keep]
