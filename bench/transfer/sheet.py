"""A lab's sheet of readings, long or wide, as one list of entries."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from kelvinbench.data.errors import InputError, some_of
from kelvinbench.data.files import cells
from kelvinbench.data.files.sheets import Row
from kelvinbench.data.files.table import SERIAL, Column, Found, NoHeader, Place, open_table
from kelvinbench.data.files.workbook import Exact
from kelvinbench.data.record.records import Status

ROOM_C = (15.0, 35.0)
_FORMS = (
    "It needs the columns serial, hours and ohms, or serial and one for each inspection, "
    "such as Initial and Final, or 0 h and 100 h."
)
_OHMS = Column(
    "ohms",
    (
        *("resistance", "value", "r", "reading", "measured", "measurement", "measured resistance"),
        *("ohm", "Ω", "kΩ", "mΩ", "kohm", "kohms", "mohm", "mohms", "milliohms", "megohms"),
    ),
    "ohms",
    required=False,
)
_TIMES = ("hour", "hrs", "hr", "h", "days", "time", "elapsed", "elapsed time", "test time")
_OVEN = [f"{a} {b}" for a in ("stress", "test", "oven", "chamber") for b in ("temperature", "temp")]
_COLUMNS = (
    replace(SERIAL, aliases=(*SERIAL.aliases, "part id", "unit id", "sample id", "dut", "sample")),
    _OHMS,
    Column("hours", (*_TIMES, "stress hours", "test hours"), "hours", False, blank_ok=False),
    Column("cycles", (), "count", False, blank_ok=False),
    Column("cell", ("group", "test cell", "test group"), "text", False),
    Column("stress_temperature_c", _OVEN, "celsius", False),
    Column("temperature_c", ("temperature", "temp"), "celsius", False),
    Column("load_percent", ("load",), "number", False, units=("%", "percent")),
    Column("status", (), "text", False),
)
# What `export` adds, so that its readings come in again as they went out.
_EXPORTED = (
    Column("inspection", kind="count"),
    Column("status_as_read"),
    Column("time_utc", required=False),
    Column("setpoint_c", kind="celsius", required=False),
    Column("record", required=False),
)
_UNIT = re.compile(
    r"(?<![a-zμ])(?:kilo?|mega?|milli|micro|[kmgμu])?(?:ohms?|ω|\?)(?![a-z])|(?<=[(\[])[km]?o?(?=[)\]])",
    re.I,
)
_FILLER = re.compile(
    r"(?<![a-z])(?:resistance|reading|value|test|in|at|r|t)(?![a-z])|[_@=:/()\[\]]"
)
_FAILED = re.compile(r"(?:fail(?:ed|ure|s)?|reject(?:ed)?|ng|nok|open|short(?:ed)?)\b")
_FIRST = ("initial", "init", "before", "pre", "start", "baseline")
_LAST = ("final", "after", "post", "end")
_AFTER = re.compile(r"(?:after )?(\d[\d.,' ]*?) ?([a-z]*)\.?")


class Moment(NamedTuple):
    hours: float = 0.0
    cycles: int = 0
    order: int = 0
    """Tells apart inspections between which neither hours nor cycles were added."""


@dataclass(frozen=True)
class Entry:
    row: int
    serial: str
    moment: Moment
    ohm: float
    """NaN for a blank."""
    status: str
    """Empty unless the sheet gives one of the record's own."""
    cell: str
    stress_c: float | None
    load_percent: float | None
    reading_c: float | None
    setpoint_c: float | None
    time_utc: float | None


@dataclass(frozen=True)
class ReadingsSheet:
    source: str
    name: str
    entries: list[Entry]
    notes: list[str]
    gives_cycles: bool
    simulated: bool


