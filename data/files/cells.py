"""What one cell says. Each function raises ValueError with the cause and the remedy."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from kelvinbench.data.files.workbook import Exact

OPEN, SHORT = math.inf, 0.0
"""How a column of ohms gives a part that the sheet calls open or short."""
_OVERLOAD_CODE = 9e37
_NOTHING = {"", "-", "--", "---", "–", "—", "n/a", "na", "n.a.", "#n/a", "nan", "null", "none"}
_OPEN_WORDS = {"ol", "0l", "open", "opencircuit", "oc", "ovld", "overload", "overflow", "inf", "∞"}
_SHORT_WORDS = {"short", "shorted", "shortcircuit"}
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*)(?:[eE]([+-]?\d{1,3}))? ?(.*)")
_CODE = re.compile(r"(\d*)([RrKkMmGL])(\d+) ?(?:Ω|(?i:ohms?))?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,' ’])\d{2,3})??(?:[.,' ’]\d{3})+")
# A Western code page has no Ω, and saves it as ? or O.
_OHM_UNIT = re.compile(r"(|[kmgμur]|kilo?|mega?|milli|micro|giga)[ -]?(ohms?|ω|\?|o|)", re.I)
_POWERS = {"": 0, "r": 0, "k": 3, "kil": 3, "kilo": 3, "meg": 6, "mega": 6, "g": 9, "giga": 9}
_POWERS |= {"milli": -3, "μ": -6, "u": -6, "micro": -6}
_HOURS_IN = {
    word: hours
    for words, hours in (
        ("h hr hrs hour hours", 1.0),
        ("min mins minute minutes", 1 / 60),
        ("s sec secs second seconds", 1 / 3600),
        ("d day days", 24.0),
        ("wk week weeks", 168.0),
        ("kh khr khrs", 1000.0),
    )
    for word in words.split()
}
_DEGREES = re.compile(r"(?:°|o|deg(?:rees?)?)?[ _.]?(c|f|k|celsius|fahrenheit|kelvin)")


def plain(text: str) -> str:
    """With one spelling of each sign that has several: Ω, µ, minus and the spaces."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def is_nothing(text: str) -> bool:
    return text.lower() in _NOTHING


def is_unit(kind: str, unit: str) -> bool:
    if kind == "ohms":
        return bool(_OHM_UNIT.fullmatch(unit))
    if kind == "hours":
        return unit.lower().rstrip(".") in _HOURS_IN
    return kind == "celsius" and bool(_DEGREES.fullmatch(unit.lower()))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    marks = set()
    for cell in cells:
        if not isinstance(cell, Exact) and (found := _NUMBER.match(plain(cell))):
            marks.add(_own_mark(found[2], bool(found[3])))
    return marks - {""}


def _own_mark(digits: str, has_exponent: bool) -> str:
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or (_EITHER.fullmatch(digits) and not has_exponent):
        return ""
    mark = digits[last]
    return mark if digits.count(mark) == 1 else ",."[mark == ","]


