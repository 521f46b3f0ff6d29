"""The one reader for every table that users give: finds the header, and reads the columns."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from kelvinbench.data.errors import InputError, some_of, suggest
from kelvinbench.data.files import cells
from kelvinbench.data.files.sheets import Row, Sheet, read_sheets
from kelvinbench.data.files.textfile import UnclearEncoding

if TYPE_CHECKING:
    import pandas as pd

MOST_TITLE_ROWS = 50
MOST_COLUMNS = 1000
_MOST_HEADING_CHARACTERS = 100
_MOST_PROBLEMS = 1000
_MEASURES = ("ohms", "hours", "celsius")
_BRACKETED = re.compile(r"(.*?)[ _]*[(\[]([^()\[\]]*)[)\]]")
_NOT_HOURS = re.compile(
    r"(?<![a-z])(?:s|d|(?:sec|second|min|minute|day|week|month|year|cycle)s?)(?![a-z])", re.I
)
_TRAILING = re.compile(r"(.*?)(?: in |[ _,/-]+)([^ _,/-]+)")


@dataclass(frozen=True)
class Column:
    name: str
    aliases: Sequence[str] = ()
    kind: Literal["text", "number", "count", "ohms", "hours", "celsius", "choice"] = "text"
    required: bool = True
    """Whether the table must have it."""
    blank_ok: bool | None = None
    """Whether a cell may be empty. By default, only if the column is not required."""
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each answer, with its other spellings."""
    units: Sequence[str] = ()
    """What may follow a number or its heading without changing it, such as V or %."""


SERIAL = Column(
    "serial",
    [
        f"{owner} {word} {number}"
        for owner in ("", "part", "unit")
        for word in ("serial", "serials", "sn", "ser")
        for number in ("", "no", "nr", "num", "number", "numbers")
    ],
)


class NoHeader(InputError):
    """No row has the headings that are needed."""


class Place(NamedTuple):
    index: int  # type: ignore[assignment]
    unit: str = ""


def key(text: str) -> str:
    """A name, without the case, spacing and punctuation that people vary."""
    return re.sub(r"[\W_]+", "", cells.plain(text).casefold())


def split_unit(heading: str, column: Column) -> tuple[str, str]:
    """A heading's name and unit. Anything in brackets is taken for a unit."""
    heading = " ".join(cells.plain(heading[:_MOST_HEADING_CHARACTERS]).split())
    if found := _BRACKETED.fullmatch(heading):
        return found[1], found[2].strip().removeprefix("in ")
    if (found := _TRAILING.fullmatch(heading)) and _is_unit(column, found[2]):
        return found[1], found[2]
    return heading, ""


def _is_unit(column: Column, text: str) -> bool:
    return cells.is_unit(column.kind, text) or text.lower() in map(str.lower, column.units)


