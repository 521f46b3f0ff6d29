import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

from kelvinbench.analysis.mission import assess
from kelvinbench.analysis.mission.baz import worst_of
from kelvinbench.analysis.mission.burn_in import advise
from kelvinbench.data.errors import InputError

K = 8.617333e-5
RESULT = "parts = 20, hours = 1000, failures = 0"


def text(test="", model="", phase="", more="", *, result=RESULT, ea=0.7, hot=125, use=55):
    def table(*keys):
        return "{ " + ", ".join(filter(None, keys)) + " }"

    energy = "" if ea is None else f"activation_energy_ev = {ea}"
    return (
        f"test = {table(result, f'temperature_c = {hot}', test)}\nmodel = {table(energy, model)}\n"
        f"phase = [{table(f'temperature_c = {use}, fraction = 1', phase)}]\n{more}"
    )


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    path = tmp_path_factory.mktemp("mission") / "m.toml"

    def ask(content):
        path.write_text(content, encoding="utf-8")
        found = assess(path)
        json.dumps(found.to_json(), allow_nan=False)
        return found

    return ask


def near(value, rel=5e-5):
    return pytest.approx(value, rel=rel)


def test_the_studys_example_and_its_range(ask):
    found = ask(text())
    assert (round(found.acceleration_factor, 2), round(found.b10_hours)) == (77.65, 71_057)
    assert round(found.life.b1_hours.lower / 8766, 2) == 0.77
    assert found.fit == near(1e9 / 8685.9 / 77.65, 1e-4)
    assert found.life.b10_hours.estimate is None
    low, *_, high = found.energy_range
    assert (low.activation_energy_ev, high.activation_energy_ev) == (0.3, 0.8)
    assert low.b10_hours == near(915.15 * found.acceleration_factor ** (3 / 7))
    assert not ask(text(model="activation_energy_measured = true")).energy_range


@pytest.mark.parametrize(
    ("content", "factor"),
    [
        (text(use=20), 1491.67),
        (
            text(
                "humidity_percent=85",
                "humidity_exponent=2.7",
                "humidity_percent=40",
                hot=85,
                use=25,
            ),
            734.73,
        ),
        (text("current_density=3", "current_density_exponent=2", "current_density=1", ea=0), 9),
        (text("voltage_v=20", "voltage_exponent=3", "voltage_v=10", ea=0), 8),
        (
            text("voltage_v=60", "voltage_coefficient=2, max_voltage_v=80", "voltage_v=20", ea=0),
            math.e,
        ),
        (
            text(
                "power_fraction=1", "power_exponent=2, power_offset=0.5", "power_fraction=0", ea=0
            ),
            9,
        ),
        (
            text(
                "stress={g=4, gap=2}",
                'term=[{stress="g", form="power", coefficient=-1.5}, '
                '{stress="gap", form="reciprocal", coefficient=2}]',
                "stress={g=1, gap=1}",
                use=20,
            ),
            8 * math.e * 1491.67,
        ),
    ],
)
def test_each_law_gives_its_factor(ask, content, factor):
    assert ask(content).acceleration_factor == near(factor)


@pytest.mark.parametrize(("use", "energy"), [(55, 0.75393), (125, 0.83379), (20, 0.6)])
def test_mixed_mechanisms(ask, use, energy):
    mixed = (
        "mechanism=[{share=0.5, activation_energy_ev=0.3}, {share=0.5, activation_energy_ev=0.9}]"
    )
    found = ask(text(model=mixed, ea=None, use=use))
    assert found.phases[0].activation_energy_ev == near(energy)
    test, used = (
        sum(math.exp(ea / K * (1 / 293.15 - 1 / (c + 273.15))) for ea in (0.3, 0.9))
        for c in (125, use)
    )
    assert found.acceleration_factor == near(test / used)


