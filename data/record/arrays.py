"""Records as the NumPy tables that run.h5 holds."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from kelvinbench.data.record import records as rec
from kelvinbench.data.record.history import History
from kelvinbench.data.record.journal import JournalReader

Array = NDArray[Any]
_NUMBERS = {float: "<f8", float | None: "<f8", int: "<i8", bool: "u1"}
_PUBLISHED_AS_THEY_ARE = (
    rec.Event,
    rec.Gap,
    rec.StationChange,
    rec.InstrumentUsed,
    rec.Inspection,
    rec.StandardCheck,
    rec.Cycle,
    rec.Conditions,
    rec.Coefficient,
    rec.Slope,
    rec.Pulse,
    rec.Extension,
    rec.Removal,
    rec.ManualCheck,
    rec.Prompt,
    rec.Answer,
)


def columns_of(kind: type[rec.Record]) -> dict[str, Any]:
    return {field.name: field.type for field in dataclasses.fields(kind)}


def to_array(
    columns: Mapping[str, Any],
    rows: Sequence[Mapping[str, Any]],
    widths: Mapping[str, int] | None = None,
) -> Array:
    """Text is UTF-8, as wide as its longest value unless `widths` says; lists become JSON."""
    values: dict[str, list[Any]] = {}
    layout = []
    for name, kind in columns.items():
        column = [row[name] for row in rows]
        if name == "time_utc":  # an imported sheet may give no time, which the journal has as 0
            column = [value or None for value in column]
        if kind in _NUMBERS:
            values[name] = column  # NumPy stores None as NaN
            layout.append((name, np.dtype(_NUMBERS[kind])))
        else:
            if kind is not str:
                column = [json.dumps(value, ensure_ascii=False) for value in column]
            values[name] = [text.encode(errors="replace") for text in column]
            width = (widths or {}).get(name) or max(map(len, values[name]), default=0)
            layout.append((name, h5py.string_dtype("utf-8", max(width, 1))))
    table = np.zeros(len(rows), dtype=layout)
    for name, column in values.items():
        table[name] = column
    return table


def small_tables(journal: JournalReader, history: History) -> dict[str, Array]:
    """Every table but the environment log, which may be too long to hold."""
    records = [record for _, record in journal.records()]
    rows = defaultdict(list)
    for record in records:
        rows[type(record)].append(vars(record))
    tables = {kind.table: to_array(columns_of(kind), rows[kind]) for kind in _PUBLISHED_AS_THEY_ARE}
    dispositions = history.dispositions()
    tables["parts"] = to_array(
        {"serial": str, "cell": str, "position": int, "disposition": str, "reason": str},
        [
            vars(part)
            | dict(zip(("disposition", "reason"), dispositions[part.serial], strict=True))
            for part in history.parts
        ],
    )
    tables["readings"] = to_array(
        columns_of(rec.Reading) | {"status_as_read": str, "attempt": int}, _reading_rows(records)
    )
    return tables


def _reading_rows(records: Sequence[rec.Record]) -> list[dict[str, Any]]:
    """Every reading ever taken. One that was retested or voided has the status `superseded`."""
    rows: list[dict[str, Any]] = []
    latest: dict[tuple[str, int], dict[str, Any]] = {}
    for record in records:
        if isinstance(record, rec.Reading):
            row = vars(record) | {"status_as_read": record.status, "attempt": 1}
            earlier = latest.get((record.serial, record.inspection))
            if earlier:
                earlier["status"] = rec.Status.SUPERSEDED
                row["attempt"] = earlier["attempt"] + 1
            latest[record.serial, record.inspection] = row
            rows.append(row)
        elif isinstance(record, rec.ReadingsVoided):
            for row in latest.values():
                if (row["cell"], row["inspection"]) == (record.cell, record.inspection):
                    row["status"] = rec.Status.SUPERSEDED
    return rows
