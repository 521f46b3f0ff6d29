"""A lot file from the fields of a form."""

import json
from collections.abc import Mapping

from kelvinbench.console.errors import FieldErrors
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.cells import Notation
from kelvinbench.data.files.lot import Lot, serials_problem
from kelvinbench.data.files.tomlfile import Source

FIELDS = tuple(Lot.model_fields)
_TEXT = ("id", "part_number", "manufacturer", "technology")
_UNITS = {
    "tolerance_percent": ("%",),
    "drift_limit_percent": ("%",),
    "max_voltage_v": ("V",),
    "tcr_ppm_per_c": ("ppm", "ppm/°C", "ppm/C", "ppm/K"),
    "quantity": ("pcs", "parts"),
}
_SOURCE = "form"


def lot_text(fields: Mapping[str, str]) -> str:
    """Raises FieldErrors with every mistake that can be seen."""
    lines, mistakes = [], {}
    for key in FIELDS:
        if typed := fields.get(key, "").strip():
            try:
                value = _value(key, fields[key] if key == "serials" else typed)
                written = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
                lines.append(f"{key} = {written.encode().decode()}\n")
            except UnicodeError:
                mistakes[key] = "Holds something that is not text. Retype it."
            except ValueError as error:
                mistakes[key] = _sentence(str(error))
    if not any(fields.get(key, "").strip() for key in ("quantity", "serials")):
        mistakes["quantity"] = "Give the number of parts, or list their serials."
    text = "".join(lines)
    try:
        Source(_SOURCE, text).parse(Lot)
    except InputError as error:
        for problem in error.problems:
            key, _, said = problem.removeprefix(f"{_SOURCE}: ").partition(": ")
            if key == "id" and said.startswith("is missing"):
                said = "is missing. Give the lot's name, such as E-2406."
            if not (key == "quantity" and "serials" in mistakes):
                mistakes.setdefault(key if key in FIELDS else "", _sentence(said))
    if mistakes:
        raise FieldErrors(mistakes)
    return text


def _value(key: str, typed: str) -> object:
    if key in _TEXT:
        return typed
    if key == "serials":
        lines = enumerate(map(str.strip, typed.splitlines()), 1)
        found = [(f"line {number}", serial) for number, serial in lines if serial]
        if problem := serials_problem(found):
            raise ValueError(problem)
        return [serial for _, serial in found]
    try:
        number = _number(key, typed.removeprefix("±").removeprefix("+/-").strip() or typed)
    except (ValueError, ArithmeticError) as error:
        said = error if isinstance(error, ValueError) else "is not a number. Correct it."
        raise ValueError(f"'{typed[:40]}' {said}") from None
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _number(key: str, typed: str) -> float:
    notation = Notation(decimal_mark="")
    if key.endswith("_ohm"):
        ohms = notation.ohms(typed)
        if not ohms < float("inf"):
            raise ValueError("is not a resistance. Write it as 4700, 4.7 kΩ or 4k7.")
        return ohms
    if key.endswith("temperature_c"):
        return notation.celsius(typed)
    if key != "rated_power_w":
        return notation.number(typed, _UNITS[key])
    above, slash, below = typed.partition("/")
    if slash:
        if not above.strip().isdecimal():
            raise ValueError("is not a power. Write it as 0.25, 1/4 W or 250 mW.")
        return notation.number(above.strip()) / notation.number(below.strip(), ("W",))
    if typed.endswith(("mW", "mw")):
        return notation.number(typed, ("mW",)) / 1000
    return notation.number(typed, ("W",))


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
