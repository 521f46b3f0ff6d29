"""Boltzmann-Arrhenius-Zhurkov: survival = exp(-γ t exp(-(U0 - Σ γi si) / kT))."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from kelvinbench.analysis.life import Estimate
from kelvinbench.analysis.life.stress import KELVIN_PER_EV, ZERO_CELSIUS_K, Floats
from kelvinbench.analysis.mission.constants import ASSUMED_ENERGIES_EV, exp
from kelvinbench.analysis.mission.file import Baz, BazTest
from kelvinbench.data.errors import InputError


@dataclass(frozen=True)
class BazLaw:
    """ln(rate) is linear in 1, -1/kT and each stress over kT."""

    parameters: Floats
    stresses: tuple[str, ...]
    covariance: Floats | None = None
    only_c: float | None = None
    """The one temperature of the tests, at which γ and U0 cannot be told apart."""
    held: Mapping[str, float] = field(default_factory=dict)
    """Stresses that no test varied, whose effect is inside the energy."""

    def terms(self, celsius: float | Floats, stress: Mapping[str, float]) -> Floats:
        beta = KELVIN_PER_EV / (np.asarray(celsius) + ZERO_CELSIUS_K)
        energy = -beta * (self.only_c is None)
        return np.stack([beta**0, energy, *(beta * stress[name] for name in self.stresses)], -1)

    def error(self, terms: Floats) -> Floats:
        assert self.covariance is not None
        return np.asarray(np.sqrt(np.abs(((terms @ self.covariance) * terms).sum(-1))))

    def hours_to(
        self, survival: float, celsius: float, stress: Mapping[str, float], z: float = 0
    ) -> Estimate:
        terms = self.terms(celsius, stress)
        log_hours = math.log(-math.log(survival)) - float(terms @ self.parameters)
        if self.covariance is None:
            return Estimate(exp(log_hours))
        return Estimate.from_log(log_hours, z * float(self.error(terms)))

    def hottest_c(
        self, survival: float, hours: float, stress: Mapping[str, float], z: float = 0
    ) -> Estimate:
        """None where no temperature is the limit. The lower bound is found to 0.1 °C."""
        allowed = math.log(-math.log(survival) / hours)
        energy = self.parameters[1] - self.parameters[2:] @ [stress[n] for n in self.stresses]
        if energy <= 0 or self.parameters[0] <= allowed:
            return Estimate()
        hottest = float(energy * KELVIN_PER_EV / (self.parameters[0] - allowed)) - ZERO_CELSIUS_K
        if self.covariance is None:
            return Estimate(hottest)
        grid = np.arange(-200, min(hottest, 2000), 0.1)
        terms = self.terms(grid, stress)
        safe = grid[terms @ self.parameters + z * self.error(terms) <= allowed]
        return Estimate(hottest, round(float(safe[-1]), 1) if safe.size else None)


@dataclass(frozen=True)
class BazAtEnergy:
    activation_energy_ev: float
    hours_to_survival: float | None
    hottest_c: float | None


@dataclass(frozen=True)
class BazResult:
    rate_per_hour: float | None
    activation_energy_ev: Estimate
    factors_ev: Mapping[str, Estimate]
    temperature_c: float | None
    survival: float | None
    hours: float | None
    mttf_hours: Estimate
    hours_to_survival: Estimate
    hottest_c: Estimate
    cycles: int | None
    worst_cycle_factor: float | None
    hours_at_worst_cycle: Estimate
    """The time to the survival, were the cycled stress always at its likeliest worst."""
    energy_range: tuple[BazAtEnergy, ...]
    notes: tuple[str, ...]
    _law: BazLaw = field(repr=False, compare=False)
    _asked: Baz = field(repr=False, compare=False)


def worst_of(cycles: int) -> float:
    """The likeliest worst of this many Rayleigh cycles, over the likeliest single one."""
    return math.sqrt(2 * math.log(cycles))


def fit_baz(tests: Sequence[BazTest]) -> BazLaw:
    """By the binomial likelihood, which is exact where there are as many tests as unknowns."""
    first = tests[0]
    held = {n: v for n, v in first.stress.items() if all(t.stress[n] == v for t in tests)}
    one_temperature = all(test.temperature_c == first.temperature_c for test in tests)
    law = BazLaw(
        np.zeros(0),
        tuple(name for name in first.stress if name not in held),
        only_c=first.temperature_c if one_temperature else None,
        held=held,
    )
    terms = np.array([law.terms(test.temperature_c, test.stress) for test in tests])
    used = terms.any(axis=0)
    scale = np.abs(terms[:, used]).max(axis=0)
    design = terms[:, used] / scale
    survived = np.array([test.surviving_fraction for test in tests])
    telling = (survived > 0) & (survived < 1)
    unknowns = design.shape[1]
    if (
        unknowns < 2
        or telling.sum() < unknowns
        or np.linalg.matrix_rank(design[telling]) < unknowns
    ):
        raise InputError(
            "baz.test: the tests do not fix the model. It takes two temperatures, and one more "
            "test for each stress, changed alone, each with some parts failed and some not."
        )
    log_hours = np.log([test.hours for test in tests])
    parts = np.array([test.parts or 1 for test in tests], float)
    found, information = _maximise(design, log_hours, survived, parts, telling)
    unscale = np.eye(terms.shape[1])[:, used] / scale
    covariance = unscale @ np.linalg.pinv(information) @ unscale.T if first.parts else None
    return replace(law, parameters=unscale @ found, covariance=covariance)


def _maximise(
    design: Floats, log_hours: Floats, survived: Floats, parts: Floats, telling: np.ndarray
) -> tuple[Floats, Floats]:
    """Fisher scoring, with the step halved until the likelihood rises: it has one peak."""

    def hazards(x: Floats) -> Floats:
        return np.exp(np.clip(design @ x + log_hours, -300, 300))

    def loglik(x: Floats) -> float:
        hazard = hazards(x)
        return float(parts @ ((1 - survived) * np.log(-np.expm1(-hazard)) - survived * hazard))

    log_rates = np.log(-np.log(survived[telling])) - log_hours[telling]
    x = np.linalg.lstsq(design[telling], log_rates, rcond=None)[0]
    for _ in range(500):
        hazard = hazards(x)
        ratio = hazard * np.exp(-hazard) / -np.expm1(-hazard)
        score = design.T @ (parts * ((1 - survived) * ratio - survived * hazard))
        information = design.T * (parts * hazard * ratio) @ design
        step = np.linalg.lstsq(information, score, rcond=None)[0]
        if score @ step < 1e-13 * parts.sum():
            if np.linalg.matrix_rank(information) == len(x):
                return x, information
            break
        for _ in range(60):
            if loglik(x + step) >= loglik(x):
                break
            step /= 2
        x = x + step
    raise InputError("baz.test: no BAZ model fits these tests. Check their hours and fractions.")


def answer_baz(asked: Baz, confidence: float = 0.9, energy_measured: bool = False) -> BazResult:
    if asked.tests:
        law = fit_baz(asked.tests)
    else:
        assert asked.rate_per_hour
        given = [math.log(asked.rate_per_hour), asked.activation_energy_ev]
        law = BazLaw(np.array([*given, *asked.factors_ev.values()]), tuple(asked.factors_ev))
    _check_reach(law, asked)
    z, stress, celsius = NormalDist().inv_cdf(confidence), asked.stress, asked.temperature_c

    def parameter(index: int) -> Estimate:
        value = float(law.parameters[index])
        if law.covariance is None:
            return Estimate(value)
        margin = z * math.sqrt(abs(law.covariance[index, index]))
        return Estimate(value, value - margin, value + margin)

    def hours(by: BazLaw, survival: float | None, levels: Mapping[str, float]) -> Estimate:
        if celsius is None or survival is None:
            return Estimate()
        return by.hours_to(survival, celsius, levels, z)

    def hottest(by: BazLaw) -> Estimate:
        if asked.survival is None or asked.hours is None:
            return Estimate()
        return by.hottest_c(asked.survival, asked.hours, stress, z)

    def at_energy(energy: float) -> BazAtEnergy:
        other = replace(law, parameters=np.r_[law.parameters[0], energy, law.parameters[2:]])
        return BazAtEnergy(energy, hours(other, asked.survival, stress)[0], hottest(other)[0])

    worst, at_worst = worst_of(asked.cycles) if asked.cycles else None, Estimate()
    if worst and (name := asked.cycled_stress):
        at_worst = hours(law, asked.survival, stress | {name: worst * stress[name]})
    assumed = not (asked.tests or energy_measured) and asked.survival
    return BazResult(
        rate_per_hour=exp(law.parameters[0]) if law.only_c is None else None,
        activation_energy_ev=parameter(1) if law.only_c is None else Estimate(),
        factors_ev={name: parameter(index) for index, name in enumerate(law.stresses, 2)},
        temperature_c=celsius,
        survival=asked.survival,
        hours=asked.hours,
        mttf_hours=hours(law, 1 / math.e, stress),
        hours_to_survival=hours(law, asked.survival, stress),
        hottest_c=hottest(law),
        cycles=asked.cycles,
        worst_cycle_factor=worst,
        hours_at_worst_cycle=at_worst,
        energy_range=tuple(map(at_energy, ASSUMED_ENERGIES_EV)) if assumed else (),
        notes=_notes(law, asked, hottest(law)),
        _law=law,
        _asked=asked,
    )


def _check_reach(law: BazLaw, asked: Baz) -> None:
    if law.only_c is not None and (asked.hours or asked.temperature_c not in (None, law.only_c)):
        raise InputError(
            f"baz.{'hours' if asked.hours else 'temperature_c'}: every test was at {law.only_c:g} "
            "°C, which says nothing of another temperature. Add a test at a second one."
        )
    for name, level in law.held.items():
        if asked.stress.get(name, level) != level or asked.cycled_stress == name:
            raise InputError(
                f"baz.stress.{name}: every test was at {level:g}, which says nothing of another "
                "level. Add a test at a second one."
            )


def _notes(law: BazLaw, asked: Baz, hottest: Estimate) -> tuple[str, ...]:
    temperatures = len({test.temperature_c for test in asked.tests or ()})
    notes = {
        "One temperature cannot yield an activation energy.": temperatures == 1,
        "Two temperatures fix the energy. Checking the model takes three.": temperatures == 2,
        f"The energy is an effective one, at the tests' {', '.join(law.held)}.": law.held,
        "Give each test's parts, for bounds and so that a larger test weighs more.": asked.tests
        and law.covariance is None,
        "The energy is not above zero: heat does not speed these failures.": temperatures > 1
        and law.parameters[1] <= 0,
        "The model gives no hottest temperature at these stresses.": asked.hours
        and hottest.estimate is None,
    }
    return tuple(note for note, applies in notes.items() if applies)