def read_readings(
    path: Path, raw: bytes, nominal_ohm: float, end: Moment, sheet: str | None, encoding: str | None
) -> ReadingsSheet:
    """`end` is what a column headed Final stands for."""
    try:
        table = open_table(path, _COLUMNS, sheet=sheet, encoding=encoding, raw=raw, suffices=_fits)
    except NoHeader as error:
        raise InputError(f"{error} {_FORMS}") from None
    table.nominal_ohm = nominal_ohm
    columns = list(_COLUMNS)
    if "status_as_read" in table.header.cells:
        columns += _EXPORTED
        others = {heading: Place(index) for index, heading in table.other_columns().items()}
        table.places |= {c.name: others[c.name] for c in _EXPORTED if c.name in others}
    wide = {} if _is_long(table.places) else _place_inspections(table, end)
    values = table.read([*columns, *(replace(_OHMS, name=name) for name in wide)])
    if "status_as_read" not in values:
        _settle_temperature(table, values)
        _note_failure_marks(table, values["serial"], bool(wide))
        if unread := table.other_columns().values():
            table.notes.add(f"These columns were not read: {some_of(t[:40] for t in unread)}.")
    _require_plain_load(table, values)
    return ReadingsSheet(
        source=table.sheet.source,
        name=table.sheet.name,
        entries=[e for e in _entries(table, values, wide, end) if e.status != Status.SUPERSEDED],
        notes=sorted(table.notes),
        gives_cycles="cycles" in values or any(m is None or m.cycles for m in wide.values()),
        simulated=any("simulated" in marks for marks in values.get("record", ())),
    )


def _is_long(places: dict[str, Place]) -> bool:
    return "ohms" in places and ("hours" in places or "cycles" in places)


def _fits(header: Row, places: dict[str, Place]) -> bool:
    return _is_long(places) or any(_inspection_heading(text) for text in header.cells)


def _inspection_heading(heading: str) -> tuple[str, str] | None:
    """What a heading says of time, and its unit of resistance."""
    text = cells.plain(heading[:100])
    unit = next((found for found in _UNIT.findall(text) if found), "")
    when = " ".join(_FILLER.sub(" ", _UNIT.sub(" ", text).lower()).split()).strip(",- ")
    found = _AFTER.fullmatch(when)
    timed = found and (found[2] in ("", "cycle", "cycles") or cells.is_unit("hours", found[2]))
    return (when, unit) if timed or when in _FIRST + _LAST else None


def _place_inspections(table: Found, end: Moment) -> dict[str, Moment | None]:
    """Adds a place for each inspection's column. None is the plan's end."""
    moments: dict[str, Moment | None] = {}
    headings: dict[Moment | None, str] = {}
    table.places.pop("ohms", None)
    for index, heading in table.other_columns().items():
        if said := _inspection_heading(heading):
            try:
                moment = _moment_of(said[0], table.notes)
            except ValueError as error:
                cause = f"'{heading}' {error}"
                raise InputError(table.problem(table.header.number, cause)) from None
            if moment in headings:
                cause = f"'{headings[moment]}' and '{heading}' are the same inspection. Keep one."
                raise InputError(table.problem(table.header.number, cause))
            headings[moment], moments[f"column {index}"] = heading, moment
            table.places[f"column {index}"] = Place(index, said[1])
    latest = max(filter(None, headings), default=Moment())
    if None in headings and latest != Moment() and latest[:2] >= end[:2]:
        cause = (
            f"'{headings[None]}' means the plan's end, and '{headings[latest]}' is no earlier. "
            f"Head '{headings[None]}' with its hours."
        )
        raise InputError(table.problem(table.header.number, cause))
    return moments


def _moment_of(when: str, notes: set[str]) -> Moment | None:
    found = _AFTER.fullmatch(when)
    if not found:
        return Moment() if when in _FIRST else None
    # As a decimal, the last zero of 1,000 h or 2.500 h would not have been written.
    number = re.sub(r"^([1-9]\d{0,2})[.,](\d\d0)$", r"\1\2", found[1])
    notation = cells.Notation(decimal_mark="")
    if found[2].startswith("cycle"):
        return Moment(cycles=int(notation.number(number)))
    hours = notation.hours(f"{number} {found[2]}")
    if hours and not found[2]:
        notes.add("Headings that are numbers with no unit were taken as hours.")
    return Moment(hours)


