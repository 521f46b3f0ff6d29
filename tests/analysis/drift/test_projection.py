import json

import numpy as np
import pandas as pd
import pytest

from kelvinbench.analysis.drift.projection import project, project_to_use
from kelvinbench.data.errors import InputError

HOURS = np.array([0.0, 100, 250, 500, 1000])
Z90 = 1.2815516


def lot(exponent=1.0, size=500.0, noise=2.0, shared=0.0, parts=20, hours=HOURS, seed=0):
    rng = np.random.default_rng(seed)
    ppm = size * rng.lognormal(0, 0.2, (parts, 1)) * (hours / 1000) ** exponent
    ppm += noise * rng.standard_normal(ppm.shape) + shared * rng.standard_normal(len(hours))
    wide = pd.DataFrame(ppm - ppm[:, :1], columns=pd.Index(hours, name="hours"))
    return wide.rename_axis("serial").stack().rename("value").reset_index()


def true_b10(exponent, size=500.0):
    return 1000 * (5000 / (size * np.exp(0.2 * Z90))) ** (1 / exponent)


def width(hours):
    return np.log(hours.upper / hours.lower)


@pytest.mark.parametrize(("path", "exponent"), [("linear", 1), ("sqrt", 0.5), ("power", 0.7)])
@pytest.mark.parametrize("size", [500, -500])
def test_the_right_path_is_plausible_and_finds_the_truth(path, exponent, size):
    found = project(lot(exponent, size, parts=400), 5000)
    assert found.by(path).plausible
    assert not found.by("log").plausible
    assert found.by(path).b10.estimate == pytest.approx(true_b10(exponent), rel=0.1)
    assert found.by(path).extrapolation == pytest.approx(found.by(path).b10.estimate / 1000)


def test_noise_is_not_taken_for_scatter_between_parts():
    found = project(lot(noise=60, parts=3000), 5000).by("linear")
    assert found.b10.estimate == pytest.approx(true_b10(1), rel=0.025)


def test_errors_that_all_parts_share_widen_the_bounds_however_many_parts():
    steady, unsteady = (project(lot(shared=s, parts=400), 5000).by("linear") for s in (0, 60))
    assert width(unsteady.b50) > 3 * width(steady.b50)


def test_parts_with_their_own_exponents_bring_b10_forward():
    exponents = np.random.default_rng(1).normal(0.6, 0.08, (400, 1))
    found = project(lot(exponents, parts=400), 5000).by("power")
    sizes = np.random.default_rng(0).lognormal(0, 0.2, (400, 1))
    truth = np.quantile(1000 * (10 / sizes) ** (1 / exponents), 0.1)
    assert found.b10.estimate == pytest.approx(truth, rel=0.1)


def test_disagreement_comes_first_with_the_hours_that_would_settle_it():
    found = project(lot(0.7, size=100, noise=15), 10_000)
    assert found.disputed
    assert found.headline.startswith("Paths that fit about equally well disagree")
    assert "more hours of test would separate" in found.headline
    assert 100 <= found.more_hours_to_separate < 20_000
    assert json.loads(json.dumps(found.to_json(), allow_nan=False))["disputed"]
    assert found == project(lot(0.7, size=100, noise=15), 10_000)


@pytest.mark.parametrize(
    ("table", "why"),
    [
        (lot(size=0, shared=5), "too small"),
        (lot(size=0, noise=0), "too small"),
        (lot(hours=HOURS[:2]), "too short"),
        (lot().iloc[:0], "too short"),
        (lot(parts=2), "3 parts"),
    ],
)
def test_too_little_evidence_gives_no_number(table, why):
    found = project(table, 5000)
    assert not found.paths
    assert why in found.headline


def test_two_inspections_give_a_forecast_whose_untested_paths_stay_in_play():
    found = project(lot(hours=HOURS[:3]), 5000)
    assert found.by("linear").b10.lower < true_b10(1) < found.by("linear").b10.upper
    assert found.by("power").prediction_error is None
    assert found.by("power").plausible


def test_outright_failures_count():
    table = lot()
    table.loc[(table["serial"] < 3) & (table["hours"] == 500), "value"] = np.inf
    found = project(table, 5000)
    assert (found.parts, found.failed_outright) == (20, 3)
    assert 250 < found.by("linear").b10.estimate <= 500
    assert 5000 < found.by("linear").b50.estimate < project(lot(), 5000).by("linear").b50.estimate


def test_missing_readings_and_uneven_hours_change_little():
    table = lot()
    whole = project(table, 5000).by("linear").b10.estimate
    uneven = table.assign(hours=table["hours"] * (1 + table["serial"] / 5000))
    for changed in (table.drop([4, 12, 33]), uneven):
        assert project(changed, 5000).by("linear").b10.estimate == pytest.approx(whole, rel=0.02)


def test_cells_are_carried_to_a_use_condition():
    def size(celsius):
        return 500 * np.exp(0.5 * 11604.5 * (1 / 373.15 - 1 / (celsius + 273.15)))

    cells = {
        str(t): ({"t": t}, project(lot(size=size(t), parts=100, seed=t), 5000))
        for t in (85, 100, 125)
    }
    found = project_to_use(cells, {"t": "arrhenius"}, {"t": 50}).by("linear").b10
    assert found.lower < true_b10(1, size(50)) < found.upper < 2 * found.lower
    assert not project_to_use({"85": cells["85"]}, {"t": "arrhenius"}, {"t": 50}).paths
    with pytest.raises(InputError, match="above -273"):
        project_to_use(cells, {"t": "arrhenius"}, {"t": -300})
