"""Compares the cost of a simulated life test with another checkout's, such as the last release's.

python benchmarks/against_release.py ../release/.venv/bin/python
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from measure import Cost, cost_of, kelvinbench, report

ROUNDS = 5


def main(other_python: str, scratch: Path) -> None:
    def life(python: str) -> Cost:
        inputs = ("--lot", "group-e", "--station", "sim", "--out", scratch / "life")
        cost = cost_of([python, *kelvinbench("run", "life", *inputs)[1:]], allowed_exits=(0, 1))
        # Python's own failures exit 1 too, as a rejected lot does.
        if not (scratch / "life" / "run.h5").exists():
            sys.exit(f"{python} made no run. Is Kelvinbench installed for it?")
        shutil.rmtree(scratch / "life")
        return cost

    # Both start from compiled modules, and neither checkout is written to.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(scratch / "compiled")
    # In turn, as a machine's speed wanders. The first round only compiles.
    rounds = [(life(other_python), life(sys.executable)) for _ in range(1 + ROUNDS)][1:]
    there, here = (
        Cost(*map(statistics.median, zip(*costs, strict=True)))
        for costs in zip(*rounds, strict=True)
    )
    for name, cost in (("there", there), ("here", here)):
        print(f"{name}: {cost.processor_s:.1f} s of processor time, {cost.peak_mb:.1f} MB")
    report(
        [
            ("life, here / there, processor time", here.processor_s / there.processor_s, 0.8),
            ("life, here / there, peak memory", here.peak_mb / there.peak_mb, 1.0),
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the Python that the other checkout is installed for")
    python = parser.parse_args().python
    if not shutil.which(python):
        parser.error(f"{python} is not a program")
    with tempfile.TemporaryDirectory() as folder:
        main(python, Path(folder))
