"""How resistance drifts with heat and load: the two path models of the NASA study.

Exposure is a dose, in hours at 70 °C unpowered that would do the same damage. Doses add, which
is how a drift curve carries on from where it was when the conditions change.
"""

import math
from dataclasses import dataclass

BOLTZMANN_EV_PER_K = 8.617333e-5
ZERO_C_IN_K = 273.15
REFERENCE_K = 70.0 + ZERO_C_IN_K
RISE_AT_RATED_POWER_C = 30.0
# Peck's form. The size is a plausible one, and is fitted to nothing.
DAMP_EXPONENT, DAMP_ENERGY_EV, DAMP_PPM_AT_1000_H = 2.7, 0.8, 300.0


def acceleration(activation_energy_ev: float, temperature_c: float) -> float:
    """The Arrhenius rate at this temperature, where the rate at 70 °C is 1."""
    inverse_gap = 1 / REFERENCE_K - 1 / (temperature_c + ZERO_C_IN_K)
    return math.exp(activation_energy_ev / BOLTZMANN_EV_PER_K * inverse_gap)


def damp_rate(temperature_c: float, humidity_percent: float) -> float:
    """How fast moisture does harm, where the rate at 85 °C and 85 % is 1."""
    by_heat = acceleration(DAMP_ENERGY_EV, temperature_c) / acceleration(DAMP_ENERGY_EV, 85.0)
    return math.pow(humidity_percent / 85, DAMP_EXPONENT) * by_heat


def damp_shift_ppm(damp_h: float) -> float:
    return DAMP_PPM_AT_1000_H * math.sqrt(damp_h / 1000)


def _reduced_time(dose_h: float, activation_energy_ev: float) -> float:
    return dose_h * math.exp(-activation_energy_ev / (BOLTZMANN_EV_PER_K * REFERENCE_K))


@dataclass(frozen=True)
class SingleMechanism:
    """a·t^n1·exp(-n1·Ea/kT)·(p1 + p)^n2, with the parameters of the study's group E."""

    name: str = "single-mechanism"
    a: float = 2.30e9
    activation_energy_ev: float = 1.273
    n1: float = 0.485
    n2: float = 0.970
    p1: float = 0.619

    def dose_rate(self, ambient_c: float, load_fraction: float) -> float:
        # The study fitted against the oven's temperature, so its load term holds the self-heating.
        by_load = math.pow(1 + load_fraction / self.p1, self.n2 / self.n1)
        return acceleration(self.activation_energy_ev, ambient_c) * by_load

    def shift_ppm(self, dose_h: float) -> float:
        reduced = _reduced_time(dose_h, self.activation_energy_ev)
        return self.a * math.pow(reduced, self.n1) * math.pow(self.p1, self.n2)


@dataclass(frozen=True)
class CompetingMechanisms:
    """a1·t^n1·exp(-n1·Ea/kT) - a2·t^n2·exp(-n2·Ea/kT), as fitted to 100 kΩ thick film."""

    name: str = "competing-mechanisms"
    a1: float = 108206.0
    n1: float = 0.374
    a2: float = 249.5
    n2: float = 0.0001
    activation_energy_ev: float = 0.7
    onset_h: float = 5.0
    """With so small an n2 the fall would be a step at the first instant. It takes this long."""

    def dose_rate(self, ambient_c: float, load_fraction: float) -> float:
        # This model has no load term, so load acts through the film's temperature.
        film_c = ambient_c + RISE_AT_RATED_POWER_C * load_fraction
        return acceleration(self.activation_energy_ev, film_c)

    def shift_ppm(self, dose_h: float) -> float:
        reduced = _reduced_time(dose_h, self.activation_energy_ev)
        shift = self.a1 * math.pow(reduced, self.n1) - self.a2 * math.pow(reduced, self.n2)
        return shift * -math.expm1(-dose_h / self.onset_h)


DriftModel = SingleMechanism | CompetingMechanisms
