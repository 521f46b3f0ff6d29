"""How often the projection's 90 % interval holds the true B10, and how long `analyze` takes.

The lots come from the generator here, which shares nothing with the analysis or the simulator.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from kelvinbench.analysis.drift.projection import project

HOURS = np.array([0.0, 100, 250, 500, 1000])
# Each is 1 at 1,000 h, and comes with its inverse.
SHAPES = {
    "linear": (lambda t: t / 1000, lambda y: 1000 * y),
    "power": (lambda t: (t / 1000) ** 0.7, lambda y: 1000 * y ** (1 / 0.7)),
    "sqrt": (lambda t: np.sqrt(t / 1000), lambda y: 1000 * y**2),
    "log": (lambda t: np.log(np.maximum(t, 10) / 10) / math.log(100), lambda y: 10 * 100**y),
}
THRESHOLD_PPM, MEDIAN_PPM = 2000.0, 500.0
# The sigma of the log rate, a reading's noise in ppm, and the room's scatter in °C.
BENCHES = {"usual": (0.25, 5.0, 0.7), "quiet": (0.25, 2.0, 0.05), "noisy": (0.15, 25.0, 1.5)}


def simulate(shape: str, bench: str, rng: np.random.Generator, parts: int = 20) -> pd.DataFrame:
    scatter, noise, room = BENCHES[bench]
    size = MEDIAN_PPM * rng.lognormal(0, scatter, (parts, 1))
    tcr = rng.normal(10, 3, (parts, 1))
    ppm = size * SHAPES[shape][0](HOURS) + tcr * rng.normal(0, room, len(HOURS))
    ppm += rng.normal(0, 1, len(HOURS)) + rng.normal(0, noise, ppm.shape)
    return pd.DataFrame(
        {
            "serial": np.repeat(np.arange(parts), len(HOURS)),
            "hours": np.tile(HOURS, parts),
            "value": (ppm - ppm[:, :1]).ravel(),
        }
    )


def coverage(bench: str, lots: int, seed: int) -> None:
    print(f"\n{bench} bench: percent of projected lots whose interval holds the true B10")
    print(
        f"{'truth':<8}" + "".join(f"{name:>10}" for name in (*SHAPES, "best", "plausible")), end=""
    )
    print(f"{'refused':>10}")
    fast = MEDIAN_PPM * math.exp(statistics.NormalDist().inv_cdf(0.9) * BENCHES[bench][0])
    for number, (shape, (_, inverse)) in enumerate(SHAPES.items()):
        rng = np.random.default_rng([seed, number])
        truth, rows = inverse(THRESHOLD_PPM / fast), []
        for lot in range(lots):
            found = project(simulate(shape, bench, rng), THRESHOLD_PPM, seed=lot)
            if found.paths:
                held = {p.path: p.b10.lower <= truth <= p.b10.upper for p in found.paths}
                some = any(held[p.path] for p in found.paths if p.plausible)
                rows.append([*(held[name] for name in SHAPES), held[found.best_path], some])
        shares = "".join(f"{share:>10.1f}" for share in 100 * np.mean(rows, axis=0))
        print(f"{shape:<8}{shares}{lots - len(rows):>10}", flush=True)


def speed() -> None:
    def kelvinbench(*words: object) -> float:
        start = time.perf_counter()
        command = [sys.executable, "-m", "kelvinbench", *map(str, words)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as name:
        for parts, target in ((20, 3), (1000, 15)):
            sheet, lot, run = (Path(name, f"{parts}{end}") for end in (".csv", ".toml", ""))
            table = simulate("sqrt", "usual", np.random.default_rng(0), parts)
            table = table.assign(serial=table["serial"] + 1, ohms=1000 + table["value"] / 1000)
            table.drop(columns="value").to_csv(sheet, index=False)
            lot.write_text(
                'id = "B"\nresistance_ohm = 1000\ntolerance_percent = 1\nrated_power_w = 0.1\n'
                f"drift_limit_percent = 0.5\nquantity = {parts}\n"
            )
            kelvinbench("import", sheet, "--lot", lot, "--plan", "life", "--out", run)
            took = statistics.median(kelvinbench("analyze", run) for _ in range(3))
            print(f"analyze, {parts:,} parts: {took:.2f} s (median of 3; target {target} s)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="*", default=["speed", *BENCHES], help="speed, or a bench")
    parser.add_argument("--lots", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    for what in asked.what:
        speed() if what == "speed" else coverage(what, asked.lots, asked.seed)