@dataclass
class Found:
    """A table whose header has been found, and whose cells are still text."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    places: dict[str, Place]
    nominal_ohm: float | None = None
    notes: set[str] = field(default_factory=set)

    def read(self, columns: Sequence[Column]) -> dict[str, list[Any]]:
        """The values of those columns that the table has. Raises with every bad cell."""
        present = [column for column in columns if column.name in self.places]
        texts = {c.name: [row.at(self.places[c.name].index) for row in self.rows] for c in present}
        marks = {
            column.name: cells.decimal_marks(set(texts[column.name]))
            for column in present
            if column.kind not in ("text", "choice")
        }
        in_file = set().union(*marks.values())
        problems = self._overlong_rows()
        values = {}
        for column in present:
            shown = marks.get(column.name) or in_file
            notation = cells.Notation(
                decimal_mark=min(shown) if len(shown) == 1 else "",
                point_is_decimal=not shown and self.sheet.delimiter != ";",
                unit=self.places[column.name].unit,
                headings=self._headings,
                nominal_ohm=self.nominal_ohm,
            )
            values[column.name] = self._values(column, texts[column.name], notation, problems)
            self.notes |= notation.settled
        if problems:
            raise InputError(*(self.problem(*problem) for problem in sorted(problems)))
        return values

    def problem(self, row: int, text: str) -> str:
        return f"{self.sheet.source}: row {row}: {text}"

    def other_columns(self) -> dict[int, str]:
        taken = {place.index for place in self.places.values()}
        return {n: text for n, text in enumerate(self.header.cells) if text and n not in taken}

    @cached_property
    def _headings(self) -> str:
        return "".join(set("".join(self.header.cells)))

    def _overlong_rows(self) -> list[tuple[int, str]]:
        """An unquoted 1,234 makes one, and pushes every later cell into the wrong column."""
        if self.sheet.delimiter != ",":
            return []
        width = max(n for n, text in enumerate(self.header.cells, 1) if text)
        cause = "has more cells than the header. Quote any number that holds a comma."
        return [(row.number, cause) for row in self.rows if any(row.cells[width:])]

    def _values(
        self,
        column: Column,
        texts: list[str],
        notation: cells.Notation,
        problems: list[tuple[int, str]],
    ) -> list[Any]:
        heading = self.header.at(self.places[column.name].index)
        if column.kind in _MEASURES and notation.unit and not _is_unit(column, notation.unit):
            cause = f"'{heading}': '{notation.unit}' is no unit of {column.kind}. Correct it."
            raise InputError(self.problem(self.header.number, cause))
        if column.kind == "number" and "h" in column.units and _NOT_HOURS.search(heading):
            column = replace(column, units=())  # or 100 h would be read as 100 days
        parse, values = _parser(column, notation), []
        blank_ok = not column.required if column.blank_ok is None else column.blank_ok
        blank = "" if column.kind in ("text", "choice") else math.nan
        for row, text in zip(self.rows, texts, strict=True):
            if not text or (blank != "" and cells.is_nothing(text)):
                values.append(blank)
                if not blank_ok:
                    problems.append((row.number, f"{heading}: is empty. Fill it in."))
                continue
            try:
                values.append(parse(text))
            except ValueError as error:
                problems.append((row.number, f"{heading}: '{text[:40]}' {error}"))
                if len(problems) > _MOST_PROBLEMS:
                    break
        return values


def _parser(column: Column, notation: cells.Notation) -> Callable[[str], Any]:
    answers = {key(s): name for name, others in column.choices.items() for s in (name, *others)}

    def choice(text: str) -> str:
        if key(text) not in answers:
            raise ValueError(f"is not known. {suggest(text[:40], column.choices)}")
        return answers[key(text)]

    def count(text: str) -> float:
        value = notation.number(text, column.units)
        if value < 0 or not value.is_integer():
            raise ValueError("is not a count. Give a whole number, 0 or more.")
        return value

    parsers: dict[str, Callable[[str], Any]] = {
        "text": str,
        "number": lambda text: notation.number(text, column.units),
        "count": count,
        "choice": choice,
        "ohms": notation.ohms,
        "hours": notation.hours,
        "celsius": notation.celsius,
    }
    return parsers[column.kind]


def find_table(
    path: Path,
    columns: Sequence[Column],
    sheet: str | None = None,
    encoding: str | None = None,
    raw: bytes | None = None,
    suffices: Callable[[Row, dict[str, Place]], bool] = lambda *_: True,
) -> Found:
    """The first row with every required heading, and which `suffices`, is the header."""
    names = [{key(name) for name in (column.name, *column.aliases)} for column in columns]
    tables: list[Found] = []
    nearest: tuple[int, Sheet, Row, list[str]] | None = None
    for candidate in read_sheets(path, sheet, encoding, raw):
        for index, row in enumerate(candidate.rows[:MOST_TITLE_ROWS]):
            if any(row.cells[MOST_COLUMNS:]):
                raise InputError(f"{candidate.source}: has over {MOST_COLUMNS} columns. Split it.")
            matches = _match(row, columns, names)
            lacking = [c.name for c in columns if c.required and c.name not in matches]
            places = {name: found[0] for name, found in matches.items()}
            if matches and not lacking and suffices(row, places):
                tables.append(_under(candidate, index, columns, names))
                break
            if nearest is None or len(matches) > nearest[0]:
                nearest = len(matches), candidate, row, lacking
        if tables and not candidate.name:
            break
    if len(tables) > 1:
        sheets = some_of(f"'{table.sheet.name}'" for table in tables)
        raise InputError(f"{path}: the sheets {sheets} could each be meant. Name one with --sheet.")
    if tables:
        return tables[0]
    if nearest is None:
        raise NoHeader(f"{path}: is empty. Check that it is the right file.")
    _, candidate, row, lacking = nearest
    wanted = " or ".join(f"'{name}'" for name in lacking)
    cause = f"no column is headed {wanted}" if wanted else "a column is missing"
    has = some_of(text[:40] for text in row.cells if text)
    raise NoHeader(f"{candidate.source}: {cause}. Row {row.number} has: {has}. Correct the header.")


def _match(row: Row, columns: Sequence[Column], names: list[set[str]]) -> dict[str, list[Place]]:
    """A heading that is a column's own name beats any alias."""
    ranked: dict[str, dict[bool, list[Place]]] = {}
    own_names = {key(column.name): column for column in columns}
    for index, heading in enumerate(row.cells):
        whole = key(heading[:_MOST_HEADING_CHARACTERS])
        for column, known in zip(columns, names, strict=True) if whole else ():
            stem, unit = split_unit(heading, column)
            if own_names.get(whole, column) is column and (key(stem) in known or whole in known):
                if key(stem) not in known and not _is_unit(column, unit):
                    unit = ""
                if not unit and column.kind in _MEASURES and _is_unit(column, stem):
                    unit = stem  # as in a column headed only kΩ, or days
                own = key(column.name) in (whole, key(stem))
                ranked.setdefault(column.name, {}).setdefault(own, []).append(Place(index, unit))
                break
    return {name: by_rank[max(by_rank)] for name, by_rank in ranked.items()}


