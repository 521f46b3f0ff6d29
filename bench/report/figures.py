"""The plots that a run has the data for, as pictures inside the page."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Mapping

import matplotlib.style
from matplotlib.figure import Figure

from kelvinbench.analysis import plots
from kelvinbench.analysis.plots.canvas import HALF
from kelvinbench.report.blocks import Block, Picture, Section, Words
from kelvinbench.report.subject import Subject

# Matplotlib's settings are global, and the console writes reports in threads.
_DRAWING = threading.Lock()
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
}
Plots = Mapping[str, Callable[[], Figure]]


def figures(subject: Subject, essentials: bool = False) -> Section | None:
    run, rules, found = subject.run, subject.rules, subject.analysis
    soaks = [soak for cell in subject.cells for soak in subject.plan.for_cell(cell).soaks]
    measured = {"Shift against time": lambda: plots.shift_against_time(run, rules)}
    if subject.plan.sweeps:
        measured["Temperature coefficient"] = lambda: plots.tcr(run, rules)
    if essentials:
        pictures, _ = _draw(measured)
        return Section("Plots", [pictures]) if pictures else None
    bands = [soak.band for soak in soaks] + subject.plan.shock_bands
    measured |= {
        "Shift at each inspection": lambda: plots.shift_distribution(run, rules),
        "Mean against difference": lambda: plots.mean_difference(run, rules),
        "Normal quantile": lambda: plots.normal_quantile(run, rules),
        "Empirical distribution": lambda: plots.empirical_cdf(run, rules),
        "Temperature profile": lambda: plots.temperature_profile(run, bands),
    }
    if any(soak.load_percent for soak in soaks):
        measured["Power profile"] = lambda: plots.power_profile(run)
    damp = [(s.humidity_percent, s.humidity_band_percent) for s in soaks if s.humidity_percent]
    if limits := [(middle - half, middle + half) for middle, half in damp]:
        measured["Humidity profile"] = lambda: plots.humidity_profile(run, limits)
    projected = {
        "Probability paper": lambda: plots.probability_paper(subject.lives),
        "Projected failures": lambda: plots.event_plot(subject.lives, found.stress_hours),
        "Cox-Snell residuals": lambda: plots.cox_snell(subject.lives),
    }
    if len(subject.cells) > 1:
        projected["Acceleration factor"] = lambda: plots.acceleration_factor(subject.lives)
    pictures, missing = _draw(measured)
    blocks: list[Block] = [pictures] if pictures else []
    pictures, also_missing = _draw(projected if found.projects else {})
    if pictures:
        blocks += [Words("Projected failures", "heading"), _straight_lines(subject), pictures]
    for why, titles in (missing | also_missing).items():
        blocks.append(Words(f"Not drawn: {', '.join(titles)}. {why}", "small"))
    return Section("Plots", blocks)


def _straight_lines(subject: Subject) -> Words:
    found = subject.analysis
    text = (
        "These times are projected, by the conventional straight line through each part's shifts "
        f"to ±{found.threshold_percent:g} %. The fits take them as exact."
    )
    lines = [line for cell in found.cells if (line := cell.projection.by("linear"))]
    if not all(line.plausible for line in lines):
        text += " A straight line predicts these readings worse than another path: see Projection."
    return Words(text, "doubt lead")


def _draw(wanted: Plots) -> tuple[list[Picture], dict[str, list[str]]]:
    pictures: list[Picture] = []
    missing: dict[str, list[str]] = {}
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        for title, plot in wanted.items():
            try:
                figure = plot()
            except plots.NothingToPlot as why:
                missing.setdefault(str(why), []).append(title)
                continue
            if engine := figure.get_layout_engine():  # or savefig draws it all twice
                engine.execute(figure)
                figure.set_layout_engine(None)
            svg = io.BytesIO()
            figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None}, transparent=True)
            source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
            pictures.append(Picture(source, title, figure.get_figwidth() > HALF[0]))
    return pictures, missing
