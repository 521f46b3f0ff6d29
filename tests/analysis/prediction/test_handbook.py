"""The models, against the handbook's worked examples and printed values."""

import csv
import math
from pathlib import Path

import pytest

from kelvinbench.analysis.prediction.catalogue import constants, find_part, parts
from kelvinbench.analysis.prediction.fides import Phase, fides_fit
from kelvinbench.analysis.prediction.handbook import handbook_fit
from kelvinbench.analysis.prediction.worksheet import Worksheet

ENVIRONMENTS, *COUNT_TABLE = csv.reader(
    (Path(__file__).parents[2] / "fixtures" / "parts-count.csv").read_text().splitlines()
)
ENVIRONMENTS = ENVIRONMENTS[2:]


def rated(kind, counting=False, **given):
    """Failures per million hours, and the factors."""
    sheet = Worksheet(given)
    return handbook_fit(sheet, find_part(kind), counting) / 1000, sheet.factors


def generic(kind, environment, size=1):
    sizes = dict.fromkeys(("gates", "transistors", "bits"), size)
    return rated(kind, True, environment=environment, **sizes)[1]["lambda_g"]


def test_the_worked_examples():
    array, _ = rated(
        "MOS gate array", gates=250, pins=24, package="glass DIP", junction_temperature=50,
        environment="AIC", pi_q=3.1,
    )  # fmt: skip
    side = {"application": "linear", "rated_power": 0.35, "quality": "JAN", "environment": "NS"}
    dual = sum(
        rated("NPN", stress=stress, junction_temperature=junction, **side)[0]
        for stress, junction in ((0.5, 62), (0.3, 59))
    )
    capacitor, factors = rated(
        "CQ", capacitance=0.015, rated_voltage=400, voltage=200, ac_voltage=50, temperature=50,
        environment="GF", quality="non-ER",
    )  # fmt: skip
    chip, _ = rated("RM", power=0.05, rated_power=0.1, case_temperature=40, environment="GF")
    exact = [0.1533, 0.01138, 0.04656, 0.06574]
    assert [array, dual, capacitor, chip] == pytest.approx(exact, rel=5e-4)
    assert [array, dual, capacitor] == pytest.approx([0.15, 0.011, 0.049], rel=0.06)
    rounded = [factors[name] for name in ("pi_T", "pi_C", "pi_V")]
    assert rounded == pytest.approx([1.6, 0.69, 2.9], rel=0.04)


def test_the_printed_resistor_factors():
    for style, printed in (("RC", [2.8, 0.58, 1.5]), ("RM", [1.5, 0.58, 1.2])):
        _, factors = rated(style, case_temperature=70, power=0.25, rated_power=0.5)
        assert [float(f"{factors[n]:.2g}") for n in ("pi_T", "pi_P", "pi_S")] == printed


@pytest.mark.parametrize("row", COUNT_TABLE, ids=lambda row: f"{row[0]} {row[1]}")
def test_the_parts_count_table(row):
    kinds, size, *rates = row
    for kind in kinds.split("/"):
        for environment, rate in zip(ENVIRONMENTS, map(float, rates), strict=True):
            half_a_digit = 0.0501 * 10 ** math.floor(math.log10(rate))
            assert generic(kind, environment, int(size)) == pytest.approx(rate, abs=half_a_digit)


def test_the_printed_parts_count_values():
    printed = {
        "GB": {"RCR": 0.0022, "CK": 0.0017, "CDR": 0.0035, "diode": 0.0036, "crystal": 0.032},
        "ARW": {"RM": 0.29, "RD": 0.65, "RZ": 0.19, "CDR": 0.38, "CWR": 0.0084, "CZ": 0.032},
    }
    printed["GB"] |= {"audio transformer": 0.015}
    printed["ARW"] |= {"rectangular connector": 1.4, "MOS processor": 0.82, "LED": 0.015}
    for environment, rates in printed.items():
        assert {kind: float(f"{generic(kind, environment, 32):.2g}") for kind in rates} == rates


