"""Publishes run.h5 from the journal, by writing a new file and renaming it."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from kelvinbench.data.record import records as rec
from kelvinbench.data.record.arrays import Array, columns_of, small_tables, to_array
from kelvinbench.data.record.history import History
from kelvinbench.data.record.journal import JournalReader
from kelvinbench.data.record.runfolder import RunFolder

CHUNK_ROWS = 1024
_STATUS_BYTES = 24
_RENAME_TRIES = 5


def root_attributes(journal: JournalReader, history: History) -> dict[str, Any]:
    header, verdict = history.header, history.verdict
    rows, digest = journal.head()
    left_out = ("time_utc", "cells", "station_folder")
    attributes = {key: value for key, value in vars(header).items() if key not in left_out} | {
        "planned_stress_hours": max(
            [header.planned_stress_hours, *(e.hours for e in history.extensions)]
        ),
        "started_utc": header.time_utc,
        "state": str(history.state.state),
        "state_reason": history.state.reason,
        "verdict": verdict.verdict if verdict else "incomplete",
        "verdict_summary": verdict.summary if verdict else "",
        "decision_rule": verdict.rule if verdict else "",
        "defective": verdict.defective if verdict else 0,
        "judged": verdict.judged if verdict else 0,
        "stress_hours": min(cell.stress_hours for cell in history.exposure.values()),
        "powered_hours": min(cell.powered_hours for cell in history.exposure.values()),
        "cycles": min(cell.cycles for cell in history.exposure.values()),
        "journal_rows": rows,
        "journal_hash": digest.hex(),
    }
    return {key: _storable(value) for key, value in attributes.items()}


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return value.replace("\x00", " ").encode(errors="replace").decode()
    return value


def environment_chunks(journal: JournalReader, cells: list[str], after: int = 0) -> Iterator[Array]:
    """The log in pieces of one layout. The last piece may be empty, and there is always one."""
    widths = {"cell": max(len(cell.encode()) for cell in cells), "status": _STATUS_BYTES}
    columns = columns_of(rec.Environment)
    return (to_array(columns, chunk, widths) for chunk in journal.log(after, CHUNK_ROWS))


class Publisher(contextlib.AbstractContextManager["Publisher"]):
    """Converts each log row once, into a scratch file, so that time and memory stay in bounds."""

    def __init__(self, journal_path: Path, target: Path) -> None:
        self._journal_path = journal_path
        self._target = target
        self._spool = tempfile.TemporaryFile(dir=target.parent, buffering=0)  # noqa: SIM115
        self._spooled_to = 0
        self._spooled_rows = 0

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def publish(self) -> None:
        """Replace run.h5 with all that is committed. On OSError the old file is still whole."""
        draft = self._target.with_suffix(".h5.new")
        try:
            with JournalReader(self._journal_path) as journal:
                journal.freeze()
                history = History(journal)
                layout = self._spool_log(journal, history.header.cells)
                with draft.open("w+b") as raw:
                    self._write(raw, journal, history, layout)
                    raw.flush()
                    os.fsync(raw.fileno())
            _replace(draft, self._target)
        finally:
            draft.unlink(missing_ok=True)

    def _spool_log(self, journal: JournalReader, cells: list[str]) -> np.dtype[Any]:
        rows = self._spooled_rows
        for chunk in environment_chunks(journal, cells, self._spooled_to):
            self._spool.seek(rows * chunk.itemsize)
            if self._spool.write(chunk.tobytes()) != chunk.nbytes:
                raise OSError("the disk is full")
            rows += len(chunk)
        self._spooled_rows, self._spooled_to = rows, journal.head()[0]
        return chunk.dtype

    def _write(
        self, raw: Any, journal: JournalReader, history: History, layout: np.dtype[Any]
    ) -> None:
        with h5py.File(raw, "w") as file:
            file.attrs.update(root_attributes(journal, history))
            for name, table in small_tables(journal, history).items():
                file.create_dataset(name, data=table)
            log = file.create_dataset("environment", shape=(self._spooled_rows,), dtype=layout)
            self._spool.seek(0)
            for start in range(0, self._spooled_rows, CHUNK_ROWS):
                count = min(CHUNK_ROWS, self._spooled_rows - start)
                block = self._spool.read(count * layout.itemsize)
                log[start : start + count] = np.frombuffer(block, dtype=layout)


def publish_once(folder: RunFolder) -> None:
    """For the holder of the journal's lock."""
    with Publisher(folder.journal, folder.hdf5) as publisher:
        publisher.publish()


def _replace(draft: Path, target: Path) -> None:
    # Windows refuses while a reader has the old file open; a brief reader is waited for.
    for _ in range(_RENAME_TRIES - 1):
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(0.1)
    draft.replace(target)