def _under(sheet: Sheet, index: int, columns: Sequence[Column], names: list[set[str]]) -> Found:
    header, rows = sheet.rows[index], sheet.rows[index + 1 :]
    # Printed sheets repeat the header on each page.
    rows = [row for row in rows if row.cells != header.cells]
    if rows and _holds_only_units(rows[0]):
        units = [rows[0].at(n).strip("()[] ") for n in range(len(header.cells))]
        merged = [
            heading if unit in ("", "-") or heading.endswith(f" {unit}") else f"{heading} ({unit})"
            for heading, unit in zip(header.cells, units, strict=True)
        ]
        if _match(Row(0, merged), columns, names).keys() == _match(header, columns, names).keys():
            header, rows = Row(header.number, merged), rows[1:]
    matches = _match(header, columns, names)
    found = Found(sheet, header, rows, {name: places[0] for name, places in matches.items()})
    for name, places in matches.items():
        if len(places) > 1:
            both = " and ".join(f"'{header.cells[place.index]}'" for place in places[:2])
            cause = f"{both} could each be the column '{name}'. Rename or remove one."
            raise InputError(found.problem(header.number, cause))
    return found


def _holds_only_units(row: Row) -> bool:
    texts = [cells.plain(text).strip("()[] ") for text in row.cells if text]
    units = [text for text in texts if text not in ("%", "V", "-")]
    known = all(any(cells.is_unit(kind, unit) for kind in _MEASURES) for unit in units)
    return known and len(row.cells) > 1


def open_table(path: Path, columns: Sequence[Column], **options: Any) -> Found:
    """`find_table`, for a command that has --encoding and needs at least one row."""
    try:
        found = find_table(path, columns, **options)
    except UnclearEncoding as error:
        raise InputError(f"{error} Or name its code page, as in --encoding cp1251.") from None
    if not found.rows:
        raise InputError(found.problem(found.header.number, "has no rows under it. Add the data."))
    return found


def read_table(
    path: Path | str,
    columns: Sequence[Column],
    *,
    keep_others: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    nominal_ohm: float | None = None,
) -> "pd.DataFrame":
    """Those of the columns that the file has, and `row`. Others are kept as text if asked."""
    import pandas as pd

    found = open_table(Path(path), columns, sheet=sheet, encoding=encoding)
    found.nominal_ohm = nominal_ohm
    values = found.read(columns) | {"row": [row.number for row in found.rows]}
    for index, heading in found.other_columns().items() if keep_others else ():
        name = f"{heading} (column {index + 1})" if heading in values else str(heading)
        values[name] = [str(row.at(index)) for row in found.rows]
    frame = pd.DataFrame(values)
    frame.attrs = {
        "source": found.sheet.source,
        "notes": sorted(found.notes),
        "units": {name: place.unit for name, place in found.places.items() if place.unit},
    }
    return frame
