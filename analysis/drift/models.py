"""The five drift models of the NASA GSFC study. Each gives ΔR/R in ppm, and takes arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

BOLTZMANN_EV_PER_K = 8.617333e-5
DOUBLING_C = 30.0

Numbers = Any
"""A float, or arrays that broadcast together."""


def _kelvin(celsius: Numbers) -> Numbers:
    return celsius + 273.15


def _aged(hours: Numbers, celsius: Numbers, exponent: Numbers, ea: Numbers) -> Numbers:
    return hours**exponent * np.exp(-exponent * ea / (BOLTZMANN_EV_PER_K * _kelvin(celsius)))


def single_mechanism(
    hours: Numbers,
    temperature_c: Numbers,
    power_fraction: Numbers = 0.0,
    duty: Numbers = 1.0,
    *,
    a: Numbers,
    ea: Numbers,
    n1: Numbers,
    n2: Numbers,
    p1: Numbers,
) -> Numbers:
    """a·t^n1·exp(-n1·Ea/kT)·(p1 + p)^n2, if the load is on all the time.

    Where it is on for the share `duty`, the damage done in on and off periods is added.
    """
    rate = duty * (p1 + power_fraction) ** (n2 / n1) + (1 - duty) * p1 ** (n2 / n1)
    return a * _aged(hours * rate, temperature_c, n1, ea)


def competing_mechanisms(
    hours: Numbers,
    temperature_c: Numbers,
    *,
    a1: Numbers,
    n1: Numbers,
    a2: Numbers,
    n2: Numbers,
    ea: Numbers,
) -> Numbers:
    """a1·t^n1·exp(-n1·Ea/kT) - a2·t^n2·exp(-n2·Ea/kT)."""
    return a1 * _aged(hours, temperature_c, n1, ea) - a2 * _aged(hours, temperature_c, n2, ea)


def kuehl(
    hours: Numbers, temperature_c: Numbers, *, b: Numbers, c: Numbers, d: Numbers, f: Numbers
) -> Numbers:
    """exp((B·ln t + C)/T + D·ln t + F)."""
    return np.exp((b * np.log(hours) + c) / _kelvin(temperature_c) + d * np.log(hours) + f)


def linear_doubling(
    hours: Numbers,
    temperature_c: Numbers,
    *,
    reference_ppm: Numbers,
    reference_hours: Numbers = 1000.0,
    reference_c: Numbers = 70.0,
) -> Numbers:
    """reference shift·(t/t0)·2^((T - T0)/30)."""
    factor = 2 ** ((temperature_c - reference_c) / DOUBLING_C)
    return reference_ppm * hours / reference_hours * factor


def linear_arrhenius(
    hours: Numbers,
    temperature_c: Numbers,
    *,
    reference_ppm: Numbers,
    ea: Numbers,
    reference_hours: Numbers = 1000.0,
    reference_c: Numbers = 70.0,
) -> Numbers:
    """reference shift·(t/t0)·exp((Ea/k)·(1/T0 - 1/T))."""
    gap = 1 / _kelvin(reference_c) - 1 / _kelvin(temperature_c)
    return reference_ppm * hours / reference_hours * np.exp(ea / BOLTZMANN_EV_PER_K * gap)


class Stress(NamedTuple):
    hours: Numbers
    temperature_c: Numbers
    power_fraction: Numbers = 0.0
    duty: Numbers = 1.0


@dataclass(frozen=True)
class Model:
    name: str
    function: Callable[..., Numbers]
    typical: Mapping[str, float]
    """Every fitted parameter, at an unremarkable value. The last are the first to be given up."""
    amplitudes: tuple[str, ...] = ()
    """The parameters in which the shift is linear."""
    starts: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    profiled: tuple[str, ...] = ()
    """The parameters too far from linear for a standard error to give their interval."""
    constants: Mapping[str, float] = field(default_factory=dict)
    has_load: bool = False

    def shift(self, at: Stress, parameters: Mapping[str, Numbers]) -> Numbers:
        return self.function(*(at if self.has_load else at[:2]), **parameters)


_ENERGIES = (0.1, 0.4, 0.7, 1.0, 1.4)
_REFERENCE = {"reference_hours": 1000.0, "reference_c": 70.0}
MODELS = {
    model.name: model
    for model in (
        Model(
            "single-mechanism",
            single_mechanism,
            {"a": 1e6, "n1": 0.45, "ea": 0.8, "n2": 1.1, "p1": 0.8},
            amplitudes=("a",),
            starts={"n1": (0.2, 0.5, 1.0), "ea": _ENERGIES},
            profiled=("n2", "p1"),
            has_load=True,
        ),
        Model(
            "competing-mechanisms",
            competing_mechanisms,
            {"a1": 1e6, "a2": 1e3, "n1": 0.6, "n2": 0.15, "ea": 0.8},
            amplitudes=("a1", "a2"),
            starts={"n1": (0.3, 0.5, 0.9), "n2": (0.01, 0.2), "ea": _ENERGIES},
            profiled=("n1", "n2", "ea"),
        ),
        Model("kuehl", kuehl, {"f": 12.0, "d": 0.3, "c": -4000.0, "b": 60.0}),
        Model(
            "linear-doubling",
            linear_doubling,
            {"reference_ppm": 100.0},
            amplitudes=("reference_ppm",),
            constants=_REFERENCE,
        ),
        Model(
            "linear-arrhenius",
            linear_arrhenius,
            {"reference_ppm": 100.0, "ea": 0.8},
            amplitudes=("reference_ppm",),
            starts={"ea": _ENERGIES},
            constants=_REFERENCE,
        ),
    )
}
