import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from kelvinbench.analysis import plots
from kelvinbench.analysis.life import fit_life
from kelvinbench.analysis.plots.canvas import thin
from kelvinbench.analysis.plots.lives import _fit, _positions
from kelvinbench.data.record.frames import load

from support.sheets_of_drift import ENERGY_K, imported


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return load(imported(tmp_path_factory.mktemp("cells"), (70, 125)))


@pytest.fixture(scope="module")
def lives(run):
    return plots.projected_lives(run)


def lines(figure, label):
    return [line for line in figure.axes[0].lines if line.get_label().startswith(label)]


def test_shifts_are_drawn_in_ppm_between_their_limits(run):
    figure = plots.shift_against_time(run)
    assert lines(figure, "70C")[0].get_xydata()[-1] == pytest.approx([1000, 300], rel=0.1)
    assert [line.get_ydata()[0] for line in lines(figure, "Limit")] == [-2000, 2000]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (
        "Stress time, h",
        "Shift, ppm",
    )
    assert figure.canvas.manager is None  # pyplot does not know of it
    assert [line.get_xdata()[0] for line in lines(plots.empirical_cdf(run), "Tol")] == [-1, 1]


def test_the_acceleration_factor_is_the_one_put_in(lives):
    factor = np.exp(ENERGY_K * (1 / 343.15 - 1 / 398.15))
    (fit,) = lines(plots.acceleration_factor(lives), "Fit")
    assert fit.get_xydata()[[0, -1]].ravel() == pytest.approx([70, 1, 125, factor], rel=0.1)
    with pytest.raises(plots.NothingToPlot, match="two or more levels"):
        plots.acceleration_factor(lives[lives.cell == "70C"])


def test_the_plots_quick_fit_is_the_full_fit(lives):
    assert _fit(lives, "weibull", {}).parameters == pytest.approx(
        fit_life(lives, "weibull").parameters
    )


def test_ranks_are_adjusted_for_censored_units():
    table = pd.DataFrame(
        {"time": [3, 1, 2, 4], "status": ["failed", "failed", "censored", "failed"]}
    )
    times, shares = _positions(table)
    assert times.tolist() == [1, 3, 4]
    assert shares == pytest.approx((np.array([1, 7 / 3, 11 / 3]) - 0.3) / 4.4)


def test_users_text_is_not_mathtext(lives):
    names = {"70C": r"_$\oops{$", "125C": "$a^$"}
    odd = lives.assign(cell=lives.cell.astype(str).map(names), serial=r"$\frac$" + lives.serial)
    figure = plots.event_plot(odd)
    figure.savefig(io.BytesIO(), format="svg")
    assert {text.get_text().strip() for text in figure.legends[0].get_texts()} == {*names.values()}


def test_a_plot_with_no_data_says_what_is_missing(run):
    empty = {name: rows if name == "parts" else rows[:0] for name, rows in run._arrays.items()}
    bare = replace(run, _arrays=empty, _frames={})
    for plot, why in (
        (plots.normal_quantile, "good reading"),
        (plots.empirical_cdf, "good reading"),
        (plots.mean_difference, "two inspections"),
        (plots.shift_distribution, "two inspections"),
        (plots.tcr, "sweep"),
        (plots.temperature_profile, "no log"),
        (plots.power_profile, "no log"),
        (plots.projected_lives, "projection"),
    ):
        with pytest.raises(plots.NothingToPlot, match=why):
            plot(bare)
    with pytest.raises(plots.NothingToPlot, match="distinct failure times"):
        plots.probability_paper(pd.DataFrame({"time": [5.0, 5.0]}))


@given(
    st.integers(2000, 20_000).flatmap(
        lambda n: st.tuples(
            st.just(n), st.lists(st.integers(0, n - 1), min_size=3, max_size=3, unique=True)
        )
    )
)
def test_thinning_keeps_a_one_row_excursion_and_a_gap(case):
    count, (peak, dip, gap) = case
    y = np.full(count, 70.0)
    y[[peak, dip, gap]] = 90, 10, np.nan
    x, kept = thin(np.arange(count), y)
    assert len(x) < 700
    assert (x[np.nanargmax(kept)], x[np.nanargmin(kept)]) == (peak, dip)
    assert x[np.isnan(kept)].tolist() == [gap]
