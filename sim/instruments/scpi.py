"""The SCPI grammar: headers, compound lines, parameters and channel lists."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple, TypeVar

T = TypeVar("T")

OVERLOAD = 9.9e37

_NODE = re.compile(r"(\[?):?([*A-Za-z]+)(\d*):?\]?")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_SPAN = re.compile(r"\s*(\d{1,4})\s*(?::\s*(\d{1,4})\s*)?")
_SUFFIXES = {"": 1.0, "V": 1.0, "A": 1.0, "S": 1.0, "OHM": 1.0, "KOHM": 1e3, "MOHM": 1e6}
_SUFFIXES |= {"K": 1e3, "MV": 1e-3, "MA": 1e-3, "MS": 1e-3}

Spans = tuple[tuple[int, int], ...]
"""A channel list as written: the first and last channel of each entry."""


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')
        self.code = code
        self.text = text


def out_of_range() -> ScpiError:
    return ScpiError(-222, "Data out of range")


def illegal_value() -> ScpiError:
    return ScpiError(-224, "Illegal parameter value")


def settings_conflict() -> ScpiError:
    return ScpiError(-221, "Settings conflict")


def short_form(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower())


@cache
def spellings(pattern: str) -> frozenset[str]:
    """Every upper-case header that a manual's pattern allows, as for `[SOURce:]VOLTage?`."""
    choices = []
    for optional, keyword, number in _NODE.findall(pattern):
        suffixes = (number, "") if number == "1" else (number,)
        forms = [form + end for form in {short_form(keyword), keyword.upper()} for end in suffixes]
        choices.append([*forms, ""] if optional else forms)
    mark = "?" if pattern.endswith("?") else ""
    return frozenset(":".join(filter(None, nodes)) + mark for nodes in product(*choices))


class Arguments(NamedTuple):
    """A command's parameters in upper case, with the channel list set apart."""

    values: tuple[str, ...]
    channels: Spans | None

    def text(self, index: int = 0) -> str:
        if index >= len(self.values):
            raise ScpiError(-109, "Missing parameter")
        return self.values[index]

    def has(self, keyword: str, index: int = 0) -> bool:
        return index < len(self.values) and self.values[index] in spellings(keyword)

    def choice(self, *keywords: str, index: int = 0) -> str:
        """The short form of the keyword given."""
        text = self.text(index)
        for keyword in keywords:
            if text in spellings(keyword):
                return short_form(keyword)
        raise illegal_value()

    def named(self, known: Mapping[str, T]) -> T:
        """What the first parameter stands for. Unlike a keyword, a name has one spelling."""
        if self.text() not in known:
            raise illegal_value()
        return known[self.text()]

    def quoted(self, meanings: Mapping[str, str]) -> str:
        """The meaning of a quoted header, such as "VOLT:DC", from those of its patterns."""
        text = self.text()
        if text[0] not in "\"'":
            raise ScpiError(-148, "Character data not allowed")
        for pattern, meaning in meanings.items():
            if text[1:-1] in spellings(pattern):
                return meaning
        raise illegal_value()

    def flag(self) -> bool:
        return self.choice_or_number("ON", "OFF") not in ("OFF", 0)

    def choice_or_number(self, *keywords: str) -> str | float:
        return self.choice(*keywords) if self.text()[0].isalpha() else self.number(-1e9, 1e9)

    def number(
        self, lowest: float, highest: float, default: float | None = None, index: int = 0
    ) -> float:
        if self.has("MINimum", index):
            return lowest
        if self.has("MAXimum", index):
            return highest
        if default is not None and self.has("DEFault", index):
            return default
        match = _NUMBER.fullmatch(self.text(index))
        if match is None:
            raise ScpiError(-104, "Data type error")
        if match[2] not in _SUFFIXES:
            raise ScpiError(-131, "Invalid suffix")
        value = float(match[1]) * _SUFFIXES[match[2]]
        # A limit that is worked out in floating point must still admit the figure as printed.
        if not lowest - abs(lowest) * 1e-9 <= value <= highest + abs(highest) * 1e-9:
            raise out_of_range()
        return value

    def limit_or(self, value: float, lowest: float, highest: float) -> float:
        """The answer to a query, which may ask for MIN or MAX in place of the setting."""
        if not self.values:
            return value
        return lowest if self.choice("MINimum", "MAXimum") == "MIN" else highest


def _split(text: str, separator: str) -> Iterator[str]:
    """Split, except inside quotes and brackets."""
    start, closer = 0, ""
    for index, character in enumerate(text):
        if closer:
            closer = "" if character == closer else closer
        elif character in "\"'(":
            closer = ")" if character == "(" else character
        elif character == separator:
            yield text[start:index].strip()
            start = index + 1
    yield text[start:].strip()


def _channel_list(text: str) -> Spans:
    inside = text[2:-1].strip()
    entries = [_SPAN.fullmatch(entry) for entry in inside.split(",")] if inside else []
    if not text.startswith("(@") or not text.endswith(")") or not all(entries):
        raise ScpiError(-102, "Syntax error")
    return tuple((int(entry[1]), int(entry[2] or entry[1])) for entry in entries if entry)


def parse(line: str) -> Iterator[tuple[str, Arguments]]:
    """Each command of a line, under its full header. Raises on reaching one that is malformed."""
    path = ""
    for command in filter(None, _split(line.upper(), ";")):
        header, *rest = command.split(None, 1)
        if not header.startswith("*"):
            # Without a leading colon, a header goes on from the branch of the one before.
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        values = list(_split(rest[0], ",")) if rest else []
        if not all(values):
            raise ScpiError(-102, "Syntax error")
        channels = _channel_list(values.pop()) if values and values[-1][0] == "(" else None
        yield header, Arguments(tuple(values), channels)


def real(value: float) -> str:
    return f"{value:+.8E}"


def boolean(value: bool) -> str:
    return "1" if value else "0"


def on_off(value: bool) -> str:
    return "ON" if value else "OFF"


def block(text: str) -> str:
    """An IEEE 488.2 definite-length block."""
    length = str(len(text))
    return f"#{len(length)}{length}{text}"
