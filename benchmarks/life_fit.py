"""A life fit against the bare SurPyval call on the same lives. Exits 1 above 1.2 times."""

import statistics
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import surpyval

from kelvinbench.analysis.life import fit_life
from kelvinbench.analysis.life.solver import SURPYVAL_NAMES
from kelvinbench.analysis.life.table import read_lives

MOST_RATIO = 1.2
REPEATS = 7
STRESSES = ({}, {"temperature_c": "arrhenius"}, {"temperature_c": "arrhenius", "voltage": "power"})


def lot(size: int, stressed: bool) -> pd.DataFrame:
    random = np.random.default_rng(1)
    celsius, volts = random.choice([85, 105, 125], size), random.choice([50, 75], size)
    life = 1000 * random.weibull(2, size)
    if stressed:
        life *= np.exp(8000 * (1 / (celsius + 273.15) - 1 / 378.15)) * 60 / volts
    end = np.quantile(life, 0.7)
    status = np.where(life > end, "censored", "failed")
    return pd.DataFrame(
        {
            "time": np.minimum(life, end),
            "status": status,
            "temperature_c": celsius,
            "voltage": volts,
        }
    )


def milliseconds(*calls: Callable[[], object]) -> list[float]:
    """Median processor time of each, taken in turn so that other load falls on all alike."""
    spent: list[list[float]] = [[] for _ in calls]
    for _ in range(1 + REPEATS):
        for call, times in zip(calls, spent, strict=True):
            started = time.thread_time()
            call()
            times.append(time.thread_time() - started)
    return [1000 * statistics.median(times[1:]) for times in spent]


def compare(dist: str, stress: dict[str, str], size: int) -> float:
    data = lot(size, bool(stress))
    lives = read_lives(data, stress)
    arrays = lives.for_surpyval() | ({"Z": lives.terms} if stress else {})
    fitter = getattr(surpyval, SURPYVAL_NAMES[dist] + "AFT" * bool(stress))
    fit = fit_life(data, dist, stress)
    if not fit.converged:
        sys.exit(fit.problem)
    bare, ours, again = milliseconds(
        lambda: fitter.fit(**arrays),
        lambda: fit_life(data, dist, stress),
        lambda: fit.refit(data[1:]),
    )
    case = f"{dist:<12}{len(stress):>9}{size:>7}"
    print(f"{case}{bare:>9.1f}{ours:>9.1f}{ours / bare:>7.2f}{again:>10.1f}")
    return ours / bare


def main() -> None:
    warnings.simplefilter("ignore")
    print("dist         stresses  units  bare ms  ours ms  ratio  refit ms")
    ratios = [
        compare(dist, stress, size)
        for dist in SURPYVAL_NAMES
        for stress in STRESSES
        for size in (30, 1000)
    ]
    over = sum(ratio > MOST_RATIO for ratio in ratios)
    print(
        f"Median ratio {statistics.median(ratios):.2f}; {over} of {len(ratios)} over {MOST_RATIO}."
    )
    sys.exit(bool(over))


if __name__ == "__main__":
    main()
