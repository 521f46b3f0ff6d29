"""Checks that a run's record is as it was written."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from kelvinbench.data.errors import InputError
from kelvinbench.data.record.arrays import Array, small_tables
from kelvinbench.data.record.hdf5 import environment_chunks, root_attributes
from kelvinbench.data.record.history import History
from kelvinbench.data.record.journal import JournalReader, chain
from kelvinbench.data.record.records import FINAL_STATES, StateChange
from kelvinbench.data.record.runfolder import RunFolder

_REMEDY = "If the journal is right, `kelvinbench rebuild` writes it again."


@dataclass(frozen=True)
class Verification:
    problems: list[str]
    rows: int = 0
    published_rows: int = 0
    record_hash: str = ""


def chain_problem(folder: RunFolder, known_hash: str | None = None) -> str | None:
    """`known_hash` is one that the journal once had, which shows up a chain that was made anew."""
    digest, unseen = b"", known_hash and known_hash.strip().lower()
    try:
        with JournalReader(folder.journal) as journal:
            for expected, (seq, kind, body, stored) in enumerate(journal.rows(), 1):
                digest = chain(digest, seq, kind, body)
                if seq != expected or digest != stored:
                    return f"{folder.journal}: record {expected} was changed, added or removed."
                unseen = None if unseen == digest.hex() else unseen
    except (sqlite3.Error, InputError) as error:
        return f"{folder.journal}: is damaged ({error})."
    return f"{folder.journal}: never had the hash {unseen}." if unseen else None


def verify_run(folder: RunFolder, known_hash: str | None = None) -> Verification:
    if problem := chain_problem(folder, known_hash):
        return Verification([problem])
    try:
        with h5py.File(folder.hdf5, "r") as file:
            published = int(file.attrs["journal_rows"])
            with JournalReader(folder.journal) as journal:
                (rows, digest), last = journal.head(), journal.last(StateChange)
            if published > rows:
                problem = (
                    f"run.h5 was made from {published:,} records, and the journal has {rows:,}."
                )
                return Verification([f"{problem} The journal's end has been cut off."])
            with JournalReader(folder.journal, published) as journal:
                problems = [f"run.h5: {what}. {_REMEDY}" for what in _differences(file, journal)]
    except (OSError, KeyError, ValueError, TypeError, InputError) as error:
        return Verification([f"run.h5: is missing or damaged ({error}). {_REMEDY}"])
    if published < rows and last and last.state in FINAL_STATES and not folder.is_live():
        problems.append(f"run.h5: lacks the journal's last {rows - published:,} records. {_REMEDY}")
    return Verification(problems, rows, published, digest.hex())


def _differences(file: Any, journal: JournalReader) -> Iterator[str]:
    history = History(journal)
    attributes, tables = root_attributes(journal, history), small_tables(journal, history)
    for name in attributes.keys() | file.attrs.keys():
        if not np.array_equal(np.asarray(file.attrs.get(name)), np.asarray(attributes.get(name))):
            yield f"the attribute '{name}' differs from the journal"
    for name in file.keys() - {*tables, "environment"}:
        yield f"'{name}' is not from the journal"
    for name, table in tables.items():
        if name not in file or not _same(file[name][:], table):
            yield f"the table '{name}' differs from the journal"
    log, start, same = file["environment"], 0, True
    for chunk in environment_chunks(journal, history.header.cells):
        same = same and _same(log[start : start + len(chunk)], chunk)
        start += len(chunk)
    if not same or start != len(log):
        yield "the table 'environment' differs from the journal"


def _same(found: Array, expected: Array) -> bool:
    names = expected.dtype.names or ()
    return found.dtype.names == names and all(
        np.array_equal(found[name], expected[name], equal_nan=expected[name].dtype.kind == "f")
        for name in names
    )
