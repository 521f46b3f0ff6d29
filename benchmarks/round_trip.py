"""Runs accelerated-life through the drivers, and asks the fit for the simulator's parameters.

python benchmarks/round_trip.py [--seeds N]
"""

import argparse
import math
import statistics
import tempfile
import time
from pathlib import Path

from kelvinbench.analysis.drift.model_fit import fit, fit_all
from kelvinbench.analysis.lot.shift import with_conditions
from kelvinbench.data.record.frames import load
from kelvinbench.launch import prepare, start
from kelvinbench.virtual.in_process import simulated_surroundings

HIDDEN = {"ea": "activation_energy_ev", "n1": "n1", "n2": "n2"}


def trip(seed):
    job = prepare("accelerated-life", "group-e", "sim", seed=seed)
    surroundings = simulated_surroundings(job)
    surroundings.hands.set_failure_scale(0)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        start(job, out, "benchmark", "The benchmark draws unscreened parts.", surroundings)
        return with_conditions(load(out)), surroundings.hands.truth()["hidden"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    covered, widths = dict.fromkeys(HIDDEN, 0), {name: [] for name in HIDDEN}
    for seed in range(1, seeds + 1):
        frame, hidden = trip(seed)
        found = fit(frame, "single-mechanism").parameters
        began = time.process_time()
        fit_all(frame)
        took = f"fit_all {time.process_time() - began:.2f} s"
        print(
            seed, *(f"{n} {found.get(n, 'no number')}" for n in HIDDEN), took, sep="; ", flush=True
        )
        for name in HIDDEN.keys() & found.keys():
            lower = -math.inf if found[name].lower is None else found[name].lower
            upper = math.inf if found[name].upper is None else found[name].upper
            covered[name] += lower <= hidden[HIDDEN[name]] <= upper
            widths[name].append(upper - lower)
    for name, key in HIDDEN.items():
        width = statistics.median(widths[name] or [math.nan])
        print(
            f"{name} = {hidden[key]}: covered {covered[name]} of {seeds}, median width {width:.3g}"
        )


if __name__ == "__main__":
    main()
