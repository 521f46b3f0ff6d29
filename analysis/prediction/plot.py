"""A prediction's picture: its largest contributors, and reliability against time."""

import numpy as np
from matplotlib.figure import Figure

from kelvinbench.analysis.plots.canvas import canvas, colour, label, legend, plain
from kelvinbench.analysis.prediction.results import Prediction, Totals

_DASHES = ("-", "--", "-.", ":")


def plot_prediction(prediction: Prediction) -> Figure:
    figure, (bars, curves) = canvas((7.3, 3.4), widths=(1, 1))
    largest = prediction.largest()
    drawn = bars.barh(range(len(largest)), [line.fit for line in largest], color=colour(0))
    shares = [f"{100 * line.fit / prediction.fit:.1f} %" for line in largest]
    bars.bar_label(drawn, shares, fontsize=7.5, padding=2)
    names = [plain(f"{line.reference or f'Row {line.row}'} {line.type}") for line in largest]
    bars.set_yticks(range(len(largest)))
    bars.set_yticklabels(names, parse_math=False)
    bars.set_xlim(0, 1.25 * largest[0].fit)
    bars.invert_yaxis()
    bars.grid(False, axis="y")
    label(bars, "Largest contributors", "Failure rate (FIT)")

    hours = np.linspace(0, max(prediction.hours) or prediction.mttf_hours, 200)
    cases: dict[str, Totals] = dict(prediction.qualities) or {"as listed": prediction}
    for index, (name, totals) in enumerate(cases.items()):
        curves.plot(
            hours,
            [totals.reliability(time) for time in hours],
            _DASHES[index],
            color=colour(index),
            label=f"{name}: {totals.fit:,.5g} FIT",
        )
    mark = " (SIMULATED run)" if prediction.simulated else ""
    label(curves, f"Reliability{mark}", "Hours", "R(t), random failure only")
    return legend(figure)
