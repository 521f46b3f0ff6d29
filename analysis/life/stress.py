"""Stress terms: how a temperature, voltage or other stress enters the log of life."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelvinbench.data.errors import InputError, suggest

Floats = NDArray[np.float64]

KELVIN_PER_EV = 11604.518122
ZERO_CELSIUS_K = 273.15
STRESS_MODELS = ("arrhenius", "power", "exponential", "reciprocal")
MOST_STRESSES = 12
_NEEDS = {
    "arrhenius": "a temperature in °C, above -273.15",
    "power": "a stress above zero; the exponential model takes any number",
    "exponential": "a number",
    "reciprocal": "a stress other than zero; the exponential model takes any number",
}


def check_stress(stress: Mapping[str, str], use: Mapping[str, float] | None = None) -> None:
    """Refuses an unknown model, and a use condition that is partial or outside a model's range."""
    if len(stress) > MOST_STRESSES:
        raise InputError(f"{len(stress)} stresses were given. Give at most {MOST_STRESSES}.")
    for column, model in stress.items():
        if model not in STRESS_MODELS:
            raise InputError(
                f"{column}: '{model}' is not a stress model. {suggest(model, STRESS_MODELS)}"
            )
    if use:
        terms_at(stress, use)


def stress_term(model: str, values: ArrayLike) -> Floats:
    """The term that a coefficient multiplies. It is not finite outside the model's range."""
    level = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        if model == "arrhenius":
            level = KELVIN_PER_EV / np.maximum(level + ZERO_CELSIUS_K, 0)
        elif model == "power":
            level = np.log(level)
        elif model == "reciprocal":
            level = 1 / level
    return np.where(np.isfinite(np.asarray(values, dtype=float)), level, np.nan)


def out_of_range(column: str, model: str, value: float) -> str:
    found = "empty" if np.isnan(value) else f"{value:g}"
    return f"{column} is {found}, but the {model} model needs {_NEEDS[model]}."


def terms_at(stress: Mapping[str, str], condition: Mapping[str, float]) -> Floats:
    """Every term at one condition, which must give each stress and nothing else."""
    for column in condition:
        if column not in stress:
            remedy = suggest(column, stress) if stress else "Give it a stress model too."
            raise InputError(f"The condition names '{column}', which is not a stress. {remedy}")
    terms = []
    for column, model in stress.items():
        if column not in condition:
            raise InputError(f"The condition lacks {column}. Give a value for every stress.")
        terms.append(float(stress_term(model, condition[column])))
        if not np.isfinite(terms[-1]):
            raise InputError(f"The condition's {out_of_range(column, model, condition[column])}")
    return np.array(terms)
