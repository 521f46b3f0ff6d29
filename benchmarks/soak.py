"""Kills real engines at random moments, with faults on, and holds the record against the ledger.

Exits 1 if anything is lost, doubled, wrong, unsafe or overclaimed. `--without` breaks the engine
on purpose, to show that these checks can fail. The seed fixes the faults and the delays before
each kill; where a kill lands also depends on the machine.
"""

import argparse
import contextlib
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from measure import kelvinbench, served

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import History, JournalReader, RunFolder, read_status, records as rec
from kelvinbench.data.record.verification import verify_run
from kelvinbench.job import shipped

SAFE_WITHIN_S = 5.0
PLANS = {
    "life": (("hours = 1000", "hours = 24"), ("100, 250, 500", "4, 10, 16")),
    "screening": (("cycles = 100", "cycles = 8"),),
}
LOTS = {"group-e": (10.0, 0.2), "group-a": (None, 3.162), "group-b": (3.532, 1.416)}
"""With the volts and amps of twenty parts on load."""
SABOTAGE = {
    "guard": "from kelvinbench.guard import GuardKeeper as G; G.tend = lambda *_: None",
    "resync": (
        "from kelvinbench.drivers.link import Link as L; first = L._resynchronise\n"
        "def lazy(link):\n"
        "    if link._resource is None: return first(link)\n"
        "    link.trusted = True; return link._first_identity\n"
        "L._resynchronise = lazy"
    ),
}


