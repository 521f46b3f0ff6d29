"""Whole runs on a simulated bench, with its ledger to hand."""

import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import h5py
import pandas as pd

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, read_status
from kelvinbench.launch import prepare, resume, start
from kelvinbench.virtual.in_process import simulated_surroundings

LOT = {
    "id": '"L1"',
    "resistance_ohm": 1000,
    "tolerance_percent": 1,
    "rated_power_w": 0.1,
    "quantity": 6,
    "drift_limit_percent": 0.1,
}
SERIES_LOT = {"resistance_ohm": 0.1, "tolerance_percent": 0.5, "rated_power_w": 1}

SHORT_LIFE = """
name = "short-life"
[reading]
settle_minutes = 10
[[step]]
kind = "inspect"
[[step]]
kind = "soak"
hours = 8
inspect_at_hours = [4]
temperature_c = 70
load_percent = 100
off_minutes = 30
[[step]]
kind = "inspect"
[[step]]
kind = "judge"
tolerance_at = "initial"
"""

SHORT_SCREENING = """
name = "short-screening"
[[step]]
kind = "manual"
name = "Visual"
parts = 2
[[step]]
kind = "inspect"
[[step]]
kind = "shock"
cycles = 3
cold_c = -55
hot_c = 125
dwell_minutes = 30
[[step]]
kind = "inspect"
[[step]]
kind = "judge"
pda_percent = 20
"""

READ_ONLY = """
name = "read"
[[step]]
kind = "inspect"
[[step]]
kind = "judge"
"""


def write(folder, name, text):
    path = Path(folder) / name
    path.write_text(text, encoding="utf-8")
    return str(path)


def write_lot(folder, **keys):
    lines = [f"{key} = {value}" for key, value in (LOT | keys).items() if value is not None]
    return write(folder, "lot.toml", "\n".join(lines) + "\n")


def table(run, name):
    with h5py.File(Path(run) / "run.h5") as file:
        frame = pd.DataFrame(file[name][:])
        text = [column for column in frame if file[name].dtype[column].kind == "S"]
    return frame.assign(**{column: [v.decode() for v in frame[column]] for column in text})


def attributes(run):
    with h5py.File(Path(run) / "run.h5") as file:
        return dict(file.attrs)


@dataclass
class Bench:
    """A job and its simulated bench, with no random failures, not yet started."""

    job: object
    surroundings: object
    out: Path
    ending: object = None

    @classmethod
    def of(cls, folder, plan, edit_station=None, **lot):
        plan = write(folder, "plan.toml", plan) if "\n" in plan else plan
        job = prepare(plan, write_lot(folder, **lot), "sim")
        if edit_station:
            station = write(folder, "station.toml", edit_station(job.station_source.text))
            job = prepare(plan, str(Path(folder) / "lot.toml"), station)
        bench = cls(job, simulated_surroundings(job), Path(folder) / "run")
        bench.sim.set_failure_scale(0)
        return bench

    @property
    def sim(self):
        return self.surroundings.hands

    def when(self, condition, action):
        """Call `action` once, after the first sleep at which `condition(truth)` holds."""
        clock, pending = self.surroundings.clock, [action]
        sleep = clock.sleep

        def watched(seconds):
            sleep(seconds)
            if pending and condition(self.sim.truth()):
                pending.pop()()

        clock.sleep = watched
        return self

    def answered_by(self, answer):
        """`answer(prompt)` gives changes to the simulated technician's answer, or None."""
        usual = self.surroundings.technician.answer
        self.surroundings.technician.answer = lambda p: replace(usual(p), **(answer(p) or {}))
        return self

    def run(self, override=None):
        self.ending = start(self.job, self.out, "tester", override, self.surroundings)
        return self

    def resume(self, **options):
        self.ending = resume(
            RunFolder(self.out), "tester", surroundings=self.surroundings, **options
        )
        return self

    def table(self, name):
        return table(self.out, name)

    @property
    def attributes(self):
        return attributes(self.out)

    @property
    def event_kinds(self):
        return list(self.table("events").kind)

    def assert_safe(self):
        truth = self.sim.truth()
        assert truth["violations"] == []
        assert (truth["outputs_on"], truth["relays_closed"]) == (0, 0)
        for chamber in truth["chambers"].values():
            assert {round(c, 1) for c in chamber["setpoints_c"].values()} == {22}


def command(*arguments):
    return [sys.executable, "-m", "kelvinbench", *map(str, arguments)]


def kelvinbench(*arguments, **options):
    options.setdefault("input", "")
    options["env"] = os.environ | {"PYTHONUTF8": "1"} | options.get("env", {})
    return subprocess.run(
        command(*arguments), capture_output=True, encoding="utf-8", timeout=200, **options
    )


def eventually(look, seconds=60):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def status(run):
    """As `status --json` gives it, or empty while there is no run."""
    try:
        return asdict(read_status(RunFolder.existing(run)))
    except InputError:
        return {}
