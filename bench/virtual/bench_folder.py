"""The folder of a served bench: its station file, its ledger, and what it is continued from."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from kelvinbench.data.errors import InputError
from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.transport.pacing import Pacer

PUBLISH_EVERY_S = 0.1


@dataclass(frozen=True)
class Saved:
    """All that serving the folder again needs."""

    fingerprint: str
    seed: int
    ports: dict[str, int]
    control_port: int
    origin_utc: float
    first_attached_s: float | None = None
    wall_utc: float = 0.0
    unsaved_s: float = 0.0
    """The most bench time that can have passed after this was written."""
    bench: dict[str, Any] | None = None


class BenchFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.station = self.path / "station.toml"
        self.truth = self.path / "truth.json"
        self.snapshot = self.path / "snapshot.json"
        self.dial = self.path / "time.bin"

    def claim(self) -> FileLock:
        lock = FileLock(self.path / "serving.lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: is being served already. Stop that server, or name another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written ({error.strerror}). Name another --out."
            ) from None
        return lock

    def saved(self) -> Saved | None:
        try:
            return Saved(**json.loads(self.snapshot.read_bytes()))
        except FileNotFoundError:
            if self.station.exists():
                raise InputError(
                    f"{self.station}: is not a served bench's, and is never overwritten. "
                    "Name another --out."
                ) from None
            return None
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"{self.snapshot}: cannot be read, so that bench is lost. Name another --out."
            ) from None


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(path.name + ".tmp")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


class TruthKeeper:
    """Rewrites the ledger and the snapshot on a timer, and whenever something is switched."""

    def __init__(self, folder: BenchFolder, bench: SimBench, pacer: Pacer, saved: Saved) -> None:
        self._folder = folder
        self._bench = bench
        self._pacer = pacer
        self._saved = asdict(saved)
        self._truth_due = self._snapshot_due = 0.0
        self._shown: tuple[object, ...] = ()
        self._outputs_on = bench.outputs_on
        self._outputs_changed_utc = time.time()

    def keep_current(self) -> None:
        bench, now = self._bench, time.monotonic()
        shown = (bench.outputs_on, bench.switch_positions, self._pacer.controllers)
        if shown == self._shown and now < self._truth_due:
            return
        # Windows refuses while a reader has the file open, and a disk can be full for a while.
        with suppress(OSError):
            self.write_truth()
            self._shown, self._truth_due = shown, now + PUBLISH_EVERY_S
            if now >= self._snapshot_due:
                self.write_snapshot(final=False)
                self._snapshot_due = now + PUBLISH_EVERY_S

    def write_truth(self) -> None:
        bench, wall_utc, origin_utc = self._bench, time.time(), self._saved["origin_utc"]
        if bench.outputs_on != self._outputs_on:
            self._outputs_on, self._outputs_changed_utc = bench.outputs_on, wall_utc
        served = {
            "origin_utc": origin_utc,
            "time_utc": origin_utc + bench.now_s,
            "wall_utc": wall_utc,
            "outputs_changed_wall_utc": self._outputs_changed_utc,
            "controllers": self._pacer.controllers,
        }
        replace_text(self._folder.truth, json.dumps(bench.truth() | served))

    def write_snapshot(self, final: bool) -> None:
        state = {
            "first_attached_s": self._pacer.first_attached_s,
            "wall_utc": time.time(),
            # A second covers the time to the next snapshot, with a controller's catching up.
            "unsaved_s": 0.0 if final else self._pacer.speed,
            "bench": self._bench.snapshot(),
        }
        replace_text(self._folder.snapshot, json.dumps(self._saved | state))