@pytest.mark.parametrize(
    ("use", "rate"), [(-55, 11.155), (0, 0.76856), (55, 4.5501), (125, 1491.67)]
)
def test_the_bathtub(ask, use, rate):
    found = ask(text(model="optimum_temperature_c = 0", use=use))
    assert found.acceleration_factor == near(1491.67 / rate)
    assert use != 0 or found.phases[0].activation_energy_ev == near(0.090819)


def test_damage_adds_over_the_phases(ask):
    phases = "phase = [{temperature_c=55, hours=9000}, {temperature_c=125, hours=100}, "
    found = ask(
        text(model="shape=2").split("phase")[0] + phases + "{temperature_c=-190, hours=900}]"
    )
    on_test = 9000 / 77.645 + 100
    hazard = on_test**2 * math.log(10) / 20e6
    assert found.acceleration_factor == near(10_000 / on_test)
    assert found.phases[1].damage_share == near(100 / on_test)
    assert (-math.log(found.reliability), found.fit) == near((hazard, hazard * 1e5), 2e-4)


def test_failures_give_an_estimate_between_chi_squared_bounds(ask):
    result = "parts=20, hours=1000, failures=2"
    found = ask(text("failure_hours=[100, 400]", more="mission_hours=500", result=result, ea=0))
    ends = (4, stats.chi2.ppf(0.1, 4), stats.chi2.ppf(0.9, 6))
    assert found.life.fit == near([1e9 * end / 2 / 18_500 for end in ends])
    estimate, lower, upper = found.life.reliability
    assert lower < estimate < upper
    assert "flatters" in " ".join(ask(text(result=result)).notes)


@given(
    shape=st.floats(0.5, 5),
    failures=st.integers(0, 3),
    reliability=st.floats(0.5, 0.999),
    given=st.sampled_from(["parts=30", "test_hours=700"]),
)
def test_the_reverse_answer_is_the_least_that_shows_the_target(
    ask, shape, failures, reliability, given
):
    more = (
        f"mission_hours=50000\ntarget={{reliability={reliability}, failures={failures}, {given}}}"
    )
    shown = ask(text(model=f"shape={shape}", more=more, result="")).demonstration

    def passes(parts, hours):
        hazard = (50_000 / shown.acceleration_factor) ** shape * stats.chi2.ppf(
            0.9, 2 * failures + 2
        )
        return hazard <= -math.log(reliability) * 2 * (parts - failures) * hours**shape

    assert passes(shown.parts, shown.hours)
    assert not passes(shown.parts - ("test" in given), shown.hours - ("parts" in given))


@pytest.mark.parametrize(
    ("target", "hours", "shown"),
    [("b10_hours=71000", 1000, True), ("b10_hours=71100", 1001, False), ("fit=1483", 1000, True)],
)
def test_a_target_is_compared_with_the_test(ask, target, hours, shown):
    found = ask(text(more=f"target={{{target}}}")).demonstration
    assert (found.parts, found.hours, found.already_shown) == (20, hours, shown)


def baz(rows, more=""):
    tests = (
        f"{{temperature_c={kelvin - 273.15}, hours={hours}, "
        f"surviving_fraction={share}{''.join(rest)}}}"
        for kelvin, hours, share, *rest in rows
    )
    return f"[baz]\ntest=[{', '.join(tests)}]\n{more}"


TWO = [(573, 10, 0.9), (623, 8, 0.75)]
HUMID = [(333, 40, 0.95, ", stress={rh=0.5}"), (333, 55, 0.9, ", stress={rh=0.85}")]


def test_baz_from_two_temperatures_and_two_humidities(ask):
    found = ask(baz(TWO, "temperature_c=299.85\nsurvival=0.9\nhours=10")).baz
    assert (found.rate_per_hour, found.activation_energy_ev.estimate) == near((46_309, 0.75528))
    assert (found.hours_to_survival.estimate, found.hottest_c.estimate) == near((10, 299.85))
    assert found.mttf_hours.estimate == near(-10 / math.log(0.9))
    assert (found.hours_to_survival.lower, found.energy_range) == (None, ())
    humid = ask(baz(HUMID)).baz
    assert humid.factors_ev["rh"].estimate == near(0.032908)
    assert (humid.rate_per_hour, humid.activation_energy_ev.estimate) == (None, None)


