"""The record of a run: an append-only SQLite table, each row chained to the last by its hash."""

import contextlib
import dataclasses
import hashlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from kelvinbench.data.errors import InputError, RecordError
from kelvinbench.data.record.records import FORMAT_VERSION, RECORD_TYPES, Environment, Record

RecordT = TypeVar("RecordT", bound=Record)

BATCH_SECONDS = 0.5
# The index leaves out the minute-by-minute log, so that a log row costs one page write.
_SPARSE = "kind != 'environment'"
_SCHEMA = f"""
CREATE TABLE records (
    seq INTEGER PRIMARY KEY, kind TEXT NOT NULL, body TEXT NOT NULL, hash BLOB NOT NULL);
CREATE INDEX by_kind ON records (kind, seq) WHERE {_SPARSE};
CREATE TRIGGER no_update BEFORE UPDATE ON records BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON records BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), body TEXT NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
"""
_NEWEST = "ORDER BY seq DESC LIMIT 1"
_INSERT = "INSERT INTO records VALUES (?, ?, ?, ?)"
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def chain(previous: bytes, seq: int, kind: str, body: str) -> bytes:
    return hashlib.sha256(previous + f"{seq}\n{kind}\n{body}".encode()).digest()


class JournalReader:
    """Reads a journal, live or finished, without getting in the writer's way."""

    def __init__(self, path: Path, rows: int | None = None) -> None:
        """With `rows`, see the journal as it was when it had that many."""
        self.path = path
        self._within = "TRUE" if rows is None else f"seq <= {int(rows)}"
        try:
            self._db = self._connect()
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            self.head()
        except sqlite3.Error as error:
            raise self._damaged(error) from None
        if version > FORMAT_VERSION:
            self.close()
            raise InputError(f"{path}: written by a newer Kelvinbench. Upgrade to open it.")

    def _connect(self) -> sqlite3.Connection:
        address = self.path.resolve().as_uri()
        db = sqlite3.connect(f"{address}?mode=ro", uri=True, isolation_level=None)
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.OperationalError:
            db.close()
            if self.path.with_name(self.path.name + "-wal").exists():
                raise
            # On read-only media there is nowhere to put the lock file, and no writer to fear.
            return sqlite3.connect(f"{address}?immutable=1", uri=True, isolation_level=None)
        return db

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.path}: cannot be read ({error}). Restore it from a backup.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def freeze(self) -> None:
        """See the journal as it is now in every later call, whatever the writer adds."""
        self._db.execute("BEGIN")
        self.head()

    def head(self) -> tuple[int, bytes]:
        """The number of rows, and the hash that seals them."""
        query = f"SELECT seq, hash FROM records WHERE {self._within} {_NEWEST}"
        row = self._db.execute(query).fetchone()
        return (row[0], row[1]) if row else (0, b"")

    def rows(self) -> Iterator[tuple[int, str, str, bytes]]:
        """Every row as stored."""
        return self._db.execute("SELECT seq, kind, body, hash FROM records ORDER BY seq")

    def records(self, after: int = 0) -> Iterator[tuple[int, Record]]:
        """Every record but the environment log, in order, with its row number."""
        return self._select(f"{_SPARSE} AND seq > ? ORDER BY seq", after)

    def all(self, kind: type[RecordT], after: int = 0) -> Iterator[RecordT]:
        rows = self._select(f"{_of_kind(kind)} AND seq > ? ORDER BY seq", after)
        return (record for _, record in rows)

    def log(self, after: int, rows: int) -> Iterator[list[dict[str, Any]]]:
        """The environment log's fields, that many rows at a time. The last list is shorter."""
        from pydantic_core import from_json  # three times as fast as json, but slow to load

        query = f"SELECT body FROM records WHERE {self._within} AND {_of_kind(Environment)}"
        names = {field.name for field in dataclasses.fields(Environment)}
        try:
            found = self._db.execute(f"{query} AND seq > ? ORDER BY seq", (after,))
            while True:
                bodies = [body for (body,) in found.fetchmany(rows)]
                # One parse for them all, and a record only of a row with other fields than today's.
                logged = from_json(f"[{','.join(bodies)}]")
                yield [
                    row if row.keys() == names else vars(Environment(**row))
                    for row, _ in zip(logged, bodies, strict=True)
                ]
                if len(bodies) < rows:
                    return
        except (sqlite3.Error, ValueError, TypeError, AttributeError) as error:
            raise self._damaged(error) from None

    def last(self, kind: type[RecordT], cell: str | None = None) -> RecordT | None:
        in_cell = "? IS NULL" if cell is None else "json_extract(body, '$.cell') = ?"
        return self._latest(kind, in_cell, cell)

    def last_at_or_above(self, cell: str, celsius: float) -> Environment | None:
        hot = f"json_extract(body, '$.temperature_c') >= {float(celsius)!r}"
        return self._latest(Environment, f"json_extract(body, '$.cell') = ? AND {hot}", cell)

    def checkpoint(self) -> dict[str, Any] | None:
        """The state of an in-process simulated bench as of the last commit."""
        row = self._db.execute("SELECT body FROM checkpoint").fetchone()
        return json.loads(row[0]) if row else None

    def _latest(self, kind: type[RecordT], condition: str, value: object) -> RecordT | None:
        found = list(self._select(f"{_of_kind(kind)} AND {condition} {_NEWEST}", value))
        return found[0][1] if found else None

    def _select(self, condition: str, value: object) -> Iterator[tuple[int, Any]]:
        query = f"SELECT seq, kind, body FROM records WHERE {self._within} AND {condition}"
        try:
            for seq, kind, body in self._db.execute(query, (value,)):
                yield seq, RECORD_TYPES[kind](**json.loads(body))
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise self._damaged(error) from None