@pytest.mark.parametrize(
    ("kind", "given", "factor", "value"),
    [
        ("CSR", {"ohms_per_volt": 0.1}, "pi_SR", 3.3),
        ("CSR", {"ohms_per_volt": 0.81}, "pi_SR", 0.66),
        ("diode", {"stress": 0.3}, "pi_S", 0.054),
        ("diode", {"bonded": "no"}, "pi_C", 2),
        ("MOSFET", {"rated_power": 1.9}, "pi_A", 0.7),
        ("MOSFET", {"rated_power": 5}, "pi_A", 4),
        ("MOSFET", {"rated_power": 250}, "pi_A", 10),
        ("NPN", {"rated_power": 0.1}, "pi_R", 0.43),
        ("circular connector", {"matings": 0.5}, "pi_K", 1.5),
        ("circular connector", {"pair": "no"}, "pairs", 0.5),
        # 0.640 × 5^1.85 = 12.57 °C, on 30 °C
        ("circular connector", {"current": 5, "gauge": 20}, "pi_T", 1.3546),
        # 30 + 1.1 × 125 × 2 / 10 = 57.5 °C
        ("audio transformer", {"power": 2, "case_area_in2": 10}, "pi_T", 1.5239),
        ("TTL", {"gates": 100, "screening_points": 80}, "pi_Q", 3.0875),
        ("TTL", {"gates": 100, "screening_points": 25}, "pi_Q", 5.48),
        ("TTL", {"gates": 101}, "C1", 0.005),
        ("TTL", {"gates": 9, "years": 0.1}, "pi_L", 2),
        ("TTL", {"gates": 9, "years": 1}, "pi_L", 1.4841),
        ("TTL", {"gates": 9, "technology": "LSTTL"}, "pi_T", 0.45134),
        ("coil", {"quality": "R"}, "pi_Q", 0.1),
        ("coil", {"quality": "R", "counting": True}, "pi_Q", 0.25),
    ],
)
def test_a_factor(kind, given, factor, value):
    assert rated(kind, **given)[1][factor] == pytest.approx(value, rel=3e-4)


def test_every_name_finds_its_own_type():
    for part in parts().values():
        row = part.constants
        for name in (part.name, *row.get("styles", "").split(), *row.get("also", "").split(", ")):
            assert not name or find_part(name) == part, name
    assert all(len(row) == 14 for row in constants("handbook")["pi_e"].values())


def test_fides_at_its_reference_conditions_is_the_base_rate_times_the_shares():
    ideal = {"stress": 0, "pi_ruggedising": 1, "part_grade": 1, "process_grade": 1}
    on, off = (Phase(24, powered, 20, 70, 2, 12, 20, 40, 0.5) for powered in (True, False))
    for phases, shares in (([on], 0.94), ([off], 0.96), ([on, off], 0.95)):
        fit = fides_fit(Worksheet(ideal), find_part("minimelf"), phases)
        assert fit == pytest.approx(0.1 * shares * math.exp(-0.69))


def test_fides_away_from_them():
    sheet = Worksheet({"stress": 0.5, "placement": "Analog interface", "resistance": 1e4})
    phases = [Phase(6, True, 40, 30, 3, 1, 40, 60, 2), Phase(18, False, 30, 85, 0, 0, 0, 30, 0)]
    thermal = 0.25 * 0.10 * 2.8420  # at 82.5 °C
    cycling = 0.25 * 0.54 * 6 * 0.79370 * 3.7321 * 1.3117
    damp = 0.75 * 0.30 * 2.3497 * 3.2426
    expected = 0.21 * (thermal + cycling + 0.25 * 0.06 * 8 + damp) * 3.4**0.89827 * 1.6 * 4
    assert fides_fit(sheet, find_part("foil"), phases) == pytest.approx(expected, rel=1e-3)
