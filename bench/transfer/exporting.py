"""A run's tables as CSV and xlsx, in which users' text stays text."""

import csv
import io
import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import XlsxFileError

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.sheets import looks_like_formula
from kelvinbench.data.record.frames import RunData

ABOUT = "about"
"""The table of the run's attributes."""
EXCEL_ROWS = 1_048_576
_FIRST = (ABOUT, "parts", "readings", "events")
_ROWS_AT_ONCE = 20_000


def marks(run: RunData) -> list[str]:
    """What a reader must know before trusting the numbers."""
    said = [name for name in ("simulated", "imported") if run.attributes[name]]
    return said + ["unfinished"] * (run.attributes["state"] != "complete")


def write_xlsx(
    run: RunData, stream: IO[bytes], table: str | None = None, most_rows: int = EXCEL_ROWS
) -> None:
    """Every table that has rows, or just one. A table too long for a sheet goes on in the next."""
    frames = list(_frames(run, table))
    with xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True}) as book:
        bold = book.add_format({"bold": True})
        dated = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for name, frame in frames:
            for page, start in enumerate(range(0, max(len(frame), 1), most_rows - 1), 1):
                sheet = book.add_worksheet(name if page == 1 else f"{name} {page}")
                sheet.freeze_panes(1, 0)
                for column, heading in enumerate(frame.columns):
                    wide = name == ABOUT or heading.endswith("_utc")
                    sheet.set_column(column, column, 24 if wide else max(12, len(heading) + 2))
                    sheet.write_string(0, column, heading, bold)
                for row, values in enumerate(_rows(frame.iloc[start : start + most_rows - 1]), 1):
                    for column, value in enumerate(values):
                        _write_cell(sheet, row, column, value, dated)


def export(run: RunData, out: Path, table: str | None = None, force: bool = False) -> list[Path]:
    """To FILE.xlsx, FILE.csv, or a folder of CSV files. Returns the files that were written."""
    suffix = "" if out.is_dir() else out.suffix.lower()
    if suffix not in ("", ".csv", ".xlsx"):
        raise InputError(f"{out}: cannot be written as {suffix}. Name a .xlsx, a .csv or a folder.")
    targets: dict[Path, pd.DataFrame | None]
    if suffix:
        if table:
            _frame(run, table)  # refused before any folder is made
        targets = {out: _frame(run, table or "readings") if suffix == ".csv" else None}
    else:
        targets = {out / f"{name}.csv": frame for name, frame in _frames(run, table)}
    try:
        for target in targets:
            if target.resolve().parent == (run.path / "source").resolve():
                raise InputError(f"{target}: is among the run's own sources. Name another folder.")
            if target.exists() and not force:
                raise InputError(f"{target}: already exists. Name another, or add --force.")
        for target, frame in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            # A file takes its name only once it is whole.
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                draft = Path(scratch, "draft")
                with draft.open("wb") as stream:
                    if frame is None:
                        write_xlsx(run, stream, table)
                    else:
                        _write_frame(frame, stream)
                draft.replace(target)
    except (OSError, XlsxFileError) as error:
        raise InputError(
            f"{out}: cannot be written ({error}). Close it if it is open, or name another place."
        ) from None
    return list(targets)


def _frames(run: RunData, only: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
    for name in dict.fromkeys([ABOUT, only] if only else [*_FIRST, *run.table_names]):
        frame = _frame(run, name)
        if len(frame) or name in (only, *_FIRST):
            yield name, frame


def _frame(run: RunData, name: str) -> pd.DataFrame:
    said = ", ".join(marks(run))
    if name == ABOUT:
        started = pd.Timestamp(round(run.attributes["started_utc"]), unit="s", tz="UTC")
        about = {"record": said or "measured"} | run.attributes | {"started_utc": started}
        return pd.DataFrame({"name": list(about), "value": pd.Series(about.values(), dtype=object)})
    frame = run.table(name)
    if name == "readings":
        # So that the file can be analysed, or imported, without the table of conditions.
        conditions = run.table("conditions")
        soaks = conditions[conditions["kind"] == "soak"].drop_duplicates("cell", keep=False)
        if len(soaks := soaks.set_index("cell")):
            frame["stress_temperature_c"] = frame["cell"].map(soaks["temperature_c"])
            frame["load_percent"] = frame["cell"].map((soaks["power_fraction"] * 100).round(6))
    return frame.assign(record=said) if said else frame


def _rows(frame: pd.DataFrame) -> Iterator[Sequence[Any]]:
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        piece = frame.iloc[start : start + _ROWS_AT_ONCE]
        yield from zip(*(_plain(piece[name].tolist()) for name in piece), strict=True)


def _plain(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | dict):
            yield json.dumps(value, ensure_ascii=False)
        elif value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
            yield None
        else:
            yield value


def _write_frame(frame: pd.DataFrame, stream: IO[bytes]) -> None:
    """With a byte-order mark, by which Excel knows UTF-8."""
    text = io.TextIOWrapper(stream, "utf-8-sig", errors="replace", newline="")
    # Quoted text stays in one cell even where a spreadsheet splits at semicolons too.
    csv.writer(text).writerow(frame.columns)
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_csv_cell, row) for row in _rows(frame))
    text.detach()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return value.isoformat(timespec="milliseconds")
    return f"'{value}" if isinstance(value, str) and looks_like_formula(value) else value


def _write_cell(sheet: Any, row: int, column: int, value: Any, dated: Any) -> None:
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and write it unescaped.
            sheet.write_rich_string(row, column, value[0], value[1], value[2:])
        elif value:
            sheet.write_string(row, column, value)
    elif isinstance(value, pd.Timestamp):
        sheet.write_datetime(row, column, value.tz_localize(None).to_pydatetime(), dated)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int) and abs(value) >= 10**15:  # Excel would round a long seed
        sheet.write_string(row, column, str(value))
    elif value is not None:
        sheet.write_number(row, column, value)
