"""A run's record as DataFrames."""

import contextlib
import dataclasses
import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from kelvinbench.data.errors import InputError, suggest
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import records as rec
from kelvinbench.data.record.arrays import Array, columns_of, small_tables
from kelvinbench.data.record.hdf5 import environment_chunks, root_attributes
from kelvinbench.data.record.history import History
from kelvinbench.data.record.journal import JournalReader
from kelvinbench.data.record.runfolder import RunFolder
from kelvinbench.data.record.status import read_status

NO_TIME = 0.0
"""The `time_utc` of an imported reading whose sheet does not say when it was taken."""
_LOG = "environment"
_UNREADABLE = (OSError, KeyError, ValueError, TypeError)


@dataclasses.dataclass
class RunData:
    """A run as it stood when it was loaded. Each table is the caller's own copy."""

    path: Path
    attributes: dict[str, Any] = dataclasses.field(repr=False)
    _arrays: dict[str, Array] = dataclasses.field(repr=False)
    _frames: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict, repr=False)

    @cached_property
    def lot(self) -> Lot:
        return Source(f"{self.path}: the run's lot", self.attributes["lot_toml"]).parse(Lot)

    @property
    def table_names(self) -> list[str]:
        return sorted({*self._arrays, _LOG})

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.table_names:
            raise InputError(
                f"{self.path}: has no table '{name}'. {suggest(name, self.table_names)}"
            )
        if name not in self._frames:
            array = self._arrays[name] if name in self._arrays else self._read_log()
            self._frames[name] = _to_frame(name, array)
        return self._frames[name].copy()

    @property
    def parts(self) -> pd.DataFrame:
        return self.table("parts")

    @property
    def readings(self) -> pd.DataFrame:
        return self.table("readings")

    @property
    def environment(self) -> pd.DataFrame:
        return self.table(_LOG)

    @property
    def events(self) -> pd.DataFrame:
        return self.table("events")

    @property
    def good_readings(self) -> pd.DataFrame:
        """The readings that stand, in finished inspections: opens, shorts and skips included."""
        readings, keys = self.readings, ["cell", "inspection"]
        finished = pd.MultiIndex.from_frame(self.table("inspections")[keys])
        closed = pd.MultiIndex.from_frame(readings[keys]).isin(finished)
        return readings[closed & (readings["status"] != "superseded")].reset_index(drop=True)

    def _read_log(self) -> Array:
        folder = RunFolder(self.path)
        if not self.path.is_dir():
            return _read_file(self.path, log=True)[1][_LOG]
        with JournalReader(folder.journal, self.attributes["journal_rows"]) as journal:
            header = journal.last(rec.Header)
            assert header
            published, after = _published_log(folder, self.attributes["journal_rows"])
            tail = list(environment_chunks(journal, header.cells, after))
            if published is None:
                return np.concatenate(tail)
            if published.dtype == tail[0].dtype:
                return np.concatenate([published, *tail])
            return np.concatenate(list(environment_chunks(journal, header.cells)))


def load(path: str | os.PathLike[str]) -> RunData:
    """A run's folder, live or finished, or a run.h5 by itself. Raises InputError if neither."""
    path = Path(path)
    lone = path.name != "run.h5" or not RunFolder(path.parent).journal.exists()
    if path.suffix.lower() in (".h5", ".hdf5") and lone and not path.is_dir():
        return RunData(path, *_read_file(path, log=False))
    folder = RunFolder.existing(path)
    # The state comes first, so that the tables of a run called complete are whole.
    status = read_status(folder)
    with JournalReader(folder.journal) as journal:
        journal.freeze()
        history = History(journal)
        attributes = root_attributes(journal, history)
        attributes |= {"state": status.state, "state_reason": status.reason}
        return RunData(folder.path, attributes, small_tables(journal, history))


def _read_file(path: Path, log: bool) -> tuple[dict[str, Any], dict[str, Array]]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        with h5py.File(path, "r") as file:
            attributes = {
                key: value.item() if isinstance(value, np.generic) else value
                for key, value in file.attrs.items()
            }
            if attributes["format_version"] > rec.FORMAT_VERSION:
                raise InputError(f"{path}: written by a newer Kelvinbench. Upgrade to open it.")
            return attributes, {name: file[name][:] for name in file if (name == _LOG) == log}
    except _UNREADABLE as error:
        raise InputError(
            f"{path}: is not a whole run.h5 ({error}). Give the run's folder instead."
        ) from None


def _published_log(folder: RunFolder, most_rows: int) -> tuple[Array | None, int]:
    """The log in run.h5 and the journal row it ends at, if it was made from this journal."""
    with contextlib.suppress(*_UNREADABLE), h5py.File(folder.hdf5, "r") as file:
        rows = int(file.attrs["journal_rows"])
        with JournalReader(folder.journal, rows) as journal:
            if rows <= most_rows and journal.head()[1].hex() == file.attrs["journal_hash"]:
                return file[_LOG][:], rows
    return None, 0


def _to_frame(name: str, array: Array) -> pd.DataFrame:
    kinds = columns_of(rec.RECORD_TYPES[name]) if name in rec.RECORD_TYPES else {}
    columns = {}
    for column in array.dtype.names or ():
        values, kind = array[column], kinds.get(column, str)
        if values.dtype.kind == "S" and kind is str:
            distinct, places = np.unique(values, return_inverse=True)
            words = np.array([word.decode(errors="replace") for word in distinct], dtype=object)
            columns[column] = pd.Series(words[places], dtype=str)
        elif values.dtype.kind == "S":
            columns[column] = pd.Series([json.loads(text) for text in values], dtype=object)
        elif column.endswith("_utc"):
            micros = pd.Series(np.where(values == NO_TIME, np.nan, values) * 1e6).round()
            times = micros.to_numpy().astype("datetime64[us]")
            columns[column] = pd.Series(times).dt.tz_localize("UTC")
        else:
            columns[column] = pd.Series(values.astype(bool) if kind is bool else values)
    return pd.DataFrame(columns)
