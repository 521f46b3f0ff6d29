"""A run's environment log over a window of time, with the bands that it should stay in."""

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import h5py
import numpy as np

from kelvinbench.console import zone
from kelvinbench.console.errors import FieldErrors
from kelvinbench.console.standing import plan_of
from kelvinbench.console.thinning import thin
from kelvinbench.console.views import BandView, CellSeries, Series
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import JournalReader, RunFolder, records as rec
from kelvinbench.data.record.arrays import Array
from kelvinbench.data.record.hdf5 import environment_chunks
from kelvinbench.procedures.load import part_voltage
from kelvinbench.station import Station

MOST_BUCKETS = 5000
QUANTITIES = (
    "temperature_c",
    "chamber_c",
    "setpoint_c",
    "voltage_v",
    "current_a",
    "humidity_percent",
)
_MOST_ROWS_KEPT = 1_500_000


class _Log(NamedTuple):
    rows: Array
    head: tuple[int, bytes]
    """The journal as it was when these were all of its log."""


class Logs:
    """Takes from run.h5 what it holds, and from the journal only what has been added since."""

    def __init__(self) -> None:
        self._kept: dict[RunFolder, _Log] = {}
        self._lock = threading.Lock()

    def series(
        self, folder: RunFolder, start_utc: float | None, end_utc: float | None, buckets: int
    ) -> Series:
        start = -math.inf if start_utc is None else start_utc
        end = math.inf if end_utc is None else end_utc
        if not start <= end:
            raise FieldErrors({"end_utc": "Must be a time that is not before start_utc."})
        if not 1 <= buckets <= MOST_BUCKETS:
            raise FieldErrors({"buckets": f"Must be from 1 to {MOST_BUCKETS:,}."})
        with self._lock, JournalReader(folder.journal) as journal:
            journal.freeze()
            header = journal.last(rec.Header)
            assert header
            log = self._read(folder, journal, header.cells)
            resumes = np.array([gap.time_utc for gap in journal.all(rec.Gap)], dtype=float)
            bands = {c: list(dict.fromkeys(_bands(journal, header, c))) for c in header.cells}
        times, cells = np.ascontiguousarray(log["time_utc"]), []
        for cell in header.cells:
            rows = np.flatnonzero(log["cell"] == cell.encode())
            rows = rows[np.argsort(times[rows], kind="stable")]  # the clock may have been set back
            low = int(np.searchsorted(times[rows], start))
            high = int(np.searchsorted(times[rows], end, side="right"))
            rows = rows[low:high]
            in_window = times[rows]
            traces = {q: thin(in_window, log[q][rows], resumes, buckets) for q in QUANTITIES}
            drawn = {quantity: trace for quantity, trace in traces.items() if trace}
            cells.append(CellSeries(cell, len(rows), drawn, bands[cell]))
        if not len(log):
            return Series(None, None, cells, [])
        first, last = float(times.min()), float(times.max())
        return Series(first, last, cells, zone.offsets(first, last))

    def _read(self, folder: RunFolder, journal: JournalReader, cells: list[str]) -> Array:
        head, known = journal.head(), self._kept.pop(folder, None)
        if not (known and _leads_to(folder, known.head, head)):
            known = _published(folder, head)
        tail = list(environment_chunks(journal, cells, known.head[0] if known else 0))
        if known is None:
            rows = np.concatenate(tail)
        elif known.rows.dtype != tail[0].dtype:  # written by another release
            rows = np.concatenate(list(environment_chunks(journal, cells)))
        else:
            rows = np.concatenate([known.rows, *tail]) if len(tail[0]) else known.rows
        while self._kept and (
            len(self._kept) >= 16
            or sum(len(log.rows) for log in self._kept.values()) + len(rows) > _MOST_ROWS_KEPT
        ):
            del self._kept[next(iter(self._kept))]
        self._kept[folder] = _Log(rows, head)
        return rows


def _leads_to(folder: RunFolder, earlier: tuple[int, bytes], head: tuple[int, bytes]) -> bool:
    with JournalReader(folder.journal, earlier[0]) as journal:
        return earlier[0] <= head[0] and journal.head() == earlier


def _published(folder: RunFolder, head: tuple[int, bytes]) -> _Log | None:
    unreadable = contextlib.suppress(OSError, KeyError, ValueError, TypeError)
    with unreadable, h5py.File(folder.hdf5, "r") as file:
        sealed = int(file.attrs["journal_rows"]), bytes.fromhex(file.attrs["journal_hash"])
        if _leads_to(folder, sealed, head):
            return _Log(file["environment"][:], sealed)
    return None


def _bands(journal: JournalReader, header: rec.Header, cell: str) -> Iterator[BandView]:
    if header.imported:
        return
    plan = plan_of(header, []).for_cell(cell)
    lot = Source("the run's lot", header.lot_toml).parse(Lot)
    boards = Source("the run's station", header.station_toml).parse(Station).boards
    used = next((c.board for c in journal.all(rec.Conditions) if c.cell == cell), "")
    in_series = used in boards and boards[used].wiring == "series"
    for shock in plan.shocks:
        yield BandView("temperature_c", "Cold", *shock.bands[0])
        yield BandView("temperature_c", "Hot", *shock.bands[1])
    for band in (band for sweep in plan.sweeps for band in sweep.bands):
        yield BandView("temperature_c", f"{band.middle_c:g} °C", *band)
    for soak in plan.soaks:
        yield BandView("temperature_c", "Soak", *soak.band)
        if (humidity := soak.humidity_percent) is not None:
            half = soak.humidity_band_percent
            yield BandView("humidity_percent", "Humidity", humidity - half, humidity + half)
        if volts := part_voltage(lot, soak):
            # A string is driven by its current.
            quantity = "current_a" if in_series else "voltage_v"
            asked = volts / lot.resistance_ohm if in_series else volts
            half = asked * soak.load_tolerance_percent / 100
            yield BandView(quantity, "Load on", asked - half, asked + half)
