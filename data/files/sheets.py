"""The rows of a delimited file or a workbook, as trimmed text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kelvinbench.data.errors import InputError
from kelvinbench.data.files import workbook
from kelvinbench.data.files.textfile import decode, read_bytes

MOST_TABLE_MB = 20
MOST_ROWS = 500_000
_DELIMITERS = "\t;,|"
_BLANKS = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"


class Row(NamedTuple):
    number: int
    """As an editor or spreadsheet shows it, from 1."""
    cells: list[str]

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    source: str
    """How messages name it."""
    rows: list[Row]
    """Only those that hold anything."""
    name: str = ""
    """Only in a workbook."""
    delimiter: str = ""


def read_sheets(
    path: Path, sheet: str | None = None, encoding: str | None = None, raw: bytes | None = None
) -> Iterator[Sheet]:
    """Each sheet of a workbook, or each way of splitting a text file, the likeliest first."""
    raw = read_bytes(path, MOST_TABLE_MB) if raw is None else raw
    if workbook.is_workbook(raw):
        for name, cells in workbook.sheets_of(raw, str(path), sheet):
            source = f"{path}, sheet '{name}'"
            yield Sheet(source, _tidy(enumerate(cells, 1), source), name)
        return
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheets. Drop --sheet.")
    text = decode(raw, str(path), encoding)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    for delimiter in [declared[1]] if declared else _likely_delimiters(text):
        rows = _tidy(_split(text, delimiter, str(path)), str(path))
        yield Sheet(str(path), rows, delimiter=delimiter)


def _split(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    # The last line is a witness: a quote that is never closed swallows it.
    lines = io.StringIO(text + "\n\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = previous = 1
    cells: list[str] = []
    try:
        for cells in reader:
            yield start, cells
            previous, start = start, reader.line_num + 1
    except (csv.Error, ValueError):
        previous, cells = start, [""]
    if cells:
        raise InputError(f"{source}: row {previous}: a quote is not closed. Close or remove it.")


def _tidy(numbered: Iterable[tuple[int, list[str]]], source: str) -> list[Row]:
    rows = []
    for number, untrimmed in numbered:
        cells = [_trim(cell) for cell in untrimmed]
        if any(cells) and not cells[0].startswith("```"):
            rows.append(Row(number, cells))
            if len(rows) > MOST_ROWS:
                raise InputError(f"{source}: has more than {MOST_ROWS:,} rows. Split it.")
    return rows


def _trim(cell: str) -> str:
    if isinstance(cell, workbook.Exact):
        return cell
    cell = cell.strip(_BLANKS)
    # These are how spreadsheets are made to keep leading zeros, and to leave text as text.
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and looks_like_formula(cell[1:]) else cell


def looks_like_formula(text: str) -> bool:
    return text.lstrip("' \t\r\n").startswith(("=", "+", "-", "@"))


def _likely_delimiters(text: str) -> list[str]:
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:50_000].split("\n")[:200]]
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    return sorted(filter(counts.get, _DELIMITERS), key=lambda mark: -counts[mark]) or [","]
