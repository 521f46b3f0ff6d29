"""Ageing and failure against the study's figures, and carrying the state between runs."""

import json
import math
from statistics import fmean, stdev

import pytest

HOUR = 3600


def shifts_ppm(before, after):
    return [(new / old - 1) * 1e6 for old, new in zip(before, after, strict=True)]


def failures(lab):
    return [part["failure"] for part in lab.bench.truth()["parts"].values() if part["failure"]]


@pytest.mark.parametrize(
    ("technology", "celsius", "expected_ppm"),
    [
        ("thin-film", 155, {100: 728.0, 250: 1135.4, 500: 1589.1}),
        ("thick-film", 70, {100: -162.5, 1000: -44.3}),
        ("thick-film", 155, {100: 252.7, 1000: 938.2}),
    ],
)
def test_unpowered_drift_is_the_studys(make_lab, technology, celsius, expected_ppm):
    lab = make_lab(quantity=500, technology=technology)
    before = lab.all_true_ohms()
    lab.bench.unload(lab.serials)
    lab.heat(celsius)
    lab.bench.load_chamber("oven", lab.serials)
    started_s = lab.bench.now_s
    for hours, expected in expected_ppm.items():
        lab.bench.advance(started_s + hours * HOUR - lab.bench.now_s)
        shifts = shifts_ppm(before, lab.all_true_ohms())
        assert fmean(shifts) == pytest.approx(expected, rel=0.02)
        assert stdev(shifts) == pytest.approx(0.1 * abs(expected), rel=0.2)


def test_drift_under_overload_is_the_studys(make_lab):
    loaded, baked = make_lab(), make_lab()
    before = loaded.all_true_ohms()[:4]
    loaded.heat(70)
    loaded.power(math.sqrt(150))
    loaded.bench.advance(1000 * HOUR)
    baked.heat(155, settle_s=501 * HOUR)
    # The same parts in both, so their scatter cancels.
    shifts = [sum(shifts_ppm(before, lab.all_true_ohms()[:4])) for lab in (loaded, baked)]
    assert shifts[0] / shifts[1] == pytest.approx(116.2 / 1589.1, rel=0.01)


def test_one_long_jump_equals_many_short_ones(make_lab):
    truths = []
    for steps in (1, 1700):
        lab = make_lab()
        lab.heat(70, settle_s=0)
        lab.power(10)
        for _ in range(steps):
            lab.bench.advance(20 * HOUR / steps)
        truths.append((lab.bench.truth()["stress_hours"], lab.true_ohm("1")))
    assert truths[0][0] == pytest.approx(truths[1][0], abs=2 / HOUR)
    assert truths[0][1] == pytest.approx(truths[1][1], rel=1e-8)


@pytest.mark.parametrize(
    ("ohms", "tolerance", "watts", "technology", "limit_percent", "limit_ohm"),
    [
        (0.1, 0.5, 1, "metal-strip", 1, 0.0005),
        (49.9, 1, 0.25, "thick-film", 1, 0.05),
        (1e3, 1, 0.25, "thick-film", 0.5, 0.05),
        (1e4, 1, 0.25, "thin-film", 0.05, 0.01),
    ],
)
def test_healthy_parts_keep_their_datasheet_limits(
    make_lab, ohms, tolerance, watts, technology, limit_percent, limit_ohm
):
    lab = make_lab(
        quantity=300,
        wiring="series",
        supply="n5751a",
        resistance_ohm=ohms,
        tolerance_percent=tolerance,
        rated_power_w=watts,
        technology=technology,
    )
    before = lab.all_true_ohms()
    lab.bench.load_chamber("shock", lab.serials)
    lab.start_shock_zones()
    lab.shock_cycles(100)
    lab.bench.mount("A", lab.serials[:4])
    lab.bench.unload(lab.serials[4:])
    lab.heat(70)
    lab.power(250, amps=min(2.5, math.sqrt(watts / ohms)))
    lab.bench.advance(1000 * HOUR)
    for old, new in zip(before, lab.all_true_ohms(), strict=True):
        assert 0 < abs(new - old) < ohms * limit_percent / 100 + limit_ohm
        assert abs(new / ohms - 1) < 0.7 * tolerance / 100


