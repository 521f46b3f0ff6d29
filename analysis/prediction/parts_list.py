"""Reads a parts list, with its values as engineers write them: 100 mW, 1/4 W, 4u7, 50 %."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from kelvinbench.data.errors import InputError, some_of
from kelvinbench.data.files import cells
from kelvinbench.data.files.table import Column, Found, NoHeader, key, open_table
from kelvinbench.data.files.workbook import Exact

MOST_LINES = 100_000
_LARGEST = 1e12
_FARADS = {"f": 1e6, "mf": 1e3, "uf": 1, "μf": 1, "mfd": 1, "nf": 1e-3, "pf": 1e-6}
_VOLTS = {"": 1, "v": 1, "mv": 1e-3, "kv": 1e3, "volts": 1}
_WATTS = {"": 1, "w": 1, "mw": 1e-3, "uw": 1e-6, "μw": 1e-6, "kw": 1e3, "watt": 1, "watts": 1}
_PER_MILLION = ("fpmh", "106h", "1e6h", "millionh")
# What each unit is worth in the column's own: W, V, A, µF, MHz, FIT, km.
_SCALES: dict[str, Mapping[str, float]] = {
    "power": _WATTS,
    "rated_power": _WATTS,
    "input_power": _WATTS,
    "voltage": _VOLTS | {"vdc": 1},
    "rated_voltage": _VOLTS | {"vdc": 1},
    "ac_voltage": _VOLTS | {"vac": 1, "vrms": 1},
    "current": {"": 1, "a": 1, "ma": 1e-3, "ua": 1e-6, "μa": 1e-6},
    "capacitance": _FARADS | {"u": 1, "μ": 1, "n": 1e-3, "p": 1e-6},
    "frequency": {"hz": 1e-6, "khz": 1e-3, "mhz": 1, "ghz": 1e3},
    "stress": {"": 1, "%": 0.01, "percent": 0.01},
    "length": {"km": 1, "m": 1e-3},
    "failure_rate": {"fit": 1, "fits": 1, "109h": 1, "h": 1e9, "1h": 1e9}
    | dict.fromkeys(_PER_MILLION, 1e3),
}
_MAY_BE_ZERO = {"quantity", "power", "voltage", "ac_voltage", "current", "stress", "rise", "years"}
_MAY_BE_ZERO |= {"fit", "fpmh", "failure_rate", "theta_jc", "matings", "ohms_per_volt"}
_MAY_BE_ZERO |= {"part_grade", "process_grade", "activation_energy"}
_VALUE_OF = {"resistor": "resistance", "capacitor": "capacitance", "crystal": "frequency"}
_AFTER_THE_VALUE = re.compile(r"[/;]|(?<=\D) (?=[\d±]|[A-Z]\w\w$)|, | (?=[\d.,]+ ?%)")
_RATING = re.compile(
    r"(?<![\w.,])((?:\d+/(?=\d+ ?W))?\d+(?:[.,]\d+)? ?[mk]?(?:W|V(?:DC|dc)?)|\d+V\d+)(?!\w)"
)
_DESIGNATOR = re.compile(r"\b([A-Za-z]+)_?\d")
_CODE = re.compile(r"(\d+)([pnuμvVW])(\d+)F?")
_FRACTION = re.compile(r"(\d{1,2})[/⁄]([1-9]\d?) ?(\D*)")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_DECIMAL = re.compile(r"\d+\.\d+")
_TOTALS = {"total", "totals", "subtotal", "grandtotal", "sum"}
_YES_NO = {"yes": ("y", "true", "1"), "no": ("n", "false", "0")}


def _column(name: str, aliases: str = "", kind: Any = "text", **more: Any) -> Column:
    names = [alias for alias in aliases.split(", ") if alias]
    names += [n.replace("temperature", "temp") for n in (name, *names) if "temperature" in n]
    more.setdefault("units", [unit for unit in _SCALES.get(name, ()) if unit])
    return Column(name, names, kind, required=False, blank_ok=True, **more)


COLUMNS = (
    _column("type", "part type, component type, category, family, kind, part category"),
    _column("style", "subtype, subcategory, mil style, part style"),
    _column("reference", "references, ref, refs, ref des, designator, reference designator"),
    _column("description", "part, component, name, part name, part description"),
    _column("module", "assembly, subassembly, board, subsystem, block"),
    _column("quantity", "qty, qnty, count, number of parts", "count", units=("pcs", "ea", "x")),
    _column("value"),
    _column("method", "model"),
    _column("environment", "env"),
    _column("quality", "quality level, grade, quality grade, screening"),
    _column("pi_q", "πQ, quality factor", "number"),
    _column(
        "temperature",
        "ambient, ambient temperature, ta, tamb, operating temperature, board temperature",
        "celsius",
    ),
    _column("case_temperature", "tc, tcase", "celsius"),
    _column("junction_temperature", "tj", "celsius"),
    _column("max_temperature", "rated temperature, tmax, tj max, temperature rating", "celsius"),
    _column("theta_jc", "θjc, rth jc, rθjc, thermal resistance", "number", units=("°C/W", "K/W")),
    _column("rise", "temperature rise, ΔT, delta t", "number", units=("°C", "C", "K")),
    _column("power", "dissipation, power dissipation, dissipated power, applied power, loss, "
            "operating power, actual power, power dissipated"),
    _column("rated_power", "power rating, power rated, max power, wattage, p rated"),
    _column("voltage", "applied voltage, operating voltage, dc voltage, actual voltage"),
    _column("ac_voltage", "ripple voltage, rms voltage"),
    _column("rated_voltage", "voltage rating, voltage rated, max voltage, v rated"),
    _column("stress", "stress ratio, power ratio, power stress, voltage ratio, voltage stress"),
    _column("current", "contact current, operating current"),
    _column("resistance", "", "ohms"),
    _column("capacitance"),
    _column("frequency", "freq"),
    _column("ohms_per_volt", "circuit resistance", "number"),
    _column("application"),
    _column("bonded", "metallurgically bonded", "choice", choices=_YES_NO),
    _column("junctions", "", "count"),
    _column("case_area_in2", "", "number"),
    _column("weight_lb", "", "number"),
    _column("input_power"),
    _column("gauge", "awg, contact gauge", "count", units=("AWG",)),
    _column("matings", "matings per 1000 h, mating cycles per 1000 h", "number"),
    _column("pair", "mated pair", "choice", choices=_YES_NO),
    _column("gates", "gate count", "count"),
    _column("transistors", "transistor count", "count"),
    _column("bits", "", "count", units=("bit", "-bit", "bits")),
    _column("pins", "pin count", "count"),
    _column("package", "package type"),
    _column("technology"),
    _column("years", "years in production", "number"),
    _column("screening_points", "", "number"),
    _column("elements", "", "count"),
    _column("placement"),
    _column("pi_application", "", "number"),
    _column("pi_ruggedising", "pi ruggedizing", "number"),
    _column("part_grade", "", "number"),
    _column("process_grade", "", "number"),
    _column("controlled", "", "choice", choices=_YES_NO),
    _column("length"),
    _column("fit", "fits, fit rate", "number", units=("FIT",)),
    _column("fpmh", "failures per million hours, failures per 10^6 h", "number"),
    _column("failure_rate", "rate, lambda, λ"),
    _column("mttf", "mtbf", "hours"),
    _column("run", "run folder, test run"),
    _column("cell"),
    _column("activation_energy", "ea", "number", units=("eV",)),
)  # fmt: skip
RATE_COLUMNS = ("fit", "fpmh", "failure_rate", "mttf")


@dataclass(frozen=True)
class PartsList:
    source: str
    rows: list[dict[str, Any]]
    """Each line's filled cells by column, and `row`."""
    notes: list[str]
    notation: cells.Notation

    def value_of(self, family: str, text: str) -> dict[str, float]:
        """What a Value cell, such as 100nF/50V, gives. Nothing, if it is only a label."""
        name = _VALUE_OF.get(family)
        if not name:
            return {}
        pieces = [(name, _AFTER_THE_VALUE.split(text[:100])[0].strip())]
        if family != "crystal":
            ratings = _RATING.findall(text[:100])
            pieces += [("rated_power" if "W" in r else "rated_voltage", r) for r in ratings]
        found, notation = {}, self.notation
        for column, piece in pieces:
            try:
                is_ohms = column == "resistance"
                value = notation.ohms(piece) if is_ohms else scaled(column, notation, piece)
            except ValueError:
                continue
            if 1 / _LARGEST <= value <= _LARGEST:
                found[column] = value
        return found


