"""A system's reliability against time, beside what most threatens it."""

from typing import TYPE_CHECKING

from kelvinbench.analysis.systems.results import SystemResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 10


def plot_system(result: SystemResult) -> "Figure":
    from kelvinbench.analysis.plots import canvas as style

    if result.states:
        title, measure = "States", "Share of time in the long run"
        ranked = sorted(result.states, key=lambda state: (not state.down, -state.long_run))
        bars = [(state.name, state.long_run) for state in ranked[:_MOST_BARS]]
    else:
        title, measure = "Most critical elements", "Criticality at the mission's end"
        bars = [(each.name, each.criticality or 0) for each in result.elements[:_MOST_BARS]]
    figure, (left, *others) = style.canvas(style.WIDE, (3, 2) if bars else (1,))
    hours, works = zip(*result.curve, strict=True)
    left.plot(hours, works, color=style.colour(0), label=f"Reliability ({result.method})")
    style.limit_lines(left, [result.mission_hours], "Mission's end", upright=True)
    if result.mttf_hours:
        left.axvline(result.mttf_hours, color=style.colour(1), linestyle=":", label="MTTF")
    style.log_scale(left, left.xaxis, hours[0], hours[-1])
    left.set_ylim(0, 1.03)
    style.label(left, style.plain(result.name), "Hours", "Reliability")
    for right in others:
        names, values = zip(*bars, strict=True)
        drawn = right.barh(range(len(bars)), values, color=style.colour(0), height=0.6)
        right.bar_label(drawn, [f"{value:.3g}" for value in values], fontsize=7.5, padding=2)
        right.set_yticks(range(len(bars)), [style.plain(x) for x in names], parse_math=False)
        right.set_xlim(0, 1.25 * max(values) or 1)
        right.invert_yaxis()
        right.yaxis.grid(False)
        style.label(right, title, measure)
    return style.legend(figure)