class Soak:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.random = random.Random(options.seed)
        self.problems: list[str] = []
        self.count: Counter[str] = Counter()
        self.off_s: list[float] = []

    def run_one(self, folder: Path, number: int) -> None:
        plan, lot = list(PLANS)[number % 2], list(LOTS)[number // 2 % len(LOTS)]
        text = shipped.plans()[plan]
        for old, new in PLANS[plan]:
            text = text.replace(old, new)
        (folder / "plan.toml").write_text(text, encoding="utf-8")
        self.bench, self.run = folder / "bench", RunFolder(folder / "run")
        seed = self.options.seed * 1000 + number
        faults = ("--faults-per-day", self.options.faults_per_day, "--timeout", 0.3)
        with served(lot, self.bench, "--speed", 20_000, "--seed", seed, *faults):
            inputs = (
                "--lot",
                lot,
                "--station",
                self.bench / "station.toml",
                "--out",
                self.run.path,
            )
            acknowledged: dict[int, bytes] = {}
            while not self.problems and not self.is_complete():
                started = self.run.journal.exists()
                arguments = (
                    ("resume", self.run.path) if started else ("run", folder / "plan.toml", *inputs)
                )
                self.launch_and_kill(arguments, acknowledged)
            if not self.problems:
                self.problems += self.audit(lot, acknowledged)
            self.count["faults injected"] += self.truth()["faults_injected"]
        self.count[f"{plan} runs"] += 1

    def is_complete(self) -> bool:
        return self.run.journal.exists() and read_status(self.run).state == "complete"

    def launch_and_kill(
        self, arguments: tuple[object, ...], acknowledged: dict[int, bytes]
    ) -> None:
        command = kelvinbench(*arguments)
        if self.options.without:
            main = f"{SABOTAGE[self.options.without]}\nfrom kelvinbench.cli import main; main()"
            command[1:3] = ["-c", main]
        rows = self.head()[0]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as engine:
            if self.count["kills"] >= self.options.kills:
                engine.wait()
            elif self.random.random() > 0.1:  # the rest are killed as they start up
                while engine.poll() is None and self.head()[0] < rows + 12:
                    time.sleep(0.02)
            with contextlib.suppress(subprocess.TimeoutExpired):
                engine.wait(self.random.uniform(0, 2))
            if engine.returncode is not None:
                if engine.returncode not in (0, 1) and not self.is_complete():
                    said = engine.communicate()[1].decode().strip().splitlines()[0]
                    self.problems.append(f"a run stopped on a passing fault: {said}")
                return
            acknowledged.update([self.head()])
            engine.kill()
            killed = time.monotonic()
            powered = self.truth(fresh=False)["outputs_on"]
        self.count["kills"] += 1
        self.count["kills under load"] += bool(powered)
        self.check_after_kill(killed, bool(powered))

    def check_after_kill(self, killed: float, powered: bool) -> None:
        while (truth := self.truth(fresh=False))["outputs_on"] or truth["relays_closed"]:
            if time.monotonic() - killed > SAFE_WITHIN_S:
                self.problems.append(f"parts were still connected {SAFE_WITHIN_S:g} s after a kill")
                return
            time.sleep(0.005)
        if powered:
            self.off_s.append(time.monotonic() - killed)
        if self.run.journal.exists():
            self.problems += self.overclaims()

    def overclaims(self) -> Iterator[str]:
        status, truth = read_status(self.run), self.truth()
        true_cycles = truth["chambers"]["shock"]["shock_cycles"]
        for name, claimed, true in (
            ("stress hours", status.stress_hours, truth["stress_hours"]),
            ("powered hours", status.powered_hours, truth["powered_hours"]),
            ("cycles", status.cycles, true_cycles),
        ):
            if claimed > true + 1e-6:
                yield f"{claimed} {name} are claimed, and the parts had {true}"
        yield from (f"violation: {text}" for text in truth["violations"])

    def audit(self, lot: str, acknowledged: dict[int, bytes]) -> Iterator[str]:
        yield from self.overclaims()
        deadline = time.monotonic() + 10  # a guard may still be publishing
        while (problems := verify_run(self.run).problems) and time.monotonic() < deadline:
            time.sleep(0.2)
        yield from problems
        truth = self.truth()
        with JournalReader(self.run.journal) as journal:
            hashes = {seq: digest for seq, _, _, digest in journal.rows()} | {0: b""}
            history, readings = History(journal), list(journal.all(rec.Reading))
            log = list(journal.all(rec.Environment))
        if any(hashes.get(seq) != digest for seq, digest in acknowledged.items()):
            yield "an acknowledged record was lost"
        final = Counter(
            (r.serial, r.inspection) for r in readings if r.status in ("ok", "open", "short")
        )
        wanted = {(s, number) for s in history.serials() for _, number in history.inspections}
        if final != Counter(wanted) or len({row.time_utc for row in log}) != len(log):
            yield "a reading or a log row is missing or doubled"
        for reading in readings:
            yield from wrong_reading(reading, truth)
        if not history.removals:
            yield from (f"a wrong log row: {row}" for row in log if not is_sound(row, *LOTS[lot]))
        assert history.verdict
        if any(not truth["parts"][serial]["failure"] for serial in history.verdict.failed):
            yield f"a sound part was failed: {history.verdict.failed}"
        self.count["readings checked"] += len(readings)
        self.count["log rows checked"] += len(log)

    def head(self) -> tuple[int, bytes]:
        with contextlib.suppress(InputError), JournalReader(self.run.journal) as journal:
            return journal.head()
        return 0, b""

    def truth(self, fresh: bool = True) -> dict:
        asked = time.time()
        while True:
            truth = json.loads((self.bench / "truth.json").read_bytes())
            if not fresh or truth["wall_utc"] > asked:
                return truth
            time.sleep(0.02)


def wrong_reading(reading: rec.Reading, truth: dict) -> Iterator[str]:
    """A value must be within the meter's stated error of what the part was when it was read."""
    if (
        reading.status in ("open", "short")
        and truth["parts"][reading.serial]["failure"] != reading.status
    ):
        yield f"a part was wrongly called {reading.status}: {reading}"
    if reading.status == "ok":
        moment_s = reading.time_utc - truth["origin_utc"] + 0.001
        # The ledger notes a part's value only when it has changed, so the latest one stands.
        true_ohm = [ohm for at_s, ohm in truth["measured"][reading.serial] if at_s <= moment_s][-1]
        if abs(reading.resistance_ohm - true_ohm) > reading.meter_error_ohm:
            yield f"a wrong value was stored: {reading}, and the part was {true_ohm} Ω"


def is_sound(row: rec.Environment, volts: float | None, amps: float) -> bool:
    if row.status != "ok":
        return all(c is None or -75 < c < 145 for c in (row.temperature_c, row.chamber_c))
    on = abs(row.current_a / amps - 1) < 0.05 and abs(row.voltage_v / (volts or 6.7) - 1) < 0.05
    off = abs(row.current_a) < 0.1 and abs(row.voltage_v) < 0.1
    return (on or off) and 68 <= row.temperature_c <= 72 and row.setpoint_c == 70


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults-per-day", type=float, default=24)
    parser.add_argument("--without", choices=SABOTAGE)
    soak, number = Soak(parser.parse_args()), 0
    while (soak.count["kills"] < soak.options.kills or number < 2) and not soak.problems:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            soak.run_one(Path(folder), number)
        number += 1
    print(", ".join(f"{count:,} {what}" for what, count in sorted(soak.count.items())))
    if soak.off_s:
        median, worst = statistics.median(soak.off_s), max(soak.off_s)
        print(
            f"Outputs off and relays open after a kill: median {median:.2f} s, worst {worst:.2f} s"
        )
    print("\n".join(f"FAILED: {problem}" for problem in soak.problems[:10]) or "The soak passed.")
    sys.exit(bool(soak.problems))


if __name__ == "__main__":
    main()
