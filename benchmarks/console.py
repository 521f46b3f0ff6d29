"""The console, over HTTP on loopback, with a 10,000 h run and then with 200 runs."""

import json
import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from measure import kelvinbench, report

from kelvinbench.data.record import Journal, records as rec
from kelvinbench.data.record.hdf5 import Publisher
from kelvinbench.engine.first_records import first_records
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare

START_UTC, ROWS, EXCURSION_ROW, EXCURSION_C = 1.7e9, 600_000, 345_678, 83.5


def write_run(folder: Path, plan: str, rows: int) -> None:
    job, noise = prepare(plan, "group-a", "sim"), random.Random(1)
    folder.mkdir(parents=True)
    first = first_records(job, preflight(job, START_UTC), "Benchmark", "", START_UTC)
    with Journal.create(folder / "journal.sqlite", first) as journal:
        journal.batch(dict)
        for row in range(rows + 1):
            now, hours, on = START_UTC + 60 * row, row / 60, row % 120 < 90
            if row % (rows // 10) == 0:
                number = row // (rows // 10)
                for serial in job.serials["main"]:
                    ohm = job.lot.resistance_ohm * (
                        1 + noise.uniform(1, 2) * 1e-6 * math.sqrt(hours)
                    )
                    journal.append(
                        rec.Reading(now, serial, "main", number, hours, 0, ohm, 22, "ok")
                    )
                journal.append(rec.Inspection(now, "main", number, hours, 0.75 * hours, 0))
            celsius = EXCURSION_C if row == EXCURSION_ROW else round(noise.gauss(70, 0.2), 3)
            seen = (celsius, round(noise.gauss(70, 0.1), 2), 70.0, 10.0 * on, 0.2 * on)
            journal.append(rec.Environment(now, "main", hours, 0.75 * hours, *seen, "ok"))
        journal.append(rec.StateChange(now, rec.State.COMPLETE, safe=True))
        journal.commit()
    with Publisher(folder / "journal.sqlite", folder / "run.h5") as publisher:
        publisher.publish()


@contextmanager
def served(workspace: Path):
    """Gives a function that fetches paths in turn, and returns the time and the last body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def fetch(*paths: str) -> tuple[float, bytes]:
        started = time.perf_counter()
        bodies = [opener.open(address + path).read() for path in paths]
        return time.perf_counter() - started, bodies[-1]

    command = kelvinbench("serve", "--dir", workspace, "--port", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            yield fetch
        finally:
            server.terminate()


def long_run(workspace: Path) -> list[tuple[str, float, float]]:
    write_run(workspace / "runs" / "long", "life-10000h", ROWS)
    page = ("/runs/long", "/api/runs/long/parts", "/api/runs/long/series")
    with served(workspace) as fetch:
        (first_s, body), (again_s, _) = fetch(*page), fetch(*page)
    values = json.loads(body)["cells"][0]["traces"]["temperature_c"]["values"]
    if EXCURSION_C not in values:
        sys.exit("the one-minute excursion was thinned away")
    return [
        ("10,000 h run: page, parts and series, first time, s", first_s, 1),
        ("10,000 h run: the same again, s", again_s, 1),
    ]


def many_runs(workspace: Path) -> list[tuple[str, float, float]]:
    write_run(workspace / "runs" / "0", "life", 100)
    for number in range(1, 200):
        shutil.copytree(workspace / "runs" / "0", workspace / "runs" / str(number))
    with served(workspace) as fetch:
        (first_s, _), (again_s, _), (json_s, body) = fetch("/"), fetch("/"), fetch("/api/overview")
    if len(json.loads(body)["lots"][0]["runs"]) != 200:
        sys.exit("the overview left runs out")
    return [
        ("overview of 200 runs: page, first time, s", first_s, 0.5),
        ("overview of 200 runs: page again, s", again_s, 0.5),
        ("overview of 200 runs: JSON, s", json_s, 0.5),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        figures = long_run(Path(scratch, "long")) + many_runs(Path(scratch, "many"))
    report(figures)
