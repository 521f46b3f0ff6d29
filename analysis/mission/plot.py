"""One figure for a mission, with a panel for each question that its file asks."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kelvinbench.analysis.mission.assessment import Mission
from kelvinbench.analysis.plots import canvas as draw

MOST_BARS = 10


def mission_figure(found: Mission) -> Figure:
    wanted: dict[Callable[[Axes, Mission], None], object] = {
        _reliability: found.b10_hours,
        _phases: len(found.phases) > 1,
        _demonstration: found.demonstration and found.demonstration.alternatives,
        _baz: found.baz,
        _burn_in: found.burn_in,
        _solder: found.solder,
    }
    panels = [panel for panel, asked in wanted.items() if asked]
    if not panels:
        raise draw.NothingToPlot("There is nothing to plot: the test shows no life. Drop --plot.")
    figure, grid = draw.canvas((4.2 * len(panels), draw.HALF[1] + 0.7), (1,) * len(panels))
    for panel, axes in zip(panels, grid, strict=True):
        panel(axes, found)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=7.5, framealpha=0.85, edgecolor="none")
    marks = " (SIMULATED)" * bool(found.test and found.test.simulated)
    marks += " (UNFINISHED)" * bool(found.test and not found.test.finished)
    figure.suptitle(found.title[:45] + marks, fontsize=9, x=0.01, ha="left", parse_math=False)
    return figure


def _reliability(axes: Axes, found: Mission) -> None:
    assert found.life
    assert found.b10_hours
    end = max(1.5 * found.b10_hours, 1.1 * (found.mission_hours or 0))
    hours = np.linspace(0, end, 200)

    def curve(b10: float | None, shape: float = found.life.shape) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(0.9 ** ((hours / (b10 or 0)) ** shape))

    if span := found.energy_range:
        low, high = span[0], span[-1]
        name = f"{low.activation_energy_ev:g} to {high.activation_energy_ev:g} eV"
        band = (curve(low.b10_hours), curve(high.b10_hours))
        axes.fill_between(hours, *band, color=draw.colour(0), alpha=0.15, linewidth=0, label=name)
    name = "Outright failure" if found.drift else "Lower bound"
    axes.plot(hours, curve(found.b10_hours), color=draw.colour(0), label=name)
    if estimate := found.life.b10_hours.estimate:
        axes.plot(hours, curve(estimate), ":", color=draw.colour(0), label="Estimate")
    if drift := found.drift:
        by_drift = curve(drift.counted.b10_hours.lower, drift.counted.shape)
        axes.plot(hours, by_drift, "--", color=draw.colour(1), label="Drift, as counted")
        if (soonest := drift.soonest_projected_b10) and soonest < end:
            axes.plot(soonest, 0.9, **draw.dots(1, 1), label="Drift B10, projected")
    if found.mission_hours:
        draw.limit_lines(axes, [found.mission_hours], "End of mission", upright=True)
    axes.set(xlim=(0, end), ylim=(None, 1))
    title = f"Reliability, at {100 * found.confidence:g} % confidence"
    draw.label(axes, title, "Mission hours", "Fraction surviving")


def _bars(axes: Axes, title: str, rows: list[tuple[str, float, float]], share_of: str) -> None:
    rows = sorted(rows, key=lambda row: -row[2])[:MOST_BARS]
    places = np.arange(len(rows))
    axes.barh(places - 0.19, [100 * r[1] for r in rows], 0.36, color=draw.colour(4), label=share_of)
    axes.barh(places + 0.19, [100 * r[2] for r in rows], 0.36, color=draw.colour(1), label="Damage")
    axes.set_yticks(places, [draw.plain(row[0]) for row in rows], parse_math=False)
    axes.set_ylim(len(rows) + 0.1, -0.6)
    draw.label(axes, title, "Share, %")


def _phases(axes: Axes, found: Mission) -> None:
    _bars(axes, "Phases", [(p.name, p.fraction, p.damage_share) for p in found.phases], "Time")


def _solder(axes: Axes, found: Mission) -> None:
    assert found.solder
    daily = sum(kind.cycles_per_day for kind in found.solder.cycles)
    rows = [(k.name, k.cycles_per_day / daily, k.damage_share) for k in found.solder.cycles]
    _bars(axes, "Solder cycling", rows, "Cycles")


def _demonstration(axes: Axes, found: Mission) -> None:
    shown = found.demonstration
    assert shown
    trials = {(trial.parts, trial.hours) for trial in shown.alternatives}
    parts, hours = np.array(sorted(trials | {(shown.parts, shown.hours)}), float).T
    axes.plot(parts, hours, ".-", color=draw.colour(0))
    axes.plot(float(shown.parts), float(shown.hours), "s", color=draw.colour(1), label="The answer")
    draw.log_scale(axes, axes.xaxis, parts.min() / 1.3, parts.max() * 1.3)
    draw.log_scale(axes, axes.yaxis, hours.min() / 1.3, hours.max() * 1.3)
    draw.label(axes, "Tests that show the target", "Parts", "Hours on test")


def _baz(axes: Axes, found: Mission) -> None:
    assert found.baz
    law, asked = found.baz._law, found.baz._asked
    tests = [test for test in asked.tests or () if 0 < test.surviving_fraction < 1]
    marks = [asked.temperature_c, found.baz.hottest_c.estimate, *(t.temperature_c for t in tests)]
    known = [mark for mark in marks if mark is not None and -200 <= mark <= 2000] or [25, 125]
    margin = 10 * (law.only_c is None)
    celsius = np.linspace(min(known) - margin, max(known) + margin)
    stress = asked.stress or (tests[0].stress if tests else dict.fromkeys(law.stresses, 0.0))
    survival = asked.survival or 1 / math.e
    log_hours = math.log(-math.log(survival)) - law.terms(celsius, stress) @ law.parameters
    hours = np.exp(np.clip(log_hours, -100, 100))
    name = "In use" if asked.stress or not law.stresses else "At the first stresses"
    axes.plot(celsius, hours, "-" if margin else "o", color=draw.colour(0), label=name)
    seen = [t.hours * math.log(survival) / math.log(t.surviving_fraction) for t in tests]
    if tests:
        axes.plot(
            [t.temperature_c for t in tests],
            seen,
            **draw.dots(1, 1),
            label="Tests, at their stresses",
        )
    if asked.hours:
        draw.limit_lines(axes, [asked.hours], "Wanted")
    every = [*hours, *seen, asked.hours or hours[0]]
    draw.log_scale(axes, axes.yaxis, min(every) / 2, max(every) * 2)
    what = f"Hours to a survival of {survival:.12g}" if asked.survival else "MTTF, h"
    draw.label(axes, "BAZ", "Temperature, °C", what)


def _burn_in(axes: Axes, found: Mission) -> None:
    early = found.burn_in
    assert early
    times = [0, *early._failure_hours, early.test_hours]
    failed = 100 * np.r_[0 : early.failures + 1, early.failures] / early.parts
    axes.step(times, failed, where="post", color=draw.colour(0), label="Failed")
    if early.hours:
        hours = np.linspace(0, early.test_hours, 300)
        axes.plot(
            hours, 100 * early.failed_by(hours), color=draw.colour(1), label="Weak and sound parts"
        )
        draw.limit_lines(axes, [early.hours], "Worth running", upright=True)
    draw.label(axes, f"Failure rate: {early.trend}", "Hours", "Parts failed, %")
