"""The cells of an xlsx workbook, which is sized up before it is opened."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from kelvinbench.data.errors import InputError, some_of

MOST_UNPACKED_MB = 100
MOST_CELLS = 10_000_000
_ZIP, _OLD_OR_LOCKED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)


class Exact(str):
    """A cell that the workbook holds as a number, so that its decimal mark is in no doubt."""

    __slots__ = ()


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_OR_LOCKED))


def sheets_of(raw: bytes, source: str, wanted: str | None) -> Iterator[tuple[str, list[list[str]]]]:
    """Every visible sheet, or the one that is wanted, from its first row."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _require_modest(raw, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [name for name in book.sheet_names if name.casefold() == wanted.casefold()]
        if not names:
            raise InputError(
                f"{source}: has no sheet '{wanted or ''}'. Use one of: {some_of(book.sheet_names)}."
            )
        for name in names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, [[_as_text(value) for value in row] for row in rows]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source}: cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _require_modest(raw: bytes, source: str) -> None:
    remedy = "Save the table by itself, as xlsx with no password or as CSV."
    if raw.startswith(_OLD_OR_LOCKED):
        raise InputError(f"{source}: is an old xls workbook, or has a password. {remedy}")
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source}: is not an xlsx workbook. {remedy}")
        if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_MB * 1e6:
            raise InputError(f"{source}: unpacks to more than {MOST_UNPACKED_MB} MB. {remedy}")
        for entry in archive.infolist():
            if entry.filename.lower().endswith(".xml"):
                # A sheet is held as a full grid, so one stray cell far out would fill the memory.
                with archive.open(entry) as member:
                    filled = _FILLED_CELL.findall(member.read(entry.file_size))
                rows = max((int(row) for _, row in filled), default=0)
                columns = max(map(_column_number, {letters for letters, _ in filled}), default=0)
                if rows * columns > MOST_CELLS:
                    raise InputError(
                        f"{source}: a sheet spans {rows:,} rows and {columns:,} columns, and the "
                        f"limit is {MOST_CELLS:,} cells. {remedy}"
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _as_text(value: object) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value)
