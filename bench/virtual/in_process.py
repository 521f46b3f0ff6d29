"""A simulated bench inside the engine's own process, in virtual time."""

import math
import time
from dataclasses import dataclass
from typing import Any

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.record import JournalReader
from kelvinbench.engine import Surroundings
from kelvinbench.job import DEFAULT_SEED, Job, shipped
from kelvinbench.procedures.plan import Plan
from kelvinbench.sim.bench import SimBench
from kelvinbench.station import Station
from kelvinbench.virtual.technician import SimulatedTechnician
from kelvinbench.virtual.wiring import bench_spec, station_spec


class VirtualClock:
    def __init__(self, bench: SimBench, origin_utc: float, speed: float | None) -> None:
        """With no speed, it goes as fast as it can."""
        self._bench = bench
        self._speed = speed or math.inf
        self.origin_utc = origin_utc
        self.longest_sleep_s = 0.25 * self._speed

    def sleep(self, seconds: float) -> None:
        self._bench.advance(seconds)
        if self._speed < math.inf:
            time.sleep(seconds / self._speed)

    def monotonic(self) -> float:
        return self._bench.now_s

    def utc(self) -> float:
        return self.origin_utc + self._bench.now_s


@dataclass(frozen=True, kw_only=True)
class InProcess(Surroundings):
    hands: SimBench


def simulated_surroundings(job: Job, checkpoint: dict[str, Any] | None = None) -> InProcess:
    """A new bench, or the one that a journal's checkpoint describes."""
    assert job.station.simulation
    try:
        bench = SimBench(bench_spec(job), job.seed)
    except ValueError as error:
        remedy = "Name a built-in driver, or drop [simulation]."
        raise InputError(f"{job.station_source.name}: simulation: {error}. {remedy}") from None
    clock = VirtualClock(bench, time.time(), job.station.simulation.speed)
    if checkpoint:
        bench.restore(checkpoint["bench"])
        clock.origin_utc = checkpoint["origin_utc"]
    elif parent := job.parent or job.slopes_from:
        with JournalReader(parent.folder.journal) as journal:
            earlier = journal.checkpoint()
        if earlier:
            bench.inherit_parts(earlier["bench"])
        clock.origin_utc = max(clock.origin_utc, parent.history.last_time_utc)
    answers = job.station.simulation.technician
    return InProcess(
        clock=clock,
        open_resource=bench.open_resource,
        hands=bench,
        technician=SimulatedTechnician(bench, clock, answers, job.all_serials),
        guard_terms=None,
        serials_are_unique=False,
        snapshot=lambda: {"origin_utc": clock.origin_utc, "bench": bench.snapshot()},
    )


def empty_bench(station: Station, source: str, lot: Lot) -> SimBench:
    """With no parts on it, for a look at the instruments and the wiring."""
    stored = shipped.find("thermal-shock", shipped.plans(), "plan").parse(Plan).shocks[0]
    try:
        return SimBench(station_spec(station, lot, (), {}, stored), DEFAULT_SEED)
    except ValueError as error:
        remedy = "Use built-in drivers here, or a station from `kelvinbench sim serve`."
        raise InputError(f"{source}: simulation: {error}. {remedy}") from None
