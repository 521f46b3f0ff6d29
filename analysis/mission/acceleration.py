"""How much faster parts age on test than in each phase of a mission."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kelvinbench.analysis.life.stress import KELVIN_PER_EV, ZERO_CELSIUS_K, stress_term
from kelvinbench.analysis.mission.file import Model, Phase
from kelvinbench.data.errors import InputError

FACTORS = (1e-30, 1e150)
"""Wide at the top, as a phase in deep cold does next to no damage."""


@dataclass(frozen=True)
class Condition:
    temperature_c: float
    levels: Mapping[str, float]


@dataclass(frozen=True)
class PhaseFactor:
    name: str
    temperature_c: float
    fraction: float
    activation_energy_ev: float
    """With mechanisms or a bathtub, the equivalent from the reference temperature to this one."""
    acceleration_factor: float
    damage_share: float


@dataclass(frozen=True)
class Law:
    """One term of ln(life): coefficient · form(stress + offset)."""

    stress: str
    form: str
    coefficient: float
    offset: float = 0.0

    def log_life(self, levels: Mapping[str, float], where: str) -> float:
        if self.stress not in levels:
            raise InputError(
                f"{where}: {self.stress} is missing. The model uses it: give its level."
            )
        term = float(stress_term(self.form, levels[self.stress] + self.offset))
        if not math.isfinite(term):
            remedy = "Give the lowest level at which the law is known to hold."
            if self.stress == "power_fraction":
                remedy = "For an unpowered part, give model.power_exponent and model.power_offset."
            raise InputError(
                f"{where}: {self.stress} is {levels[self.stress]:g}, where a {self.form} law gives "
                f"no finite life. {remedy}"
            )
        return self.coefficient * term


def laws_of(model: Model) -> Iterator[Law]:
    if model.power_exponent is not None:
        yield Law("power_fraction", "power", -model.power_exponent, model.power_offset)
    for stress, exponent in (
        ("current_density", model.current_density_exponent),
        ("humidity_percent", model.humidity_exponent),
        ("voltage_v", model.voltage_exponent),
    ):
        if exponent is not None:
            yield Law(stress, "power", -exponent)
    if model.voltage_coefficient is not None and model.max_voltage_v:
        yield Law("voltage_v", "exponential", -model.voltage_coefficient / model.max_voltage_v)
    for term in model.terms:
        yield Law(term.stress, term.form, term.coefficient)


def energy_at(model: Model, celsius: float, test_c: float) -> float:
    """The activation energy that carries the failure rate from the reference to `celsius`."""
    if model.mechanisms:
        shares = np.array([each.share for each in model.mechanisms])
        energies = np.array([each.activation_energy_ev for each in model.mechanisms])
        shares, warmth = shares / shares.sum(), _warmth(model, celsius)
        if abs(warmth) < 1e-7:  # the limit at the reference temperature
            return float(shares @ energies)
        return float(np.logaddexp.reduce(np.log(shares) + energies * warmth) / warmth)
    energy = model.activation_energy_ev or 0.0
    if model.optimum_temperature_c is None:
        return energy
    best, reference, test, at = (
        c + ZERO_CELSIUS_K
        for c in (model.optimum_temperature_c, model.reference_temperature_c, test_c, celsius)
    )
    warmest = min(math.sqrt(reference * test), test)
    if best >= warmest - 1e-6:
        raise InputError(
            f"model.optimum_temperature_c: must be below {warmest - ZERO_CELSIUS_K:.1f} °C for "
            "this test and reference, or the failure rate has no minimum there. Lower it."
        )
    least = best * energy * (best - reference) / (best**2 - reference * test)
    return least + (energy - least) * (at - best) / (test - best)


def _warmth(model: Model, celsius: float) -> float:
    reference = model.reference_temperature_c + ZERO_CELSIUS_K
    return KELVIN_PER_EV * (1 / reference - 1 / (celsius + ZERO_CELSIUS_K))


def factor_between(model: Model, test: Condition, use: Condition, where: str = "phase") -> float:
    """How many times longer life is in `use` than on `test`."""
    laws = list(laws_of(model))
    for name in sorted(use.levels.keys() - {law.stress for law in laws}):
        if use.levels[name] != test.levels.get(name):
            raise InputError(
                f"{where}: {name} is not the test's, but the model has no term for it. "
                "Add its exponent or a [[model.term]], or leave it out."
            )

    def log_life(at: Condition, key: str) -> float:
        energy = energy_at(model, at.temperature_c, test.temperature_c)
        others = math.fsum(law.log_life(at.levels, key) for law in laws)
        return others - energy * _warmth(model, at.temperature_c)

    log_factor = -log_life(test, "test") + log_life(use, where)
    if not math.log(FACTORS[0]) < log_factor < math.log(FACTORS[1]):
        raise InputError(
            f"{where}: its life is too many orders of magnitude from the test's for any model. "
            "Check the units of the stresses and the model's constants."
        )
    return math.exp(log_factor)


def over_mission(
    model: Model, test: Condition, phases: Sequence[Phase]
) -> tuple[float, tuple[PhaseFactor, ...]]:
    """The mission's factor and each phase's. Damage adds, so the harshest phase weighs most."""
    lengths = np.array([phase.fraction or phase.hours for phase in phases], float)
    fractions = lengths / lengths.sum()
    factors = [
        factor_between(model, test, Condition(phase.temperature_c, phase.levels), f"phase[{n}]")
        for n, phase in enumerate(phases, 1)
    ]
    damage = fractions / factors
    return float(1 / damage.sum()), tuple(
        PhaseFactor(
            phase.name or f"Phase {n + 1}",
            phase.temperature_c,
            float(fractions[n]),
            energy_at(model, phase.temperature_c, test.temperature_c),
            factors[n],
            float(damage[n] / damage.sum()),
        )
        for n, phase in enumerate(phases)
    )


def with_energy(model: Model, energy_ev: float) -> Model:
    """One energy in place of the model's own, or of its mechanisms."""
    return model.model_copy(update={"activation_energy_ev": energy_ev, "mechanisms": None})