def test_about_one_part_in_a_hundred_fails_in_shock(make_lab):
    lab = make_lab(quantity=10_000)
    lab.bench.set_failure_scale(1)
    lab.bench.load_chamber("shock", lab.serials)
    lab.start_shock_zones()
    lab.shock_cycles(100)
    failed = failures(lab)
    assert 75 <= len(failed) <= 135
    assert failed.count("shift") > failed.count("open") > failed.count("short") > 0
    for part in lab.bench.truth()["parts"].values():
        if part["failure"] == "shift":
            assert abs(part["resistance_ohm"] - 1000) > 10


def test_the_failure_rate_under_load(make_lab):
    failed = 0
    for seed in range(50):
        lab = make_lab(seed=seed, quantity=4, supply="n5744a")
        lab.heat(70, settle_s=1800)
        lab.power(10, amps=30)
        lab.bench.set_failure_scale(10_000)
        lab.bench.advance(10 * HOUR)
        failed += len(failures(lab))
    # 0.15 % in 1,000 h, over the equivalent of 100,000 h, is 28 of 200.
    assert 18 <= failed <= 42


def test_a_part_depends_on_seed_lot_and_serial_alone(make_lab):
    value = make_lab().true_ohm("5")
    assert make_lab(quantity=50, wiring="series").true_ohm("5") == value
    assert make_lab(seed=2).true_ohm("5") != value
    assert make_lab(lot_id="other").true_ohm("5") != value


def test_a_restored_bench_carries_on_as_after_a_mains_failure(make_lab):
    first, second = make_lab(), make_lab()
    first.bench.load_chamber("oven", ["5"])
    first.bench.place_in_fixture("6")
    first.bench.fail_part("2", "open", at_stress_hours=5)
    first.heat(70, settle_s=300)
    first.power(10)
    first.scan("CONF:FRES (@101)")
    first.bench.advance(3 * HOUR)
    second.bench.restore(json.loads(json.dumps(first.bench.snapshot(), allow_nan=False)))
    assert second.bench.now_s == first.bench.now_s
    assert second.bench.truth() == {**first.bench.truth(), "outputs_on": 0}
    assert second.oven.query(":UNIT:TEMPERATURE?") == "F"
    first.supply.write("*RST")
    for lab in (first, second):
        lab.power(10)
        lab.bench.advance(3 * HOUR)
    assert second.meter.query("MEAS:FRES?") == first.meter.query("MEAS:FRES?")
    for serial in ("1", "5", "6"):
        assert second.true_ohm(serial) == pytest.approx(first.true_ohm(serial), rel=1e-12)
    assert failures(second) == ["open"]
    json.dumps(second.bench.truth(), allow_nan=False)


def test_inherited_parts_keep_their_value_and_age_under_another_seed(make_lab):
    earlier, later = make_lab(seed=1), make_lab(seed=2, quantity=3)
    earlier.bench.fail_part("3", "shift")
    earlier.heat(155, settle_s=50 * HOUR)
    later.bench.inherit_parts(json.loads(json.dumps(earlier.bench.snapshot())))
    assert later.all_true_ohms() == earlier.all_true_ohms()[:3]
    assert later.bench.now_s == 0


@pytest.mark.parametrize(
    "move",
    [
        lambda bench: bench.mount("A", ["5", "99"]),
        lambda bench: bench.mount("A", ["5", "5"]),
        lambda bench: bench.mount("A", list("12345")),
        lambda bench: bench.mount("B", []),
        lambda bench: bench.load_chamber("kiln", ["1"]),
        lambda bench: bench.place_in_fixture("99"),
        lambda bench: bench.fail_part("1", "melt"),
        lambda bench: bench.advance(-1),
        lambda bench: bench.advance(math.nan),
    ],
)
def test_an_impossible_request_changes_nothing(lab, move):
    before = lab.bench.snapshot()
    with pytest.raises(ValueError, match=r"no |only|cannot|not by"):
        move(lab.bench)
    assert lab.bench.snapshot() == before