def scaled(column: str, notation: cells.Notation, text: str) -> float:
    """A number with a unit, in the column's own. The cell's unit beats the heading's."""
    scales, text = _SCALES[column], cells.plain(text)
    if code := _CODE.fullmatch(text):
        number, unit = float(f"{code[1]}.{code[3]}"), code[2]
    elif fraction := _FRACTION.fullmatch(text):
        number, unit = int(fraction[1]) / int(fraction[2]), fraction[3]
    else:
        digits, unit = notation.split(text)
        number = float(digits)
    unit = unit or notation.unit
    word = unit.lower().replace(" ", "")
    if column == "failure_rate":
        word = re.sub(r"^(failures?|f(?=/|per))|per|ours?$|rs?$|[/^]", "", word)
    # Older sheets write MF for microfarads.
    if word not in scales or (word == "mf" and unit != "mF"):
        known = ", ".join(filter(None, scales))
        if column == "failure_rate":
            known = "FIT, FPMH, /h"
        cause = f"has the unit '{unit}', which is not clear" if unit else "has no unit"
        raise ValueError(f"{cause}. Write one in the cell or the heading: {known}.")
    return number * scales[word]


def _read(
    path: Path, sheet: str | None, encoding: str | None
) -> tuple[Found, dict[str, list[Any]]]:
    """The header is the row that has a type or, failing that, something else to rate a line by."""
    refusals = []
    for needed in ("type", "style", *RATE_COLUMNS, "run", "description"):
        # Counts are read as text: they repeat so much that parsing each once is far quicker.
        columns = [
            replace(c, required=c.name == needed, kind="text" if c.kind == "count" else c.kind)
            for c in COLUMNS
        ]
        try:
            # The two steps of read_table, without pandas, which is slow to load.
            found = open_table(path, columns, sheet=sheet, encoding=encoding)
        except NoHeader as refusal:
            refusals.append(refusal)
            continue
        if len(found.rows) > MOST_LINES:
            raise InputError(f"{found.sheet.source}: has over {MOST_LINES:,} lines. Split it.")
        return found, found.read(columns)
    raise refusals[0]