def _settle_temperature(table: Found, values: dict[str, list[Any]]) -> None:
    """A column headed only 'temperature' may be the oven's or the room's."""
    given = [c for c in values.get("temperature_c", ()) if not math.isnan(c)]
    if not given or "stress_temperature_c" in values:
        return
    heading = table.header.at(table.places["temperature_c"].index)
    if all(ROOM_C[0] <= celsius <= ROOM_C[1] for celsius in given):
        table.notes.add(f"'{heading}' was taken as the room's temperature at each reading.")
    else:
        table.notes.add(f"'{heading}' was taken as the stress temperature.")
        values["stress_temperature_c"] = values.pop("temperature_c")


def _note_failure_marks(table: Found, serials: list[str], wide: bool) -> None:
    """A part may have been failed for what no reading shows, such as a crack."""
    columns = table.other_columns()
    if place := table.places.get("status"):
        columns[place.index] = table.header.at(place.index)
        heeded = "was not read" if wide else f"counts only where it says {', '.join(Status)}"
        table.notes.add(f"The column '{columns[place.index]}' {heeded}.")
    for index, heading in columns.items():
        obeyed = set(Status) if place and index == place.index and not wide else set()
        marked = dict.fromkeys(
            serial
            for serial, row in zip(serials, table.rows, strict=True)
            if _FAILED.match(text := row.at(index).lower()) and text not in obeyed
        )
        if marked:
            table.notes.add(
                f"'{heading[:40]}' marks these parts as failed: {some_of(marked)}. The verdict "
                "rests on the readings alone, so check them."
            )


def _require_plain_load(table: Found, values: dict[str, list[Any]]) -> None:
    if (place := table.places.get("load_percent")) is None:
        return
    heading, loads = table.header.at(place.index), values["load_percent"]
    if place.unit.lower() not in ("", "%", "percent"):
        cause = f"'{heading}' must be a percentage of rated power. Convert it, or rename it."
        raise InputError(table.problem(table.header.number, cause))
    highest = max((load for load in loads if not math.isnan(load)), default=0)
    for row, load in zip(table.rows, loads, strict=True):
        text = row.at(place.index)
        # A workbook holds a cell that shows 70 % as 0.7.
        unsure = isinstance(text, Exact) or not (place.unit or "%" in text or "_" in heading)
        if load < 0 or load > 1000:
            cause = f"{heading}: '{text}' is not from 0 to 1000 %. Correct it."
            raise InputError(table.problem(row.number, cause))
        if load > 0 and highest <= 3 and unsure:
            cause = f"{heading}: '{text}' could be {load:g} % or {100 * load:g} %. Write it with %."
            raise InputError(table.problem(row.number, f"{cause} In a workbook, make it text."))


def _entries(
    table: Found, values: dict[str, list[Any]], wide: dict[str, Moment | None], end: Moment
) -> Iterator[Entry]:
    absent = [None] * len(table.rows)
    column: dict[str, list[Any]] = defaultdict(lambda: absent, values)
    statuses = set(Status)
    for n, row in enumerate(table.rows):
        hours, cycles = column["hours"][n], column["cycles"][n]
        if wide:
            last_hours = end.hours if hours is None else hours
            last_cycles = end.cycles if cycles is None else int(cycles)
            last = Moment(last_hours, last_cycles, 1)
            readings = [(moment or last, values[name][n]) for name, moment in wide.items()]
        else:
            moment = Moment(hours or 0.0, int(cycles or 0), int(column["inspection"][n] or 0))
            readings = [(moment, values["ohms"][n])]
        status = (column["status"][n] or "").lower()
        for moment, ohm in readings:
            yield Entry(
                row=row.number,
                serial=values["serial"][n],
                moment=moment,
                ohm=ohm,
                status=status if status in statuses and not wide else "",
                cell=column["cell"][n] or "",
                stress_c=_given(column["stress_temperature_c"][n]),
                load_percent=_given(column["load_percent"][n]),
                reading_c=_given(column["temperature_c"][n]),
                setpoint_c=_given(column["setpoint_c"][n]),
                time_utc=_seconds(table, row, column["time_utc"][n]),
            )


def _given(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value


def _seconds(table: Found, row: Row, text: str | None) -> float | None:
    if not text:
        return None
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        cause = (
            f"time_utc: '{text[:40]}' is unclear. Write it as 2026-01-31T14:00:00Z, or clear it."
        )
        raise InputError(table.problem(row.number, cause)) from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
