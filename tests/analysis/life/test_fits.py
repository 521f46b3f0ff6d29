"""Life fits on synthetic data, against a likelihood written with scipy.stats."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from kelvinbench.analysis.life import Estimate, fit_life, log_life, solver as life_solver
from kelvinbench.analysis.life.bound import arrhenius_factor, zero_failure_bound
from kelvinbench.analysis.life.checks import common_shape_test, cox_snell_residuals
from kelvinbench.analysis.life.curve import kaplan_meier
from kelvinbench.analysis.life.mixture import fit_mixture
from kelvinbench.data.errors import InputError

TERMS = {
    "arrhenius": lambda x: 11604.518122 / (x + 273.15),
    "power": np.log,
    "exponential": lambda x: x,
    "reciprocal": lambda x: 1 / x,
}
ARRHENIUS = {"t": "arrhenius"}


def row_chances(data, dist, mu, sigma):
    if dist == "lognormal":
        law = stats.lognorm(sigma, scale=np.exp(mu))
    else:
        law = stats.weibull_min(1 / sigma, scale=np.exp(mu))
    return np.select(
        [data.status == word for word in ("failed", "censored", "left")],
        [law.pdf(data.time), law.sf(data.time), law.cdf(data.time)],
        law.cdf(data.time) - law.cdf(data.get("time_lower", 0)),
    )


def loglik(data, dist, stress, parameters):
    mu = parameters[0] + sum(
        value * TERMS[model](data[column].to_numpy())
        for value, (column, model) in zip(parameters[1:-1], stress.items(), strict=True)
    )
    return np.sum(data.get("count", 1) * np.log(row_chances(data, dist, mu, parameters[-1])))


def awkward_lot(seed):
    """Any scale of time, large and correlated stresses, and every kind of censoring."""
    random = np.random.default_rng(seed)
    dist, size = ("weibull", "lognormal", "exponential")[seed % 3], 150
    sigma = 1 if dist == "exponential" else random.choice([0.02, 0.5, 4])
    data, stress = pd.DataFrame({"count": random.integers(1, 4, size)}), {}
    common, mu = random.random(size), random.uniform(-15, 25)
    for index in range(seed % 4):
        column, model = f"s{index}", list(TERMS)[(seed // 4 + index) % 4]
        data[column] = (2 + common + 0.05 * random.random(size)) * 10.0 ** random.integers(0, 6)
        term, stress[column] = TERMS[model](data[column].to_numpy()), model
        mu = mu + sigma * random.normal() * (term - term.mean()) / term.std()
    z = random.normal(size=size) if dist == "lognormal" else -random.gumbel(size=size)
    life = np.exp(mu + sigma * z)
    end = np.quantile(life, random.choice([0.15, 0.9]))
    status = random.choice(["failed", "left", "interval"], size, p=[0.5, 0.1, 0.4])
    data["status"] = status = np.where(life > end, "censored", status)
    data["time"] = np.where(status == "failed", life, np.minimum(life * np.exp(sigma / 2), end))
    data["time_lower"] = np.where(status == "interval", life / np.exp(sigma / 2), np.nan)
    return data, dist, stress


def stopped_at(life, end, **columns):
    status = np.where(life > end, "censored", "failed")
    return pd.DataFrame({"time": np.minimum(life, end), "status": status, **columns})


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_is_the_peak_of_an_independent_likelihood_with_its_curvature(seed):
    data, dist, stress = awkward_lot(seed)
    fit = fit_life(data, dist, stress)
    assert fit.loglik == pytest.approx(loglik(data, dist, stress, fit.parameters), abs=1e-6)
    free = len(fit.parameters) - (dist == "exponential")
    for axis in np.linalg.cholesky(fit.covariance[:free, :free]).T:
        step = np.pad(axis, (0, len(fit.parameters) - free)) * 0.01
        up, down = (loglik(data, dist, stress, fit.parameters + s) for s in (step, -step))
        assert (up - down) / 0.02 == pytest.approx(0, abs=1e-3)
        assert (up + down - 2 * fit.loglik) / 0.01**2 == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_surpyval_alone_reaches_the_peak_and_a_bad_search_is_mended(seed, monkeypatch):
    data, dist, stress = awkward_lot(seed)
    search, reached = life_solver._search_with_surpyval, []

    def astray(likelihood):
        point = search(likelihood)
        with np.errstate(all="ignore"):
            reached.append(likelihood.evaluate(point)[0])
        return point + np.r_[-900 * (seed % 2) + 2, np.zeros(len(point) - 1)]

    monkeypatch.setattr(life_solver, "_search_with_surpyval", astray)
    assert fit_life(data, dist, stress).loglik == pytest.approx(reached[0], abs=1e-4)


def test_refit_agrees_with_a_fresh_fit():
    data, dist, stress = awkward_lot(1)
    again = fit_life(data, dist, stress).refit(data.iloc[:90])
    assert again.parameters == pytest.approx(fit_life(data[:90], dist, stress).parameters, rel=1e-5)


F, C = "failed", "censored"


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
@pytest.mark.parametrize(
    ("columns", "stress", "why"),
    [
        ({"time": [5, 9], "status": C}, {}, "No unit failed"),
        ({"time": [5, 5, 5]}, {}, "no finite maximum"),
        ({"time": [2, 5], "status": [C, F]}, {}, "no finite maximum"),
        ({"time": [5, 9], "status": "left"}, {}, "no finite maximum"),
        ({"time": [5, 5], "status": ["left", C]}, {}, "no finite maximum"),
        ({"time": [5, 9], "time_lower": [1, 4]}, {}, "no finite maximum"),
        ({"time": [5, 9], "t": [80, 60]}, ARRHENIUS, "no finite maximum"),
        ({"time": [5, 5, 9, 9], "status": ["left", C] * 2, "count": [8, 2, 2, 8]}, {}, "converge"),
        ({"time": [1, 2, 4], "t": 70}, ARRHENIUS, "units are at one level of t"),
        ({"time": [1, 2, 4], "status": [F, F, C], "t": [9, 9, 5]}, ARRHENIUS, "failures are at"),
        (
            {"time": [1, 2, 4, 7], "t": [5, 5, 9, 9], "v": [1, 1, 2, 2]},
            {"t": "arrhenius", "v": "power"},
            "t and v change together",
        ),
    ],
)
def test_data_that_support_no_estimate_give_no_number(dist, columns, stress, why):
    fit = fit_life(pd.DataFrame(columns), dist, stress, dict.fromkeys(stress, 3))
    assert not fit.converged
    assert why in fit.problem
    result = json.loads(json.dumps(fit.to_json(), allow_nan=False))
    assert [result[key] for key in ("loglik", "sigma", "intercept")] == [None] * 3
    assert fit.b_life(0.1) == Estimate(None, None, None)
    assert np.isnan(fit.cdf(1))


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_hair_wide_intervals_fit_as_exact_times(dist):
    data = pd.DataFrame({"time": [1e-9, 0.02, 5, 7e3, 4e11]})
    narrow = fit_life(data.assign(time_lower=data.time * 0.99999), dist)
    assert narrow.parameters == pytest.approx(fit_life(data, dist).parameters, rel=1e-3)


def test_three_failures_in_a_million():
    data = pd.DataFrame({"time": [1e-3, 4, 800, 1e3], "status": [F, F, F, C]})
    data["count"] = [1, 1, 1, 10**6]
    fit = fit_life(data, "weibull")
    assert fit.cdf(1e3) == pytest.approx(3e-6, rel=1e-3)
    assert 1 / fit.sigma == pytest.approx(3 / np.log(1e3 / data.time[:3]).sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"time": [1, 0]}, "row 1: time is 0"),
        ({"time": [1, np.inf]}, "row 1: time is inf"),
        ({"status": [F, "faild"]}, "Did you mean 'failed'"),
        ({"count": [1, 1.5]}, "row 1: count"),
        ({"status": "interval", "time_lower": [0, 2]}, "row 1: an interval"),
        ({"status": F, "time_lower": [np.nan, 1]}, "row 1: has a time_lower"),
        ({"t": [20, -300]}, "row 1: t is -300"),
        ({"count": 0}, "No unit"),
    ],
)
def test_bad_rows_are_named(columns, why):
    with pytest.raises(InputError, match=why):
        fit_life(pd.DataFrame({"time": [1, 2], "t": [20, 30]} | columns), "weibull", ARRHENIUS)


def test_the_acceleration_factor_is_the_ratio_of_lives_with_the_energy_s_bounds():
    data = pd.DataFrame({"time": [900, 1500, 2100, 80, 130, 170], "t": [85] * 3 + [125] * 3})
    fit = fit_life(data, "lognormal", ARRHENIUS, {"t": 55})
    factor = fit.acceleration_factor({"t": 125})
    assert factor == pytest.approx([arrhenius_factor(ea, 125, 55) for ea in fit.coefficient("t")])
    assert factor.estimate == pytest.approx(fit.b_life(0.1)[0] / fit.b_life(0.1, {"t": 125})[0])
    assert fit.cdf(fit.b_life(0.1).estimate) == pytest.approx(0.1)


def test_the_study_s_life_models():
    def median(intercept, slope, model, level):
        return np.exp(log_life(intercept, {"x": slope}, {"x": model}, {"x": level}))

    assert median(11.29873, -0.77079, "power", 1) == pytest.approx(80_719, abs=0.5)
    years = [median(11.29873, -0.77079, "power", p) / 8766 for p in (0.7, 1.2, 1.5)]
    assert years == pytest.approx([12.12, 8.00, 6.74], abs=0.005)
    hours = [median(-5.821685, 0.516057, "arrhenius", t) for t in (70, 155)]
    # The energy is printed to 1e-6 eV, and half of that moves the median at 70 °C by 1.7e-5.
    assert hours == pytest.approx([112_434, 3_517], abs=0.5, rel=1.7e-5)


def test_the_study_s_zero_failure_example():
    bound, factor = zero_failure_bound(1000, 20), arrhenius_factor(0.7, 125, 55)
    assert bound.scale == pytest.approx(8685.9, abs=0.05)
    assert bound.b_life(0.1) == pytest.approx(915.15, abs=0.005)
    assert factor == pytest.approx(77.65, abs=0.005)
    assert bound.b_life(0.1, factor) == pytest.approx(71_057, abs=0.5)
    assert bound.b_life(0.01, factor) / 8766 == pytest.approx(0.77, abs=0.005)


def test_the_bound_with_failures_and_another_shape():
    bound = zero_failure_bound([300, 1000], [2, 18], failures=2, shape=2.5, confidence=0.6)
    assert bound.scale**2.5 == pytest.approx(
        2 * (2 * 300**2.5 + 18 * 1000**2.5) / stats.chi2.ppf(0.6, 6)
    )
    with pytest.raises(InputError, match="21 failures"):
        zero_failure_bound(1000, 20, failures=21)


def test_common_shape_matches_the_closed_form_and_leaves_out_a_cell_without_failures():
    logs = np.random.default_rng(0).normal([[5], [3]], [[0.3], [0.9]], (2, 25))
    data = stopped_at(np.r_[np.exp(logs.ravel()), 1e9], 1e6, t=[80] * 25 + [120] * 25 + [20])
    found = common_shape_test(data, "lognormal", ["t"])
    statistic = 50 * np.log(logs.var(axis=1).mean()) - 25 * np.log(logs.var(axis=1)).sum()
    assert found.statistic == pytest.approx(statistic)
    assert found.p_value == pytest.approx(stats.chi2.sf(statistic, 1))
    assert [cell.sigma is None for cell in found.cells] == [True, False, False]


def test_weibull_residuals_add_up_to_the_failures():
    life = np.random.default_rng(0).weibull(2, 40) * np.repeat([100, 300], 20)
    data = stopped_at(life, 250, t=np.repeat([120, 80], 20))
    fit = fit_life(data, "weibull", ARRHENIUS)
    residuals = cox_snell_residuals(fit, data)
    assert residuals.time.sum() == pytest.approx(fit.failures, rel=1e-5)
    assert list(residuals.status) == list(data.status)


def test_kaplan_meier_agrees_with_scipy():
    random = np.random.default_rng(0)
    data = stopped_at(random.weibull(2, 40), random.uniform(0, 1.3, 40))
    curve = kaplan_meier(data, 0.9)
    oracle = stats.ecdf(stats.CensoredData.right_censored(data.time, data.status == C)).cdf
    band = oracle.confidence_interval(0.9, method="log-log")
    for step in curve.steps[:-1]:
        expected = [float(each.evaluate(step.time)) for each in (oracle, band.low, band.high)]
        assert step[1:] == pytest.approx(expected)
    life = curve.b_life(0.2)
    assert life.lower < life.estimate < life.upper
    assert oracle.evaluate(life.estimate * 0.9999) < 0.2 <= oracle.evaluate(life.estimate)


def test_turnbull_on_single_inspections_is_isotonic_regression():
    cracked = np.array([1, 4, 2, 7])
    data = pd.DataFrame({"time": [1, 2, 3, 4] * 2, "status": ["left"] * 4 + [C] * 4})
    curve = kaplan_meier(data.assign(count=[*cracked, *(10 - cracked)]))
    assert curve.method == "turnbull"
    assert curve.b_life(0.2) == (2, None, None)
    assert [step.time for step in curve.steps] == [1, 2, 4]
    assert [step.failed for step in curve.steps] == pytest.approx([0.1, 0.3, 0.7], abs=1e-6)


@pytest.mark.parametrize(
    ("dist", "model"), [("weibull", "two-population"), ("lognormal", "limited-failure")]
)
@pytest.mark.slow
def test_a_mixture_finds_the_truth_at_the_peak_of_an_independent_likelihood(dist, model):
    random, size = np.random.default_rng(3), 300
    volts, weak = random.choice([10, 20], size), random.random(size) < 0.3
    z = random.normal(size=size) if dist == "lognormal" else -random.gumbel(size=size)
    late = 11 + 0.3 * z if model == "two-population" else np.inf
    data = stopped_at(np.exp(np.where(weak, 7 + 0.6 * z, late)) / volts, 6000, v=volts)
    fit = fit_mixture(data, dist, model, {"v": "power"}, {"v": 5}, 0.99)

    for found, truth in zip(fit.populations[0], (0.3, 7, 0.6), strict=True):
        assert found.lower < truth < found.upper
    assert fit.coefficient("v").lower < -1 < fit.coefficient("v").upper
    assert fit.cdf(fit.b_life(0.1).estimate) == pytest.approx(0.1)
    assert (fit.b_life(0.5).estimate is None) == (model == "limited-failure")
    json.dumps(fit.to_json(), allow_nan=False)

    def independent(p):
        shift, share = p[-1] * np.log(volts), stats.logistic.cdf(p[0])
        rest = (data.status == C).to_numpy()
        if len(p) > 4:
            rest = row_chances(data, dist, p[3] + shift, np.exp(p[4]))
        first = row_chances(data, dist, p[1] + shift, np.exp(p[2]))
        return np.log(share * first + (1 - share) * rest).sum()

    peak, axes = fit.maximum.parameters, np.linalg.cholesky(fit.maximum.covariance)
    assert fit.loglik == pytest.approx(independent(peak))
    slopes = optimize.approx_fprime(0 * peak, lambda u: independent(peak + axes @ u), 0.01)
    assert slopes == pytest.approx(-0.005, abs=5e-4)  # half a step down a unit parabola


def test_a_lot_that_all_failed_has_no_share_that_never_fails():
    data = pd.DataFrame({"time": np.random.default_rng(0).weibull(2, 30)})
    fit = fit_mixture(data, "weibull", "limited-failure")
    assert "never fails" in fit.problem
    assert fit.to_json()["b10"]["estimate"] is None


def test_a_search_that_overruns_is_stopped_and_the_peak_still_found(monkeypatch):
    data, dist, stress = awkward_lot(1)
    search, points = life_solver._search_with_surpyval, []

    def watched(likelihood):
        points.append(search(likelihood))
        return points[-1]

    monkeypatch.setattr(life_solver, "_search_with_surpyval", watched)
    whole = fit_life(data, dist, stress)
    monkeypatch.setattr(life_solver, "MOST_EVALUATIONS", 3)
    assert fit_life(data, dist, stress).loglik == pytest.approx(whole.loglik, abs=1e-6)
    assert [point is None for point in points] == [False, True]