def _marks(texts: list[str]) -> set[str]:
    return cells.decimal_marks(text for text in set(texts) if "." in text or "," in text)


def _notation(marks: set[str], fallback: cells.Notation, unit: str) -> cells.Notation:
    if not marks:
        return replace(fallback, unit=unit)
    return replace(fallback, unit=unit, decimal_mark=min(marks) if len(marks) == 1 else "")


def _text(cell: str) -> str | None:
    """On one line, as a wrapped cell is meant, and with no codes that a terminal would obey."""
    return None if cells.is_nothing(cell) else _CONTROLS.sub(" ", cell)


def _checked(column: Column, parse: Callable[[Any], float], cell: Any) -> float | None:
    if cells.is_nothing(cell) if isinstance(cell, str) else math.isnan(cell):
        return None
    value = parse(cell)
    if column.kind == "count" and not value.is_integer():
        raise ValueError("is not a count. Give a whole number.")
    if column.kind == "celsius" or (value == 0 and column.name in _MAY_BE_ZERO):
        return value
    if value <= 0:
        raise ValueError(f"is {'negative' if value else 'zero'}. Correct it.")
    if not 1 / _LARGEST <= value <= _LARGEST:
        raise ValueError(f"is outside {1 / _LARGEST:g} to {_LARGEST:g}. Correct it.")
    return value


