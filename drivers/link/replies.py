"""Strict parsers for replies. Each raises `ValueError` rather than guess.

`float` alone will not do: the tail of `+1.234E+03` is `4E+03`, which it would take for 4,000.
"""

import math
import re
from functools import lru_cache

from kelvinbench.drivers.roles import Identity

_READING = re.compile(r"[+-][0-9]\.[0-9]{8,9}E[+-][0-9]{2}")
_SHORT_READING = re.compile(r"-?[0-9]\.[0-9]{6}E[+-][0-9]{2}")
_OVERLOAD = re.compile(r"[+-]?9\.90*E\+?37")
_NUMBER = re.compile(r"[+-]?(?:[0-9]\.[0-9]+[Ee][+-][0-9]{2,3}|[0-9]+(?:\.[0-9]+)?)")
_INTEGER = r"[+-]?[0-9]+"
_WORD = r'("?)([A-Za-z][A-Za-z0-9:]*)\1'
_ERROR = r'([+-]?[0-9]+), ?"(.*)"'
_SCAN_LIST = re.compile(r"#([1-9])([0-9]+)(\(@((?:[0-9]{3},)*[0-9]{3})?\))")
_CHANNELS = r"\(@((?:[0-9]{3}(?::[0-9]{3})?,)*[0-9]{3}(?::[0-9]{3})?)?\)"
_DECIMAL = re.compile(r"[+-]?[0-9]{1,3}\.([0-9]+)")
_BOOLEANS = {"1": True, "ON": True, "YES": True, "0": False, "OFF": False, "NO": False}
_NO_VALUE = 9.9e37


def reading(text: str) -> float:
    """A meter's reading, signed and of full width. An overload of either sign is `math.inf`."""
    return _reading(_READING, text)


def short_reading(text: str) -> float:
    """As `reading`, for a meter that gives seven digits and no plus sign."""
    return _reading(_SHORT_READING, text)


def _reading(shape: re.Pattern[str], text: str) -> float:
    if shape.fullmatch(text) and abs(value := float(text)) < _NO_VALUE:
        return value
    if _OVERLOAD.fullmatch(text):
        return math.inf
    # SCPI's not-a-number ends here too: as an overload it would count against the part.
    raise ValueError("not a reading")


def fields(text: str, count: int, separator: str = ",") -> list[str]:
    found = text.split(separator)
    if len(found) != count:
        raise ValueError(f"expected {count} values, found {len(found)}")
    return found


def readings(text: str, count: int) -> tuple[float, ...]:
    return tuple(map(reading, fields(text, count)))


def tagged_readings(text: str, count: int, channel: int) -> tuple[float, ...]:
    """Readings that are each followed by their channel, which must be this one."""
    found = fields(text, 2 * count)
    for tag in found[1::2]:
        if integer(tag) != channel:
            raise ValueError(f"expected channel {channel}, found {tag}")
    return tuple(map(reading, found[::2]))


@lru_cache(maxsize=256)  # a steady bench gives the same few, minute after minute
def number(text: str) -> float:
    """A setting or a read-back, whose width differs from one instrument to the next."""
    if _NUMBER.fullmatch(text) and abs(value := float(text)) < _NO_VALUE:
        return value
    raise ValueError("not a number")


def setting(text: str) -> float:
    """Also takes `1E+06`. That could be a longer number's tail, so the caller must compare it."""
    return float(text) if re.fullmatch(r"1[Ee][+-]0[0-9]", text) else number(text)


def decimal(text: str, fewest_places: int, most_places: int) -> float:
    """A read-back such as `10.002`, which must not have lost its point."""
    match = _DECIMAL.fullmatch(text)
    if not match or not fewest_places <= len(match[1]) <= most_places:
        raise ValueError("not a read-back")
    return float(text)


def matching(pattern: str, what: str, text: str) -> re.Match[str]:
    """For a reply with a shape of its own."""
    match = re.fullmatch(pattern, text, re.ASCII)
    if not match:
        raise ValueError(f"not {what}")
    return match


@lru_cache(maxsize=256)
def integer(text: str) -> int:
    return int(matching(_INTEGER, "a whole number", text)[0])


def boolean(text: str) -> bool:
    try:
        return _BOOLEANS[text]
    except KeyError:
        raise ValueError("neither on nor off") from None


def word(text: str) -> str:
    """A keyword in capitals, without its quotes."""
    return matching(_WORD, "a keyword", text)[2].upper()


def queued_error(text: str) -> str | None:
    """An entry of the error queue, or None for "no error"."""
    code = matching(_ERROR, "an entry of the error queue", text)[1]
    return text if int(code) else None


def identity(text: str) -> Identity:
    found = [field.strip(' "') for field in text.split(",")]
    # Four readings have four fields too, but no maker's name starts like a number.
    if len(found) < 4 or not found[0][:1].isalpha() or not found[1] or not text.isprintable():
        raise ValueError("not an identity")
    return Identity(found[0], found[1], found[2], ",".join(found[3:]))


def channels(text: str) -> frozenset[int]:
    """The channels in a list such as `(@101,201:203)`."""
    listed = matching(_CHANNELS, "a channel list", text)[1]
    spans = listed.split(",") if listed else ()
    return frozenset(each for span in spans for each in range(int(span[:3]), int(span[-3:]) + 1))


def scan_list(text: str) -> tuple[int, ...]:
    """The channels in a block such as `#214(@101,102,103)`."""
    match = _SCAN_LIST.fullmatch(text)
    if not match or len(match[2]) != int(match[1]) or len(match[3]) != int(match[2]):
        raise ValueError("not a scan list")
    return tuple(map(int, match[4].split(","))) if match[4] else ()
