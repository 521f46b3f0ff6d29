"""Life fits against the reference answers for public data sets."""

import json
from pathlib import Path

import pandas as pd
import pytest

from kelvinbench.analysis.life import fit_life

DATASETS = Path(__file__).parents[4] / "shared" / "datasets"
TERMS = {"arrhenius": ("temperature_c", "arrhenius"), "ln_voltage": ("voltage", "power")}
LIFE_FILES = [
    "device_a",
    "ic_device",
    "insulating_fluid",
    "glass_capacitors",
    "bearing_cage",
    "ball_bearings",
    "turbine_wheels",
]

pytestmark = pytest.mark.skipif(not DATASETS.is_dir(), reason="../shared/datasets is absent")


@pytest.mark.parametrize("name", LIFE_FILES)
def test_every_reference_fit_is_matched(name):
    reference = json.loads((DATASETS / "expected.json").read_text())[name]
    table = pd.read_csv(DATASETS / reference["file"])
    assert reference["fits"]
    for expected in reference["fits"]:
        data = table
        if expected["subset"] != "all":
            data = table[table.voltage == float(expected["subset"].split()[0])]
        stress = dict(TERMS[term] for term in expected["terms"])
        fit = fit_life(data, expected["distribution"], stress, expected.get("use", {}))

        assert (fit.units, fit.failures) == (expected["n"], expected["failures"])
        assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
        assert list(fit.parameters) == pytest.approx(
            [*expected["coef"].values(), expected["sigma"]], rel=1e-4
        )
        assert [fit.intercept_se, *fit.coefficients_se.values(), fit.sigma_se] == pytest.approx(
            [*expected["coef_se"].values(), expected["sigma_se"]], rel=1e-4
        )
        for key in ("b10", "b50"):
            assert list(fit.to_json()[key].values()) == pytest.approx(
                list(expected[key].values()), rel=1e-4
            )