def read_parts_list(path: Path, sheet: str | None, encoding: str | None) -> PartsList:
    found, table = _read(path, sheet, encoding)
    source, notes = found.sheet.source, sorted(found.notes)
    units = {name: place.unit for name, place in found.places.items()}
    rows: list[dict[str, Any]] = [{"row": row.number} for row in found.rows]
    counts = [column.name for column in COLUMNS if column.kind == "count"]
    marks = {name: _marks(table.get(name, [])) for name in (*_SCALES, *counts, "value")}
    in_file = set().union(*marks.values())
    in_workbook = bool(found.sheet.name)
    notation = _notation(in_file, cells.Notation("", point_is_decimal=in_workbook), "")
    problems = []
    for column in COLUMNS:
        name = column.name
        if name not in table:
            continue
        parse: Callable[[Any], Any] = _text
        if name in _SCALES or column.kind == "count":
            if in_workbook:  # its numbers have a point, even where its text has commas
                table[name] = [Exact(t) if _DECIMAL.fullmatch(t) else t for t in table[name]]
            own = _notation(marks[name], notation, units.get(name, ""))
            count = partial(own.number, units=column.units)
            parse = partial(
                _checked, column, partial(scaled, name, own) if name in _SCALES else count
            )
        elif column.kind not in ("text", "choice"):
            parse = partial(_checked, column, float)
            if column.kind == "number" and _foreign(column, units.get(name, "")):
                raise InputError(f"{source}: '{name}' cannot be in '{units[name]}'. Convert it.")
        parse = cache(parse)
        for row, cell in zip(rows, table.pop(name), strict=True):
            try:
                if (value := parse(cell)) is not None:
                    row[name] = value
            except ValueError as error:
                problems.append((row["row"], f"{name}: '{str(cell)[:40]}' {error}"))
    if problems:
        raise InputError(*(f"{source}: row {row}: {text}" for row, text in sorted(problems)))
    if others := found.other_columns().values():
        notes.append(f"Columns that were not used: {some_of(name[:40] for name in others)}.")
    for name in ("power", "voltage"):
        if name in units and f"rated_{name}" not in units:
            notes.append(f"'{name}' was read as applied. If it is a rating, head it rated_{name}.")
    if totals := {row["row"] for row in rows if _is_total(row)}:
        notes.append(f"Rows taken for totals, and not added: {some_of(map(str, sorted(totals)))}.")
    return PartsList(source, [row for row in rows if row["row"] not in totals], notes, notation)


def _foreign(column: Column, unit: str) -> bool:
    """The common reader takes a plain number's unit on trust, as in 'Rise (°F)'."""
    known = {key(known) for known in column.units} | {"", "degc", "each", "109h", "per109h"}
    return bool(column.units) and key(unit) not in known


def _is_total(row: Mapping[str, Any]) -> bool:
    labels = [row[name] for name in ("type", "reference", "description", "module") if name in row]
    return 0 < len(labels) <= 2 and key(labels[0]) in _TOTALS


def count_references(text: str) -> int | None:
    """How many parts 'R1, R2, R5-R8' names. None for an unclear list; other text names one."""
    if text.isalnum():
        return 1
    total = 0
    for item in re.split(r"[,;\s]+", re.sub(r" ?(?:-|–|\.\.+) ?", "-", text.strip(",; "))):
        found = re.fullmatch(r"([A-Za-z]+)(\d{1,6})(?:-(?:\1)?(\d{1,6}))?", item)
        if not found or int(found[3] or found[2]) < int(found[2]):
            letters = _DESIGNATOR.findall(text)
            return None if total > 1 or len(set(letters)) < len(letters) else 1
        total += int(found[3] or found[2]) - int(found[2]) + 1
    return total
