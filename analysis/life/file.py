"""Reads a life table from a user's file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from kelvinbench.analysis.life.table import read_lives
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.table import Column, key, read_table

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_WORDS = {
    "failed": "failed, F, fail, fails, failure, exact, dead, died, broken",
    "censored": "censored, S, C, R, RC, cens, susp, suspended, suspension, right, right censored, "
    "survived, survivor, running, working, alive, ok, pass, passed, runout, unfailed, not failed",
    "left": "left, L, LC, left censored",
    "interval": "interval, I, IC, interval censored",
}
_STATUS_OF = {key(word): status for status, words in _WORDS.items() for word in words.split(",")}
_YES, _NO = ("1", "1.0", "yes", "y", "true"), ("0", "0.0", "no", "n", "false")
_OPPOSITE = {"failed": "censored", "censored": "failed"}
_TALLIES = ("failures", "suspensions", "survivors", "at risk")
_PERHAPS_COUNTS = ("n", "units", "parts", "weight", "weights")
_COLUMNS = (
    Column(
        "time",
        (
            *("times", "hours", "minutes", "days", "weeks", "months", "years", "cycles", "life"),
            *("age", "time to failure", "ttf", "failure time", "state end time"),
        ),
        "number",
        units=_HOURS,
    ),
    Column("time_lower", ("lower", "last inspected"), "number", required=False, units=_HOURS),
    Column(
        "count",
        ("counts", "quantity", "qty", "frequency", "freq", "number in state"),
        "count",
        False,
        blank_ok=False,
    ),
    Column(
        "status",
        (
            "state",
            "result",
            "outcome",
            "censoring",
            "censor",
            "cens",
            "F/S",
            "F or S",
            "state F or S",
        ),
        required=False,
    ),
    Column("failed", ("failure", "fail", "event", "is failed"), required=False),
    Column("censored", ("suspended", "survived", "is censored", "right censored"), required=False),
)


def read_life_file(
    path: Path, stress: Mapping[str, str], sheet: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A checked table for `fit_life`, indexed by the file's row numbers.

    Times keep the file's unit. `attrs` are those of `read_table`.
    """
    taken = {"row", *(key(column.name) for column in _COLUMNS)}
    columns = list(_COLUMNS)
    for name, model in stress.items():
        if key(name) in taken:
            raise InputError(f"'{name}' already has a meaning. Name another column as the stress.")
        taken.add(key(name))
        columns.append(Column(name, kind="celsius" if model == "arrhenius" else "number"))
    table = read_table(path, columns, keep_others=True, sheet=sheet, encoding=encoding)
    attrs = dict(table.attrs)
    table.attrs = {}  # pandas copies them at every step
    table = table.set_index("row")
    known = [column.name for column in columns]
    if unused := [name for name in table if name not in known]:
        attrs["notes"].append(f"Columns not used: {', '.join(unused)}.")
    try:
        units = attrs["units"]
        if len({_unit(units[name]) for name in ("time", "time_lower") if name in units}) > 1:
            raise InputError("time and time_lower are in different units. Put both in one.")
        _refuse_overlooked(table, unused)
        if (statuses := _statuses(table)) is not None:
            table["status"] = statuses
        else:
            attrs["notes"].append("There is no status column, so every unit is taken as failed.")
        read_lives(table, stress)
    except InputError as error:
        raise InputError(*(f"{attrs['source']}: {each}" for each in error.problems)) from None
    table = table[[name for name in known if name in table and name not in _OPPOSITE]]
    table.attrs = attrs
    return table


def _refuse_overlooked(table: pd.DataFrame, unused: Sequence[str]) -> None:
    """Survivors taken as failures, or a group as one unit, would give a wrong life."""
    has_status = any(name in table for name in ("status", *_OPPOSITE))
    for name in unused:
        texts = {text.lower() for text in table[name]} - {""}
        said = {_STATUS_OF.get(key(text)) for text in texts}
        flags = texts <= {*_YES, *_NO} and bool(texts & set(_NO))
        if key(name) in map(key, _TALLIES) and "count" not in table:
            raise InputError(
                f"'{name}' seems to count units. Give failures and survivors rows of their own, "
                "with the columns status and count."
            )
        if key(name) in _PERHAPS_COUNTS and "count" not in table and texts - {"1"}:
            raise InputError(
                f"'{name}' may be the number of units on each row. If so, head it 'count'. If "
                "not, head it 'note'."
            )
        like_a_status = flags or ("censored" in said and None not in said)
        if like_a_status and not has_status and key(name) != "note":
            raise InputError(
                f"'{name}' may say which units failed. If so, head it 'status', or for 0 and 1, "
                "'failed' or 'censored'. If not, head it 'note'."
            )


def _unit(text: str) -> str:
    return "h" if text.lower() in _HOURS else text.lower()


def _statuses(table: pd.DataFrame) -> list[str] | None:
    """From whichever columns say it. Where there are several, they must agree."""
    said = {
        column: [_status(column, text, row) for row, text in table[column].items()]
        for column in ("status", *_OPPOSITE)
        if column in table
    }
    for row, *statuses in zip(table.index, *said.values(), strict=True):
        if len({status == "censored" for status in statuses}) > 1:
            raise InputError(f"row {row}: the columns {' and '.join(said)} disagree. Keep one.")
    return next(iter(said.values()), None)


def _status(column: str, text: str, row: int) -> str:
    if status := _STATUS_OF.get(key(text)):
        return status
    if text.lower() in _YES + _NO:
        if column in _OPPOSITE:
            return column if text.lower() in _YES else _OPPOSITE[column]
        raise InputError(
            f"row {row}: the status '{text}' could mean failed or censored. Write F or S, or head "
            "the column 'failed' or 'censored', for what a 1 means."
        )
    raise InputError(
        f"row {row}: '{text[:40]}' is not a status. Write failed (F), censored (S), left or "
        "interval, and put numbers of units in a count column."
    )
