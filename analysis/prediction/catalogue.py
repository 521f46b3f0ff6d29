"""The constants, and the names that engineers give to part types, qualities and environments."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from kelvinbench.analysis.prediction.worksheet import Refused
from kelvinbench.data.errors import suggest
from kelvinbench.data.files.cells import plain
from kelvinbench.data.files.table import key

_SAME_WORD = {
    word: meaning
    for meaning, words in {
        "": "fixed and ic microcircuit",
        "resistor": "res",
        "capacitor": "cap",
        "connector": "conn",
        "chip": "smd smt",
        "aluminium": "aluminum",
        "mos": "cmos",
        "analog": "analogue",
        "optical": "fibre fiber optic",
        "optocoupler": "optoisolator photocoupler",
        "processor": "microprocessor microcontroller mcu cpu",
    }.items()
    for word in words.split()
}
_TWO_WORDS = re.compile(r"\b(opto|wire)[ -](?=isolator|coupler|wound)")
# Two digits only: RC07 is a composition resistor, but RC0603 is a maker's name for a chip.
_STYLE_CODE = re.compile(r"([a-z]{2,3})\d\d(?:[a-z]\w*)?|(rm)\d{4}\w*")
_VAGUE = {
    "resistor": "chip resistor",
    "diode": "general-purpose diode",
    "optocoupler": "phototransistor optocoupler",
    "processor": "MOS processor",
    "logic": "MOS logic",
}
_NO_MODEL = {"memory", "sram", "dram", "eeprom", "flash", "fpga", "relay", "switch", "fuse"}
_NO_MODEL |= {"strip", "shunt"}
_COMMERCIAL = {"commercial", "cots", "unknown", "industrial", "consumer", "automotive", "plastic"}
_COMMERCIAL |= {"lower", "nonmil", "nonmilitary", "aecq100", "aecq101", "aecq200", "worst"}
_MILITARY = {"military", "mil", "milspec"}


class Part(NamedTuple):
    name: str
    family: str
    constants: Mapping[str, Any]
    vague: bool = False
    """The list named only the family, so the type is assumed."""


@cache
def constants(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


@cache
def parts() -> dict[str, Part]:
    families = constants("parts").items()
    return {
        name: Part(name, family, row) for family, rows in families for name, row in rows.items()
    }


def _words(text: str) -> frozenset[str]:
    words = set()
    for word in re.findall(r"[^\W_]+", _TWO_WORDS.sub(r"\1", plain(text).casefold())):
        if code := _STYLE_CODE.fullmatch(word):
            word = code[1] or code[2]
        word = word.removesuffix("s") if word.endswith(("ors", "des", "ers")) else word
        words.add(_SAME_WORD.get(word, word))
    return frozenset(words - {""})


@cache
def _names() -> dict[frozenset[str], Part]:
    names = {_words(word): parts()[name]._replace(vague=True) for word, name in _VAGUE.items()}
    for part in parts().values():
        spellings = [part.name, *filter(None, part.constants.get("also", "").split(", "))]
        for style in part.constants.get("styles", "").split():
            spellings += [f"{style} {other}" for other in ("", part.family, *spellings[:1])]
        names |= dict.fromkeys(map(_words, spellings), part)
    return names


@lru_cache(maxsize=4096)
def find_part(text: str) -> Part | str:
    """The part that `text` names, or else why there is none."""
    words = _words(text[:200])
    for tried in (words, words - {"chip"}):
        if tried in _names():
            return _names()[tried]
    if words & _NO_MODEL:
        return f"is a '{text[:40]}', for which there is no model here. Give its 'fit', or a 'run'."
    shared = {name: len(words & _words(name)) for name in parts()}
    most = max(shared.values())
    nearest = [name for name, count in shared.items() if count == most]
    remedy = f"Use one of: {', '.join(nearest)}." if most else suggest(text[:40], parts())
    if len(remedy) > 600:
        remedy = "Write a style, such as RM, or a name, such as chip resistor."
    return f"'{text[:40]}' does not name one part type. {remedy} Or give a rate under 'fit'."


def choose(column: str, text: str, names: Iterable[str]) -> str:
    known = {key(name): name for name in names}
    if key(text) not in known:
        raise Refused(f"{column} '{text[:40]}' is not known. Use one of: {', '.join(names)}.")
    return known[key(text)]


@lru_cache(maxsize=256)
def find_environment(text: str) -> str:
    names: dict[str, str] = constants("handbook")["environments"]
    for code, name in names.items():
        if key(text).removesuffix("ed") in (
            key(spelling).removesuffix("ed") for spelling in (code, name, code + name, name + code)
        ):
            return code
    return choose("environment", text, names)


@lru_cache(maxsize=1024)
def find_quality(table: str, text: str) -> str:
    quality = constants("handbook")["quality"][table]
    levels: list[str] = list(quality["levels"])
    word = re.sub("^(class|level|grade)", "", key(text))
    for level in levels:
        if key(level) == word:
            return level
    if word in _COMMERCIAL or word == "best":
        return levels[0 if word == "best" else -1]
    return str(quality["military"]) if word in _MILITARY else choose("quality", text, levels)
