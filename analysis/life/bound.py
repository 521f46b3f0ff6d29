"""What a test with few or no failures shows, given an assumed Weibull shape."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelvinbench.analysis.life.fit import B_LIVES, check_fraction, standard_quantile
from kelvinbench.analysis.life.stress import stress_term
from kelvinbench.data.errors import InputError

SHAPES = (0.05, 100)


@dataclass(frozen=True)
class LifeBound:
    """With this one-sided `confidence`, the Weibull scale is at least `scale`."""

    scale: float
    shape: float
    failures: int
    confidence: float

    def b_life(self, fraction: float, acceleration_factor: float = 1) -> float:
        """A lower bound on the time by which `fraction` fail, where life is that much longer."""
        z = standard_quantile("weibull", fraction)
        return acceleration_factor * self.scale * math.exp(z / self.shape)

    def to_json(self) -> dict[str, Any]:
        lives = {f"{name}_lower": self.b_life(fraction) for name, fraction in B_LIVES.items()}
        return asdict(self) | lives


def check_shape(shape: float) -> None:
    if not SHAPES[0] <= shape <= SHAPES[1]:
        raise InputError(
            f"The shape is {shape:g}. Give {SHAPES[0]} to {SHAPES[1]}; 1 is a constant hazard."
        )


def zero_failure_bound(
    times: ArrayLike,
    counts: ArrayLike = 1,
    failures: int = 0,
    shape: float = 1,
    confidence: float = 0.9,
) -> LifeBound:
    """scale = (2 Σ t^shape / χ²(confidence, 2 failures + 2))^(1 / shape).

    `times` holds every unit's time on test, failed or not, and `counts` the units at each.
    """
    from scipy.special import gammaincinv

    check_fraction("The confidence", confidence)
    check_shape(shape)
    time, count = np.broadcast_arrays(np.asarray(times, float), np.asarray(counts, float))
    valid = np.isfinite(time + count) & (time >= 0) & (count >= 0)
    if not valid.all() or not np.any(time * count):
        raise InputError("Times and counts must be zero or more, with some time on test.")
    if not 0 <= failures <= count.sum() or failures != int(failures):
        raise InputError(f"{failures} failures were given. Give 0 to {count.sum():g}, the units.")
    longest = time[count > 0].max()  # taken out first, so that no power overflows
    exposure = np.sum(count * np.minimum(time / longest, 1) ** shape)
    with np.errstate(over="ignore"):
        scale = longest * (exposure / gammaincinv(failures + 1, confidence)) ** (1 / shape)
    if not scale < 1e300:
        raise InputError("The bound is too large to hold. Check the times, shape and confidence.")
    return LifeBound(float(scale), shape, int(failures), confidence)


def arrhenius_factor(activation_energy_ev: float, test_c: float, use_c: float) -> float:
    """How many times longer life is at `use_c` than at `test_c`, for an assumed energy."""
    test, use = stress_term("arrhenius", [test_c, use_c])
    with np.errstate(invalid="ignore"):
        exponent = activation_energy_ev * (use - test)
    if not abs(exponent) < 700:
        raise InputError(
            f"{activation_energy_ev:g} eV between {test_c:g} and {use_c:g} °C gives no finite "
            "factor. Give the energy in eV and the temperatures in °C."
        )
    return math.exp(exponent)
