import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kelvinbench.analysis.drift import models
from kelvinbench.analysis.drift.model_fit import fit, fit_all, plane
from kelvinbench.data.errors import InputError

GROUP_E = {"a": 2.30e9, "ea": 1.273, "n1": 0.485, "n2": 0.970, "p1": 0.619}
THICK = {"a1": 108206, "n1": 0.374, "a2": 249.5, "n2": 0.0001, "ea": 0.7}
KUEHL = {"b": 1961.5, "c": -18799, "d": -4.151, "f": 48.55}
HOURS = np.array([100.0, 250, 500])
CELLS = [(70, 0), (70, 0.7), (70, 1.2), (70, 1.5), (155, 0)]
SINGLE = "single-mechanism"
CARBON = Path(__file__).parents[4] / "shared/datasets/carbon_film_resistors.csv"


def lot(model=SINGLE, truth=GROUP_E, cells=CELLS, hours=HOURS, noise=1.0, seed=0, duty=1.0):
    """Parts that keep their rank, with errors of each reading and of each inspection."""
    random, rows = np.random.default_rng(seed), []
    for celsius, load in cells:
        path = models.MODELS[model].shift(models.Stress(hours, celsius, load, duty), truth)
        shared = random.normal(0, 1.5 * noise, len(hours) + 1)
        for part in range(15):
            error = shared + random.normal(0, 2 * noise, len(hours) + 1)
            ppm = path * random.lognormal(0, 0.1 * noise) + error[1:] - error[0]
            serial = f"{celsius}-{load}-{part}"
            rows += [(serial, h, y, celsius, load, duty) for h, y in zip(hours, ppm, strict=True)]
    names = ["serial", "hours", "shift_ppm", "temperature_c", "power_fraction", "duty"]
    return pd.DataFrame(rows, columns=names)


def covers(parameter, value):
    lower = -np.inf if parameter.lower is None else parameter.lower
    return lower <= value <= (np.inf if parameter.upper is None else parameter.upper)


def test_the_figures_worked_from_the_study():
    ends = np.array([100.0, 1000])
    for found, expected in [
        (models.single_mechanism(HOURS, 155, 0, **GROUP_E), [728.0, 1135.4, 1589.1]),
        (models.single_mechanism(1000, 70, 1.5, **GROUP_E), 116.2),
        (models.competing_mechanisms(ends, 70, **THICK), [-162.5, -44.3]),
        (models.competing_mechanisms(ends, 155, **THICK), [252.7, 938.2]),
        (models.kuehl(HOURS, 155, **KUEHL), [753.2, 1117.2, 1505.5]),
        (models.kuehl(HOURS, 70, **KUEHL), [2.6, 11.1, 32.9]),
    ]:
        assert found == pytest.approx(expected, abs=0.05)


def test_the_linear_models():
    assert models.linear_doubling(500, 130, reference_ppm=100) == pytest.approx(200)
    at_125 = models.linear_arrhenius(1000, 125, reference_ppm=1, ea=0.7, reference_c=55)
    assert at_125 == pytest.approx(77.65, abs=0.005)


def test_group_e_takes_about_1900_years_to_shift_one_percent():
    crossing = fit(lot(), SINGLE, GROUP_E).time_to(10_000, 70, 1)
    assert crossing.hours / 8766 == pytest.approx(1900, abs=50)
    assert crossing.extrapolation == pytest.approx(crossing.hours / 500)


@pytest.mark.skipif(not CARBON.exists(), reason="the reference data sets are absent")
def test_carbon_film():
    frame = pd.read_csv(CARBON).rename(columns={"value": "shift_ppm"})
    expected = {"a": 5.60285, "n": 0.369699, "c": -0.289005, "ea": 0.781731}
    assert plane(frame).to_json() == pytest.approx(expected, rel=1e-5)
    found = fit(frame, SINGLE)
    assert covers(found.parameters["ea"], expected["ea"])
    assert set(found.unidentified) == {"a", "n2", "p1"}


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (SINGLE, GROUP_E),
        (SINGLE, GROUP_E | {"a": -2.3e9}),
        ("competing-mechanisms", THICK | {"n2": 0.1, "a2": 2000}),
        ("kuehl", KUEHL),
        ("linear-doubling", {"reference_ppm": -80}),
        ("linear-arrhenius", {"reference_ppm": 80, "ea": 0.55}),
    ],
)
def test_each_model_gives_back_its_parameters(model, truth):
    cells, hours = [*CELLS, (125, 0)], np.array([100.0, 250, 500, 1000])
    found = fit(lot(model, truth, cells, hours, noise=1e-4, duty=0.75), model)
    assert {name: found.parameters[name].estimate for name in truth} == pytest.approx(
        truth, rel=5e-3
    )
    assert found.part_residuals().residual_ppm.abs().max() < 0.2


