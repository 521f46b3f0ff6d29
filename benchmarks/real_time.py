"""The cost of one durable record, and of a run that is holding a load in real time. Linux only."""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from measure import bare_commits_s, kelvinbench, report, served

from kelvinbench.data.record import Journal, RunFolder, read_status, records as rec

PLAN = """
name = "idle"
sample = { parts = 20 }
reading = { settle_minutes = 0 }
step = [
    { kind = "inspect" },
    { kind = "soak", hours = 99, temperature_c = 22, stabilise_minutes = 0, load_percent = 100 },
    { kind = "inspect" },
    { kind = "judge" },
]
"""
RECORDS = 3000


def record_ratio(scratch: Path, round_number: int) -> float:
    bare_s = bare_commits_s(scratch / f"bare{round_number}.sqlite", RECORDS)
    with Journal.create(scratch / f"journal{round_number}.sqlite", []) as journal:
        started = time.perf_counter()
        for minute in range(RECORDS):
            values = (minute / 60, minute / 80, 70.013, 70.0, 70.0, 9.9987, 0.20013)
            journal.append(rec.Environment(time.time(), "main", *values, "ok"))
        return (time.perf_counter() - started) / bare_s


def usage(pid: int) -> tuple[float, float]:
    """Processor seconds so far, and resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def idle_cost(scratch: Path, minutes: float) -> list[tuple[str, float, float]]:
    (scratch / "plan.toml").write_text(PLAN)
    run = RunFolder(scratch / "run")
    inputs = ("--lot", "group-e", "--station", scratch / "bench/station.toml", "--out", run.path)
    with (
        served("group-e", scratch / "bench", "--real-time", "--plan", scratch / "plan.toml"),
        subprocess.Popen(
            kelvinbench("run", scratch / "plan.toml", *inputs), stdout=subprocess.DEVNULL
        ) as engine,
    ):
        try:
            while not (run.journal.exists() and read_status(run).stress_hours):
                assert engine.poll() is None
                time.sleep(1)
            guard = int(Path(f"/proc/{engine.pid}/task/{engine.pid}/children").read_text())
            before = [usage(pid) for pid in (engine.pid, guard)]
            time.sleep(minutes * 60)
            after = [usage(pid) for pid in (engine.pid, guard)]
        finally:
            engine.terminate()
    seconds, grown_mb = (
        sum(a[n] - b[n] for a, b in zip(after, before, strict=True)) for n in (0, 1)
    )
    print(f"engine {after[0][1]:.0f} MB, guard {after[1][1]:.0f} MB")
    return [
        ("engine and guard, % of a core", 100 * seconds / (minutes * 60), 1),
        ("engine and guard, MB", after[0][1] + after[1][1], 150),
        (f"growth over {minutes:g} min, MB", grown_mb, 5),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=25)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        ratio = statistics.median(record_ratio(Path(folder), number) for number in range(7))
        report(
            [("one durable record / bare commit", ratio, 1.5), *idle_cost(Path(folder), minutes)]
        )