def _of_kind(kind: type[Record]) -> str:
    return f"kind = '{kind.table}'" + ("" if kind is Environment else f" AND {_SPARSE}")


class Journal(JournalReader):
    """The writer. `append` returns only once its records are on disk, unless batching is on."""

    def __init__(self, path: Path) -> None:
        from pydantic_core import to_json  # five times as fast as json, and the log is most rows

        super().__init__(path)
        self._encode_row = partial(to_json, inf_nan_mode="null")
        self._seq, self._hash = self.head()
        self._snapshot: Callable[[], dict[str, Any]] | None = None
        self._batch: list[tuple[int, str, str, bytes]] = []
        self._batch_due = 0.0

    @classmethod
    def create(cls, path: Path, first: Iterable[Record]) -> Self:
        """A new journal, which appears under its name only once it holds `first`."""
        draft = path.with_suffix(".new")
        for leftover in path.parent.glob(draft.name + "*"):
            leftover.unlink()
        try:
            with contextlib.closing(sqlite3.connect(draft)) as db:
                db.executescript(_SCHEMA)
        except sqlite3.Error as error:
            raise RecordError(f"{path}: cannot be written ({error}).") from None
        with cls(draft) as journal:
            journal.append(*first)
        draft.rename(path)
        return cls(path)

    def _connect(self) -> sqlite3.Connection:
        address = f"{self.path.resolve().as_uri()}?mode=rw"
        db = sqlite3.connect(address, uri=True, isolation_level=None)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        return db

    def batch(self, snapshot: Callable[[], dict[str, Any]]) -> None:
        """For virtual time: commit now and then, together with the simulated bench's state."""
        self._snapshot = snapshot

    def append(self, *records: Record) -> None:
        """Add the records, all or none. Raises RecordError if the disk will not take them."""
        rows = []
        seq, digest = self._seq, self._hash
        for record in records:
            seq += 1
            fields = vars(record)
            body = (
                self._encode_row(fields).decode()
                if type(record) is Environment
                else _encode(fields)
            )
            digest = chain(digest, seq, record.table, body)
            rows.append((seq, record.table, body, digest))
        self._batch += rows
        self._seq, self._hash = seq, digest
        if self._snapshot is None or time.monotonic() >= self._batch_due:
            self.commit()

    def commit(self) -> None:
        rows, self._batch = self._batch, []
        try:
            if len(rows) == 1 and self._snapshot is None:
                self._db.execute(_INSERT, rows[0])
            elif rows:
                self._db.execute("BEGIN IMMEDIATE")
                self._db.executemany(_INSERT, rows)
                if self._snapshot is not None:
                    body = json.dumps(self._snapshot())
                    self._db.execute("REPLACE INTO checkpoint VALUES (1, ?)", (body,))
                self._db.execute("COMMIT")
        except sqlite3.Error as error:
            with contextlib.suppress(sqlite3.Error):
                self._db.rollback()
                self._seq, self._hash = self.head()
            raise RecordError(
                f"{self.path}: cannot be written ({error}). Check the disk and its free space."
            ) from None
        self._batch_due = time.monotonic() + BATCH_SECONDS
