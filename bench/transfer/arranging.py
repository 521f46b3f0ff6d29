"""Sorts a sheet's entries into parts, cells and inspections."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TypeVar

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import serials_problem
from kelvinbench.job import ONLY_CELL
from kelvinbench.transfer.sheet import ROOM_C, Entry, Moment, ReadingsSheet

_T = TypeVar("_T")

MOST_CELLS = 100
MOST_READINGS = 1_000_000
_MOST_CELL_CHARACTERS = 64
_SAME_INSPECTION = 1.02
"""Parts that were read in turn may differ in their hours by this factor."""
_MOST_TIMES_NOMINAL = 10


@dataclass
class SheetCell:
    name: str
    temperature_c: float | None
    load_percent: float | None
    serials: list[str] = field(default_factory=list)
    inspections: dict[int, dict[str, Entry]] = field(default_factory=dict)
    """By number and serial. One at which none of its parts was read is left out."""

    def moment(self, number: int) -> Moment:
        return min((e.moment for e in self.inspections[number].values()), default=Moment())

    @property
    def end(self) -> Moment:
        return self.moment(max(self.inspections))


def with_lot_serials(sheet: ReadingsSheet, listed: list[str] | None) -> ReadingsSheet:
    """A spreadsheet drops leading zeros, and the lot's list can put them back."""
    rows: dict[str, int] = {}
    for entry in sheet.entries:
        rows.setdefault(entry.serial, entry.row)
    if problem := serials_problem((f"row {row}", serial) for serial, row in rows.items()):
        raise InputError(f"{sheet.source}: {problem}")
    if listed is None:
        return sheet
    alike = defaultdict(list)
    for serial in listed:
        alike[serial.lstrip("0").casefold()].append(serial)
    known = set(listed)
    meant = {s: alike[s.lstrip("0").casefold()] for s in rows if s not in known}
    problems = [
        f"{sheet.source}: row {rows[serial]}: the lot does not list the serial '{serial}'. "
        "Correct the sheet or the lot."
        for serial, matches in meant.items()
        if len(matches) != 1
    ]
    if problems:
        raise InputError(*problems)
    if not meant:
        return sheet
    first = next(iter(meant))
    note = f"Serials were matched to the lot's spelling, as '{first}' to '{meant[first][0]}'."
    entries = [replace(e, serial=meant.get(e.serial, [e.serial])[0]) for e in sheet.entries]
    return replace(sheet, entries=entries, notes=[*sheet.notes, note])


def require_plausible(sheet: ReadingsSheet, nominal_ohm: float) -> None:
    """A wrong unit or the wrong lot file must not come out as a rejected lot."""
    if not any(map(_says_something, sheet.entries)):
        raise InputError(f"{sheet.source}: holds no reading. Check that it is the right file.")
    by_moment = defaultdict(list)
    for entry in sheet.entries:
        if math.isfinite(entry.ohm):
            by_moment[entry.moment].append(entry)
        if entry.ohm < -nominal_ohm / 100:
            raise InputError(
                f"{sheet.source}: row {entry.row}: {entry.ohm:g} Ω is negative. "
                "Give each reading in ohms, and not as a change."
            )
    if by_moment:
        first = by_moment[min(by_moment)]
        typical = statistics.median_high(entry.ohm for entry in first)
        if not 1 / _MOST_TIMES_NOMINAL <= typical / nominal_ohm <= _MOST_TIMES_NOMINAL:
            raise InputError(
                f"{sheet.source}: row {first[0].row} on: the first readings are about "
                f"{typical:g} Ω, and the lot is of {nominal_ohm:g} Ω. Put the unit in the heading, "
                "as in 'Resistance (kΩ)', or name the right lot."
            )