def test_baz_hottest_and_worst_cycle(ask):
    given = f"[baz]\nactivation_energy_ev={11_600 * K}\nrate_per_hour=5e4\nsurvival=0.99999\n"
    found = ask(given + "hours=40000").baz
    assert round(found.hottest_c.estimate + 273.15, 1) == 352.3
    assert found.energy_range[0].hottest_c + 273.15 == near(352.27 * 0.3 / (11_600 * K))
    assert [round(worst_of(n), 4) for n in (200, 1000, 5000)] == [3.2552, 3.7169, 4.1273]
    cycled = 'temperature_c=26.85\ncycles=200\ncycled_stress="g"\nstress={g=2}\nfactors_ev={g=0.01}'
    found = ask(given + cycled).baz
    ratio = found.hours_to_survival.estimate / found.hours_at_worst_cycle.estimate
    assert ratio == near(math.exp(0.02 * 2.2552 / K / 300), 1e-4)


def test_baz_with_spare_tests_is_the_binomial_maximum(ask):
    rows = [(330, 100, 1.0), (360, 500, 0.9), (390, 300, 0.8), (420, 200, 0.4), (450, 900, 0.0)]
    kelvin, hours, share = np.array(rows).T

    def cost(x):
        survival = np.exp(-hours * np.exp(x[0] - x[1] / K * (1 / kelvin - 1 / 400)))
        return -stats.binom.logpmf(np.round(50 * share), 50, survival).sum()

    best = optimize.minimize(cost, [-6, 0.5], method="Nelder-Mead", tol=1e-8).x
    asked = baz([(*row, ", parts=50") for row in rows], "survival=0.9\nhours=5000\n")
    found = ask(asked).baz
    assert found.activation_energy_ev.estimate == near(best[1])
    at_bound = ask(f"{asked}temperature_c={found.hottest_c.lower}").baz
    assert at_bound.hours_to_survival.lower == near(5000, 0.01)


def test_baz_bounds_on_two_tests_follow_the_delta_method(ask):
    found = ask(baz([(*row, ", parts=100") for row in TWO])).baz.activation_energy_ev
    variance = sum((1 - p) / (100 * p * math.log(p) ** 2) for _, _, p in TWO)
    assert found.upper - found.estimate == near(1.28155 * variance**0.5 * K / (1 / 573 - 1 / 623))


def test_solder_by_energy_and_from_a_test(ask):
    kind = "{cycles_per_day=2, hysteresis_energy_ev=2.5e-4}"
    found = ask(f"[solder]\nfatigue_energy_ev=0.5\ncycle=[{kind}, {kind}]").solder
    assert (found.cycles[0].cycles, found.hours) == near((2000, 12_000))
    found = ask(
        "mission_hours=2400\n[solder]\ncycle=[{cold_c=25, hot_c=75, cycles_per_day=3}]\n"
        "test={parts=20, cycles=1000, failures=0, shape=1, cold_c=-55, "
        "hot_c=125, cycles_per_day=24}"
    ).solder
    factor = 11.402 * 0.5 * 1.6654
    assert (found.cycles[0].acceleration_factor, found.hours) == near(
        (factor, 915.15 * factor * 8), 2e-4
    )
    assert found.reliability_lower == near(math.exp(-300 / factor / 8685.9))


def seen(lives, end=500):
    return advise(list(lives[lives < end]), [(end, int((lives >= end).sum()))])


def test_burn_in_finds_the_weak_parts():
    rng = np.random.default_rng(1)
    found = seen(np.r_[rng.exponential(20, 400), rng.exponential(50_000, 7600)])
    assert found.trend == "falling"
    assert (found.weak_share, found.hours) == near((0.05, 20 * math.log(10)), 0.12)
    assert found.initial_slope_per_hour2 == near(-0.05 * 0.95 / 400, 0.25)


