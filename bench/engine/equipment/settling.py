"""Waits for a temperature, and gives a trouble its time to clear."""

import math

from kelvinbench.engine.equipment.climate import DISPUTED, Climate, Room, Seen
from kelvinbench.engine.run import BenchFault, Dispute, Run
from kelvinbench.job import Cell
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S


class TroubleWatch:
    """Notes a trouble once, and turns it into a lasting fault when it outlives its allowance."""

    def __init__(self, run: Run, cell: str) -> None:
        self._run = run
        self._cell = cell
        self._since_s: float | None = None
        self._noted: set[str] = set()

    def note(self, kind: str, detail: str, minutes: float | None = None) -> None:
        if kind in DISPUTED:  # these have had their time already
            raise Dispute(kind, self._cell, detail)
        now_s = self._run.clock.monotonic()
        minutes = minutes or self._run.station.faults.patience_minutes
        if self._since_s is None:
            self._since_s = now_s
        if kind not in self._noted:
            self._noted.add(kind)
            self._run.record.event(kind, detail, self._cell)
        if now_s - self._since_s >= minutes * 60:
            raise BenchFault(kind, f"{detail} It has not cleared in {minutes:g} min.")

    def clear(self) -> None:
        if self._since_s is not None:
            minutes = (self._run.clock.monotonic() - self._since_s) / 60
            self._run.record.event(
                "recovered", f"Back to normal after {minutes:.1f} min.", self._cell
            )
            self._since_s = None
            self._noted.clear()


def settle(
    run: Run,
    cell: Cell,
    air: Climate | Room,
    band: Band,
    minutes: float,
    steady_c: float = math.inf,
) -> None:
    """Wait, logging, until the parts have been in the band for that long without a break.

    The wait starts again whenever they have moved by more than `steady_c` since it began.
    """
    watch = TroubleWatch(run, cell.name)
    arrival_minutes = run.station.faults.arrival_minutes
    started_s = run.clock.monotonic()
    in_band_since_s, anchor_c = None, band.middle_c
    while True:
        seen = run.retry.patiently(air.look)
        now_s = run.clock.monotonic()
        good = not seen.trouble and band.holds(seen.celsius_for(band))
        run.record.log(cell.name, seen.trouble or ("settling" if good else "ramping"), *seen.values)
        if seen.trouble:
            watch.note(seen.trouble, seen.detail)
        else:
            watch.clear()
        if abs((seen.load_c or 0) - anchor_c) > steady_c:
            good, anchor_c = False, seen.load_c or 0
        if not good:
            in_band_since_s = None
            if now_s - started_s > (arrival_minutes + minutes) * 60:
                raise never_arrived(run, air.name, band, seen)
        elif in_band_since_s is None:
            in_band_since_s = now_s
        if in_band_since_s is not None and now_s - in_band_since_s >= minutes * 60:
            return
        run.pace.wait_until(now_s + LOG_PERIOD_S)


def never_arrived(run: Run, name: str, band: Band, seen: Seen) -> BenchFault:
    celsius = seen.celsius_for(band)
    reads = "has no reading" if celsius is None else f"reads {celsius:.1f} °C"
    return BenchFault(
        "chamber_never_arrived",
        f"'{name}' {reads}, and has not settled at {band} in "
        f"{run.station.faults.arrival_minutes:g} min. Check its door, its power and its sensor.",
    )