def lay_out(sheet: ReadingsSheet, temperature_c: float | None) -> list[SheetCell]:
    """`temperature_c` is the stress temperature of the parts for which the sheet gives none."""
    by_part = defaultdict(list)
    for entry in sheet.entries:
        by_part[entry.serial].append(entry)
    cells: dict[str, SheetCell] = {}
    cell_of = {}
    for serial, entries in by_part.items():
        own = _own_cell(sheet.source, entries, temperature_c)
        cell = cell_of[serial] = cells.setdefault(own.name, own)
        if (cell.temperature_c, cell.load_percent) != (own.temperature_c, own.load_percent):
            raise InputError(
                f"{sheet.source}: row {entries[0].row}: '{serial}' has another temperature or load "
                f"than '{cell.serials[0]}' in the cell '{cell.name}'. Correct it, or its cell."
            )
        cell.serials.append(serial)
    if len(cells) > MOST_CELLS:
        raise InputError(
            f"{sheet.source}: has over {MOST_CELLS} cells. Give each cell's set temperature and "
            "load, and not measured ones."
        )
    for number, entries in enumerate(_inspections(sheet)):
        read = {cell_of[e.serial].name for e in entries if _says_something(e)}
        for entry in entries:
            if (cell := cell_of[entry.serial]).name in read:
                cell.inspections.setdefault(number, {})[entry.serial] = entry
    for cell in cells.values():
        cell.inspections = {0: {}} | cell.inspections
    if sum(len(c.serials) * len(c.inspections) for c in cells.values()) > MOST_READINGS:
        raise InputError(
            f"{sheet.source}: its parts and inspections make over {MOST_READINGS:,} readings. "
            "Give the parts of one inspection the same hours, or split the sheet."
        )
    return list(cells.values())


def _says_something(entry: Entry) -> bool:
    return not math.isnan(entry.ohm) or entry.status in ("open", "short")


def _own_cell(source: str, entries: list[Entry], temperature_c: float | None) -> SheetCell:
    name = _only(source, "cell", {e.cell: e for e in entries if e.cell})
    # Before any stress, a sheet may well give the room's temperature and no load.
    stressed = [e for e in entries if e.moment != Moment()]
    heated = stressed or [e for e in entries if not ROOM_C[0] <= (e.stress_c or 0) <= ROOM_C[1]]
    celsius = _only(source, "stress temperature", {e.stress_c: e for e in heated})
    load = _only(source, "load", {e.load_percent: e for e in stressed or entries})
    celsius = temperature_c if celsius is None else celsius
    if name and (len(name) > _MOST_CELL_CHARACTERS or not name.isprintable()):
        raise InputError(
            f"{source}: row {entries[0].row}: a cell's name must be one line of at most "
            f"{_MOST_CELL_CHARACTERS} characters. Shorten it."
        )
    said = [f"{value:g}{unit}" for value, unit in ((celsius, "C"), (load, "")) if value is not None]
    return SheetCell(name or "-".join(said) or ONLY_CELL, celsius, load)


def _only(source: str, what: str, given: dict[_T, Entry]) -> _T | None:
    values = [value for value in given if value is not None]
    if len(values) > 1:
        one, other = given[values[0]], given[values[1]]
        raise InputError(
            f"{source}: rows {one.row} and {other.row}: '{one.serial}' has the {what} {values[0]} "
            f"and also {values[1]}. A part has only one: correct it, or the serial."
        )
    return values[0] if values else None


def _inspections(sheet: ReadingsSheet) -> list[list[Entry]]:
    """In order. The first is the one before stress, and is empty if the sheet lacks it."""
    by_moment: dict[Moment, dict[str, Entry]] = defaultdict(dict)
    problems = []
    for entry in sheet.entries:
        earlier = by_moment[entry.moment].setdefault(entry.serial, entry)
        if earlier is not entry:
            problems.append(
                f"{sheet.source}: row {entry.row}: duplicate serial '{entry.serial}', which row "
                f"{earlier.row} has for the same inspection. Keep one, or correct the serial."
            )
    if problems:
        raise InputError(*dict.fromkeys(problems))
    groups, began = [by_moment.pop(Moment(), {})], Moment()
    for moment, entries in sorted(by_moment.items()):
        close = moment[1:] == began[1:] and moment.hours <= began.hours * _SAME_INSPECTION
        if close and groups[-1].keys().isdisjoint(entries):
            groups[-1] |= entries
        elif any(map(_says_something, entries.values())):
            groups.append(entries)
            began = moment
    return [list(group.values()) for group in groups]
