"""What the benchmarks share. They need Linux or macOS."""

import contextlib
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    processor_s: float


def kelvinbench(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "kelvinbench", *map(str, arguments)]


@contextlib.contextmanager
def served(lot: str, folder: Path, *options: object) -> Iterator[None]:
    command = kelvinbench("sim", "serve", "--lot", lot, "--out", folder, *options)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any("Ctrl-C" in line for line in server.stdout):
                sys.exit("the simulated bench did not start")
            yield
        finally:
            server.terminate()


def cost_of(command: list[str], allowed_exits: tuple[int, ...] = (0,)) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in allowed_exits:
        sys.exit(f"exit {process.returncode}: {' '.join(command)}")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(seconds, peak_mb, usage.ru_utime + usage.ru_stime)


def bare_commits_s(path: Path, count: int) -> float:
    db = sqlite3.connect(path, isolation_level=None)
    db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t (a, b, c)")
    started = time.perf_counter()
    for number in range(count):
        db.execute("INSERT INTO t VALUES (?, ?, ?)", (number, 70.0, 10.0))
    seconds = time.perf_counter() - started
    db.close()
    return seconds


def report(rows: list[tuple[str, float, float]]) -> None:
    """Each row is a name, a figure and the most that it should be. Exits 1 on a miss."""
    for name, figure, most in rows:
        print(f"{name:<58}{figure:>10.3f}  target {most:<6g}{'' if figure <= most else ' MISSED'}")
    sys.exit(any(figure > most for _, figure, most in rows))