@dataclass
class Notation:
    """How one column writes its numbers."""

    decimal_mark: str = "."
    """Empty where nothing shows it."""
    point_is_decimal: bool = True
    """Whether 1.234 may be taken at its word when nothing shows the mark."""
    unit: str = ""
    """From the heading."""
    headings: str = "Aa"
    """The header's text, which shows whether the file has kept its letter case."""
    nominal_ohm: float | None = None
    settled: set[str] = field(default_factory=set)
    """What the nominal value decided, to be told to the user."""

    def split(self, text: str) -> tuple[Decimal, str]:
        """The number, and whatever follows it."""
        if isinstance(text, Exact):
            return Decimal(text), ""
        found = _NUMBER.fullmatch(plain(text)) if len(text) < 100 else None
        if not found:
            raise ValueError("is not a number. Correct it.")
        sign, digits, exponent, unit = found.groups()
        mark = _own_mark(digits, bool(exponent)) or self.decimal_mark
        if not mark and not digits.isdigit() and _EITHER.fullmatch(digits):
            if "," in digits or not self.point_is_decimal:
                whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".")
                raise ValueError(
                    f"could be {whole} or {decimal}, and no other number shows which. "
                    f"Write {whole} or {digits}0."
                )
            mark = "."
        whole, _, fraction = digits.partition(mark or ".")
        if whole and not whole.isdigit():
            if not _GROUPED.fullmatch(whole):
                raise ValueError("is not a number. Correct it.")
            whole = re.sub(r"\D", "", whole)
        if fraction and not fraction.isdigit():
            raise ValueError("is not a number. Correct it.")
        return Decimal(f"{sign}{whole or 0}.{fraction}e{exponent or 0}"), unit

    def number(self, text: str, units: Iterable[str] = ()) -> float:
        if text.endswith(("+", "*")):
            raise ValueError("is marked as a survivor. Say so in a status column, as 'censored'.")
        value, unit = self.split(text)
        if unit and unit.lower() not in (known.lower() for known in (*units, self.unit)):
            raise ValueError("is not a plain number. Remove what follows the digits.")
        return _finite(value)

    def hours(self, text: str) -> float:
        value, unit = self.split(text)
        unit = (unit or self.unit or "h").lower().rstrip(".")
        if unit not in _HOURS_IN or value < 0:
            raise ValueError("is not a time from the start. Write it in hours, as 100 or 100 h.")
        return _finite(value) * _HOURS_IN[unit]

    def celsius(self, text: str) -> float:
        value, unit = self.split(text)
        scale = _DEGREES.fullmatch((unit or self.unit or "c").lower())
        if not scale:
            raise ValueError("is not a temperature. Write it as 70 or 70 °C.")
        value = {"f": (value - 32) * 5 / 9, "k": value - Decimal("273.15")}.get(scale[1][0], value)
        if value <= Decimal("-273.15"):
            raise ValueError("is not above absolute zero. Correct it.")
        return _finite(value)

    def ohms(self, text: str) -> float:
        text = plain(text)
        if not text[0].isdigit() or text[-1] in "lL":
            word = re.sub(r"[ ./_+-]", "", text.lower())
            if word in _OPEN_WORDS or word in _SHORT_WORDS:
                return OPEN if word in _OPEN_WORDS else SHORT
        if code := _CODE.fullmatch(text):
            value, unit = Decimal(f"{code[1] or 0}.{code[3]}"), code[2].replace("L", "milli")
        else:
            value, unit = self.split(text)
        if abs(value) >= _OVERLOAD_CODE:
            if value == Decimal("9.91e37"):  # a meter's code for "no reading"
                return math.nan
            return OPEN
        unit = unit or self.unit
        found = _OHM_UNIT.fullmatch(unit)
        if not found:
            raise ValueError("is not a resistance. Write it as 4700, 4.7 kΩ, 4k7 or OPEN.")
        prefix = found[1].lower()
        power = self._milli_or_mega(value, unit) if prefix == "m" else _POWERS[prefix]
        return float(value.scaleb(power))

    def _milli_or_mega(self, value: Decimal, unit: str) -> int:
        written = -3 if unit[0] == "m" else 6
        beside = unit if "hm" in unit.lower() else unit + self.headings
        if any(map(str.isupper if written < 0 else str.islower, beside)):
            return written
        for power, name in ((-3, "milliohms"), (6, "megohms")):
            if self.nominal_ohm and 0.1 <= float(value.scaleb(power)) / self.nominal_ohm <= 10:
                self.settled.add(
                    f"'{unit}' was read as {name}, as the lot is of {self.nominal_ohm:g} Ω."
                )
                return power
        raise ValueError(
            f"has the unit '{unit}', and its letter case does not show whether that is milli or "
            "mega. Write milliohm or megohm."
        )


def _finite(value: Decimal) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("is too large. Correct it.")
    return number