def test_burn_in_is_seldom_advised_without_cause():
    rng = np.random.default_rng(2)
    chances = [seen(rng.exponential(600, 30)).p_value for _ in range(100)]
    assert stats.kstest(chances, "uniform").pvalue > 0.05
    worn = seen(400 * rng.weibull(3, 50))
    assert (worn.trend, worn.hours) == ("rising", 0)
    assert advise([1, 2], [(500, 98)]).hours is None
    assert advise([100, 200, 300], [(500, 98)]).trend == "not shown"


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "phase: is missing"),
        (text(ea=None), "model.activation_energy_ev: is missing"),
        (text(model="confidence=90"), "model.confidence: must be at most"),
        (text(model="shap=2"), "Did you mean 'shape'"),
        (text().replace("fraction = 1", "fraction = 0.6"), "fractions add up to 0.6"),
        (text(result="parts=2, hours=1, failures=3"), "test.failures: is more"),
        (text(result="parts=2, hours=1"), "test.failures: is missing"),
        (text(result='run="absent"'), "test.run: "),
        (text("failure_hours=[5]"), "one time for each failure"),
        (text("voltage_v=5", phase="voltage_v=2"), "phase[1]: voltage_v is not the test's"),
        (text("voltage_v=5", "voltage_exponent=2"), "phase[1]: voltage_v is missing"),
        (text("power_fraction=1", "power_exponent=1", "power_fraction=0"), "power_offset"),
        (text(model="optimum_temperature_c=80"), "must be below 68.5 °C"),
        (text(ea=5, hot=-200), "orders of magnitude"),
        (text(more="target={reliability=0.9}"), "mission_hours: is missing"),
        (text(more="burn_in={}"), "burn_in.failure_hours: is missing"),
        (baz([TWO[0], (623, 8, 1.0)]), "do not fix the model"),
        (baz(HUMID, "temperature_c=25\nstress={rh=0.5}"), "every test was at 59.85"),
        (baz([(*r, ", stress={g=1}") for r in TWO], "stress={g=2}"), "baz.stress.g: every test"),
        (baz(HUMID, "temperature_c=25"), "baz.stress: must give"),
    ],
)
def test_bad_input_is_refused_by_file_and_key(ask, content, says):
    with pytest.raises(InputError, match=rf"m\.toml: .*{re.escape(says)}"):
        ask(content)


CELSIUS, AMOUNT = st.floats(-200, 600), st.floats(1e-6, 1e12)


@given(CELSIUS, CELSIUS, st.floats(0, 5), st.floats(0.2, 20), AMOUNT, AMOUNT, st.integers(0, 20))
def test_any_allowed_numbers_are_answered_or_refused(
    ask, hot, use, ea, shape, hours, fit, failures
):
    more = f"mission_hours={hours}\ntarget={{fit={fit}, test_hours={hours}}}"
    result = f"parts=20, hours={hours}, failures={failures}"
    try:
        found = ask(text(model=f"shape={shape}", more=more, result=result, ea=ea, hot=hot, use=use))
    except InputError:
        assert hot < use
    else:
        assert 0 <= found.reliability <= 1
        assert found.life.b1_hours.lower < found.b10_hours < found.life.b50_hours.lower


def test_an_infinite_life_is_null_in_json(ask):
    found = ask("[baz]\nactivation_energy_ev=5\nrate_per_hour=1\ntemperature_c=-200")
    assert found.baz.mttf_hours.estimate == math.inf
    assert found.to_json()["baz"]["mttf_hours"]["estimate"] is None


@pytest.mark.parametrize(
    ("hours", "shape", "warned"),
    [([1, 2], 1, True), ([200, 300], 1, False), ([200, 300], 3, True), ([700, 900], 3, False)],
)
def test_failures_too_early_for_the_shape_are_noted(ask, hours, shape, warned):
    result = f"parts = 20, hours = 1000, failures = 2, failure_hours = {hours}"
    found = ask(text(model=f"shape = {shape}", result=result))
    assert any("too early" in note for note in found.notes) == warned