def test_intervals_cover_despite_correlated_and_shared_errors():
    fits = [fit(lot(seed=seed), SINGLE, {"p1": 0.619}) for seed in range(60)]
    for name in ("ea", "n1", "n2"):
        assert sum(covers(found.parameters[name], GROUP_E[name]) for found in fits) >= 52
    assert np.median([f.parameters["ea"].upper - f.parameters["ea"].lower for f in fits]) < 0.15
    hours = fit(lot(), SINGLE, GROUP_E).time_to(1000, 100, 1).hours
    assert sum(covers(found.time_to(1000, 100, 1), hours) for found in fits) >= 52


@pytest.mark.parametrize(
    ("cells", "hold", "unknown"),
    [
        (CELLS[:4], {}, {"a", "ea"}),
        (CELLS[:4], {"ea": 1.273}, set()),
        ([(70, 1), (70.4, 1)], {}, {"a", "ea", "n2", "p1"}),
        ([(70, 0), (70, 1), (155, 0)], {}, {"a", "n2", "p1"}),
        ([(70, 0), (70, 1), (155, 0)], {"p1": 0.619}, set()),
        ([(70, 1), (155, 0)], {}, {"a", "ea", "n2", "p1"}),
    ],
)
def test_what_the_design_cannot_identify_gets_no_number(cells, hold, unknown):
    found = fit(lot(cells=cells), SINGLE, hold)
    assert set(found.unidentified) == unknown
    assert set(found.parameters) == set(GROUP_E) - unknown


def test_one_temperature_predicts_only_that_temperature():
    found = fit(lot(cells=CELLS[:4]), SINGLE)
    assert "one temperature" in found.unidentified["ea"]
    assert found.time_to(1000, 70, 1).hours > 500
    assert found.time_to(1000, 55, 1).hours is None


def test_a_shift_that_changes_sign():
    frame = lot(
        "competing-mechanisms", THICK, [(70, 0), (155, 0)], np.array([100.0, 250, 500, 1e3])
    )
    best, *others = fit_all(frame, {"ea": 0.7})
    assert best.model == "competing-mechanisms"
    assert best.parameters["ea"].held
    assert covers(best.parameters["n1"], THICK["n1"])
    assert all("both signs" in found.notes[-1] for found in others if found.converged)


def test_a_failed_fit_gives_no_number():
    found = fit(lot(truth=GROUP_E | {"a": -2.3e9}), "kuehl")
    assert (found.converged, found.parameters, found.misfit_ppm) == (False, {}, None)
    assert "falling" in found.message
    assert found.time_to(100, 70).hours is None


@pytest.mark.parametrize("seed", range(12))
def test_any_table_gives_strict_json(seed):
    random = np.random.default_rng(seed)
    frame = lot(cells=CELLS[seed % 5 :], hours=HOURS[seed % 3 :], seed=seed)
    frame = frame.sample([1, 4, len(frame)][seed // 4], random_state=seed)
    frame["shift_ppm"] = random.normal(0, [0, 1e-6, 5, 1e6][seed % 4], len(frame))
    for found in fit_all(frame):
        json.dumps([found.to_json(), found.time_to(100, 70).to_json()], allow_nan=False)
        assert found.converged or not found.parameters


@pytest.mark.parametrize(
    ("change", "hold", "words"),
    [
        (lambda f: f.drop(columns="hours"), {}, "no column 'hours'"),
        (lambda f: f.assign(hours=0), {}, "no shift after 0 h"),
        (lambda f: f.assign(power_fraction=70), {}, "power_fraction is 70"),
        (lambda f: pd.concat([f, f]), {}, "two readings"),
        (lambda f: f, {"eaa": 1}, "Did you mean 'ea'"),
        (lambda f: f, {"p1": float("nan")}, "cannot be held"),
    ],
)
def test_bad_input(change, hold, words):
    with pytest.raises(InputError, match=words):
        fit_all(change(lot()), hold)
