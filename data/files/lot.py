"""The lot file: what is tested."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.sheets import Row, read_sheets
from kelvinbench.data.files.table import SERIAL, NoHeader, find_table
from kelvinbench.data.files.tomlfile import Celsius, KeyProblem, Name, Source, Table

MOST_PARTS = 10_000
MOST_SERIAL_CHARACTERS = 64


def _serials_as_text(value: object) -> object:
    if isinstance(value, str):
        return value
    if not isinstance(value, list) or any(type(item) not in (str, int) for item in value):
        raise ValueError('must be a list such as ["A1", "A2"], or the path of a CSV file.')
    serials = [str(item).strip() for item in value]
    problem = serials_problem((f"item {n}", serial) for n, serial in enumerate(serials, 1))
    if problem:
        raise ValueError(problem)
    return serials


class Lot(Table):
    id: Name = Field(description='the lot\'s name, as in id = "E-2406"')
    resistance_ohm: float = Field(
        ge=1e-6, le=1e12, description="the nominal resistance in ohms, such as 1000"
    )
    tolerance_percent: float = Field(gt=0, lt=100, description="the tolerance, such as 1 for ±1 %")
    rated_power_w: float = Field(
        ge=1e-6, le=1e4, description="the rated power in watts, such as 0.1"
    )
    quantity: int | None = Field(
        None, ge=1, le=MOST_PARTS, description="the number of parts; split a lot above 10,000"
    )
    serials: Annotated[list[str] | str | None, BeforeValidator(_serials_as_text)] = None
    part_number: Name | None = None
    manufacturer: Name | None = None
    technology: Name | None = None
    max_voltage_v: float | None = Field(None, gt=0, description="the maximum working voltage")
    min_temperature_c: Celsius | None = None
    max_temperature_c: Celsius | None = None
    tcr_ppm_per_c: float | None = Field(None, ge=0, description="the datasheet's bound, unsigned")
    drift_limit_percent: float | None = Field(
        None, ge=0, le=100, description="the allowed change as a percentage, such as 0.1"
    )
    drift_limit_ohm: float | None = Field(
        None, ge=0, description="the ohms allowed on top of the percentage, such as 0.05"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quantity is None and self.serials is None:
            raise KeyProblem("quantity", "is missing. Give quantity = 100, or a list of serials.")
        if isinstance(self.serials, list) and self.quantity not in (None, len(self.serials)):
            raise KeyProblem("quantity", _count_mismatch(self, len(self.serials)))
        low, high = self.min_temperature_c, self.max_temperature_c
        if low is not None and high is not None and low >= high:
            raise KeyProblem("min_temperature_c", "must be below max_temperature_c. Correct one.")
        stated = [x for x in (self.drift_limit_percent, self.drift_limit_ohm) if x is not None]
        if stated and not any(stated):
            raise KeyProblem(
                "drift_limit_percent",
                "allows no change at all, so every part would fail. Give the datasheet's limit.",
            )
        return self


def resolve_serials(lot: Lot, source: Source) -> list[str]:
    """The lot's serials. A CSV's path is taken from the lot file's folder."""
    if isinstance(lot.serials, list):
        return lot.serials
    if lot.serials is None:
        return [str(number) for number in range(1, (lot.quantity or 0) + 1)]
    path = Path(source.name).parent / lot.serials.replace("\\", "/")
    try:
        found = _serial_column(path)
    except InputError as error:
        raise InputError(f"{source.name}: serials: {error}") from None
    if problem := serials_problem(found):
        raise InputError(f"{source.name}: serials: {path}: {problem}")
    if lot.quantity not in (None, len(found)):
        raise InputError(f"{source.name}: quantity: {_count_mismatch(lot, len(found))}")
    return [serial for _, serial in found]


def _count_mismatch(lot: Lot, listed: int) -> str:
    return f"is {lot.quantity}, but {listed} serials are listed. Correct one, or drop quantity."


def _serial_column(path: Path) -> list[tuple[str, str]]:
    try:
        table = find_table(path, [SERIAL])
    except NoHeader:
        return [(f"row {row.number}", row.cells[0]) for row in _bare_list(path)]
    return [(f"row {row.number}", row.at(table.places["serial"].index)) for row in table.rows]


def _bare_list(path: Path) -> list[Row]:
    rows = next(read_sheets(path)).rows
    if any(any(row.cells[1:]) for row in rows):
        raise InputError(f"{path}: no column is headed 'serial'. Give one that heading.")
    if len(rows) > 1 and _shape(rows[0]) not in {_shape(row) for row in rows[1:]}:
        raise InputError(
            f"{path}: row {rows[0].number}: '{rows[0].cells[0]}' may be a heading or a serial. "
            "Put the heading 'serial' above the first serial."
        )
    return rows


def _shape(row: Row) -> tuple[bool, bool]:
    return any(c.isdigit() for c in row.cells[0]), " " in row.cells[0]


def serials_problem(serials: Iterable[tuple[str, str]]) -> str | None:
    """What is wrong with a list of (where, serial), if anything."""
    seen: dict[str, str] = {}
    for where, serial in serials:
        if not serial:
            return f"{where} has no serial. Fill it in or remove it."
        if len(serial) > MOST_SERIAL_CHARACTERS or not serial.isprintable():
            return f"{where} must be one line of at most {MOST_SERIAL_CHARACTERS} characters."
        if serial.lower().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
            return f"{where}, '{serial}', looks like a summary and not a part. Remove it."
        if serial in seen:
            return (
                f"duplicate serial '{serial}' ({seen[serial]} and {where}). Give each part its own."
            )
        seen[serial] = where
        if len(seen) > MOST_PARTS:
            return f"more than {MOST_PARTS:,} parts. Split the lot."
    return None if seen else "lists no parts. Add their serials."
