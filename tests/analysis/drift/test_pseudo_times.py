import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from kelvinbench.analysis.drift.pseudo_times import PATHS, percent_change, pseudo_times
from kelvinbench.analysis.drift.two_step import fit_path_life
from kelvinbench.analysis.life import fit_life
from kelvinbench.data.errors import InputError

DATASETS = Path(__file__).parents[4] / "shared" / "datasets"
needs_datasets = pytest.mark.skipif(not DATASETS.is_dir(), reason=f"{DATASETS} is absent")
HOURS = (0, 100, 400, 900)


def readings(**parts):
    rows = [(s, h, v) for s, values in parts.items() for h, v in zip(HOURS, values, strict=False)]
    return pd.DataFrame(rows, columns=["serial", "hours", "value"])


@needs_datasets
@pytest.mark.parametrize("name", ["carbon_film_resistors", "gaas_laser"])
def test_every_reference_time_and_fit_matches(name):
    expected = json.loads((DATASETS / "expected.json").read_text())[name]
    table, times = pd.read_csv(DATASETS / expected["file"]), {}
    for key, lines in expected["pseudo_failure_times"].items():
        path, *without = key.split("_")
        times[key] = pseudo_times(
            table, path, expected["threshold"], with_zero=not without, keep=["temperature_c"]
        ).set_index("serial")
        lines = pd.DataFrame(lines).T
        np.testing.assert_allclose(times[key].loc[lines.index, lines.columns], lines, rtol=1e-6)
    models = {}
    for case in expected["fits"]:
        parts = times[case["path"]]
        if case["subset"] != "all":
            parts = parts[parts["temperature_c"] == float(case["subset"].split()[0])]
        stress = {"temperature_c": "arrhenius"} if case["terms"] else {}
        kind = (case["distribution"], *stress)
        if kind in models:  # quicker than a search from nothing
            fit = models[kind].refit(parts)
        else:
            fit = models[kind] = fit_life(parts, kind[0], stress, case.get("use", {}))
        assert fit.loglik == pytest.approx(case["loglik"], abs=1e-4)
        assert fit.parameters == pytest.approx([*case["coef"].values(), case["sigma"]], rel=1e-4)
        for life, fraction in (("b10", 0.1), ("b50", 0.5)):
            assert fit.b_life(fraction) == pytest.approx(tuple(case[life].values()), rel=1e-4)


@needs_datasets
def test_carbon_film_in_ohms_gives_the_same_fit_and_shows_five_orders_of_magnitude():
    table = percent_change(pd.read_csv(DATASETS / "carbon_film_resistors_ohms.csv"))
    stress, use = {"temperature_c": "arrhenius"}, {"temperature_c": 50}
    found = fit_path_life(table, "linear", 5, "lognormal", stress, use)
    assert found.life.loglik == pytest.approx(-302.9659, abs=1e-4)
    assert "4.0e10 h if power. They differ by 5 orders of magnitude" in found.warning
    assert found.projection.b10.lower < found.life.b_life(0.1).lower
    assert len(json.loads(json.dumps(found.to_json(), allow_nan=False))["parts"]) == 29


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("path", "values", "hours"),
    [
        ("linear", [0, 1, 4, 9], 1200),
        ("sqrt", [0, 1, 2, 3], 14_400),
        ("power", [0, 2, 4, 6], 3600),
        ("log", [0, *np.log(HOURS[1:])], np.exp(12)),
    ],
)
def test_an_exact_path_gives_its_time_in_either_direction(path, values, hours, sign):
    table = readings(a=sign * np.array(values))
    assert pseudo_times(table, path, sign * 12)["time"][0] == pytest.approx(hours)
    assert pseudo_times(table, path, 12, either_way=True)["time"][0] == pytest.approx(hours)
    away = pseudo_times(table, path, -sign * 12).iloc[0]
    assert (away["status"], away["time"]) == ("censored", 900)


def test_flat_unread_and_broken_parts_are_all_kept():
    table = readings(
        flat=[0, 0, 0, 0],
        once=[0],
        opened=[0, 1, np.inf, np.inf],
        early=[0, np.inf],
        crossed=[0, 10, 40, np.inf],
        spike=[0, 25, 1, -9],
    )
    parts = pseudo_times(table, "linear", 20).set_index("serial").fillna({"time_lower": 0})
    assert parts[["status", "time_lower", "time"]].T.to_dict("list") == {
        "flat": ["censored", 0, 900],
        "once": ["censored", 0, 0],
        "opened": ["interval", 100, 400],
        "early": ["left", 0, 100],
        "crossed": ["failed", 0, pytest.approx(200)],
        "spike": ["left", 0, 100],
    }


def test_values_may_fall_from_a_high_start_to_a_positive_threshold():
    assert pseudo_times(readings(a=[100, 99, 96, 91]), "linear", 80)["time"][0] == pytest.approx(
        2000
    )


def test_a_positive_threshold_follows_a_lot_that_only_falls():
    found = fit_path_life(readings(a=[0, -1, -4, -9], b=[0, -2, -8, -18]), "linear", 20)
    assert found.threshold == -20
    assert "Every part falls" in found.notes[0]
    assert list(found.parts["time"]) == pytest.approx([2000, 1000])


def test_bad_requests_are_refused():
    table = readings(a=[200, 201, 202, 203], b=[200, 202, 204, 206])
    with pytest.raises(InputError, match="add --ohms"):
        fit_path_life(table, "linear", 5)
    with pytest.raises(InputError, match="other than 0"):
        pseudo_times(table, "linear", 0)
    with pytest.raises(InputError, match="Did you mean 'power'"):
        pseudo_times(table, "powr", 1)
    with pytest.raises(InputError, match="changes for a, b"):
        fit_path_life(table.assign(v=table["hours"]), "linear", 300, stress={"v": "exponential"})


@settings(max_examples=25)
@given(
    st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=3), min_size=1, max_size=4),
    st.sampled_from(PATHS),
    st.sampled_from([-20, -3, 3, 20]),
    st.booleans(),
)
def test_no_part_is_dropped_or_given_an_impossible_time(values, path, threshold, either_way):
    table = readings(**{f"p{n}": [0, *part] for n, part in enumerate(values)})
    parts = pseudo_times(table, path, threshold, either_way=either_way)
    assert len(parts) == len(values)
    assert (np.isfinite(parts["time"]) & (parts["time"] > 0)).all()
