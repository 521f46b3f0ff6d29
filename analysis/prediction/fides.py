"""The FIDES 2009 model for resistors, and the life profile that it needs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kelvinbench.analysis.prediction.catalogue import Part, choose, constants
from kelvinbench.analysis.prediction.handbook import check_temperature
from kelvinbench.analysis.prediction.worksheet import Refused, Worksheet
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.table import Column, read_table

GUIDE = constants("fides")
MOST_PHASES = 100
_TERMS = ("pi_thermal", "pi_cycling", "pi_mech", "pi_RH")
_ON_OFF = {"yes": ("y", "on", "true", "1"), "no": ("n", "off", "false", "0")}
_COLUMNS = (
    Column("hours", ("duration", "time"), "hours"),
    Column("powered", ("on", "on off"), "choice", choices=_ON_OFF),
    Column("temperature", ("temp", "board temperature"), "celsius"),
    Column("humidity", ("rh", "relative humidity"), "number", units=("%",)),
    Column("cycles", ("number of cycles",), "number"),
    Column("cycle_hours", ("cycle duration", "cycle time"), "hours"),
    Column("swing", ("ΔT", "delta t"), "number", units=("°C", "C", "K")),
    Column("max_temperature", ("max temp", "tmax", "peak temperature"), "celsius"),
    Column("vibration", ("grms",), "number", units=("Grms", "g")),
)


class Phase(NamedTuple):
    hours: float
    powered: bool
    temperature: float
    humidity: float
    cycles: float
    cycle_hours: float
    swing: float
    max_temperature: float
    vibration: float


def read_profile(path: Path) -> tuple[Phase, ...]:
    frame = read_table(path, _COLUMNS)
    source = frame.attrs["source"]
    if len(frame) > MOST_PHASES:
        raise InputError(f"{source}: has over {MOST_PHASES} phases. Merge those that are alike.")
    if "F" in frame.attrs["units"].get("swing", "").upper():
        raise InputError(f"{source}: 'swing' cannot be in °F. Give it in °C.")
    frame["powered"] = frame["powered"] == "yes"
    phases = tuple(map(Phase._make, frame[list(Phase._fields)].itertuples(index=False)))
    limits = {"hours": (1e-6, 1e7), "humidity": (0, 100), "cycles": (0, 1e9), "swing": (0, 180)}
    limits |= {"temperature": (-55, 125), "max_temperature": (-55, 125), "vibration": (0, 40)}
    problems = [
        f"{source}: row {row}: {name} is outside {low:g} to {high:g}. Correct it."
        for row, phase in zip(frame["row"], phases, strict=True)
        for name, (low, high) in limits.items()
        if not low <= getattr(phase, name) <= high
    ]
    problems += [
        f"{source}: row {row}: its cycles take no time, or more than the phase. Correct them."
        for row, phase in zip(frame["row"], phases, strict=True)
        if phase.cycles and not 0 < phase.cycles * phase.cycle_hours <= 1.01 * phase.hours
    ]
    if problems:
        raise InputError(*problems)
    return phases


def _arrhenius(ea: float, celsius: float) -> float:
    return math.exp(11604 * ea * (1 / 293 - 1 / (273 + celsius)))


def _terms(phase: Phase, rise_c: float) -> tuple[float, float, float, float]:
    cycling = (
        (12 * phase.cycles / phase.hours)
        * (min(phase.cycle_hours, 2) / 2) ** (1 / 3)
        * (phase.swing / 20) ** 1.9
        * math.exp(1414 * (1 / 313 - 1 / (273 + phase.max_temperature)))
    )
    return (
        _arrhenius(0.15, phase.temperature + rise_c) if phase.powered else 0,
        cycling,
        (phase.vibration / 0.5) ** 1.5,
        0 if phase.powered else (phase.humidity / 70) ** 4.4 * _arrhenius(0.9, phase.temperature),
    )


def _reference_phase(sheet: Worksheet) -> Phase:
    """The cycling and vibration at which FIDES's own terms are 1."""
    sheet.assumed["profile"] = "always on; 2 cycles a day of 20 °C, up to 40 °C; 0.5 Grms"
    board = sheet.take("temperature", sheet.given.get("case_temperature", 20))
    return Phase(24, True, board, 70, 2, 12, 20, 40, 0.5)


def _type_row(sheet: Worksheet, name: str) -> dict[str, Any]:
    if name != "foil":
        return dict(GUIDE["types"][name])
    ohms = sheet.take("resistance")
    return next(dict(row) for row in GUIDE["foil"] if ohms < row["under_ohm"])


def _graded(sheet: Worksheet, column: str, factor: str, slope: float, offset: float) -> float:
    if not sheet.has(column):
        return float(sheet.take(factor, GUIDE["unaudited"][factor]))
    if (grade := sheet.take(column)) > 1:
        raise Refused(f"has a {column} of {grade:g}. Give one from 0 to 1.")
    return math.exp(slope * (1 - grade) - offset)


def fides_fit(sheet: Worksheet, part: Part, profile: Sequence[Phase]) -> float:
    """One resistor's rate in FIT, by calendar hours. Raises Refused."""
    name = part.constants["fides"]
    row = _type_row(sheet, name)
    rise_c = row["rise_c"] * sheet.power_stress()
    phases = profile or [_reference_phase(sheet)]
    if profile and sheet.has("temperature"):
        sheet.notes.append("The profile's temperatures were used, not this line's.")
    hours, terms = sum(phase.hours for phase in phases), dict.fromkeys(_TERMS, 0.0)
    for phase in phases:
        check_temperature(sheet, part, phase.temperature)
        for term, share, value in zip(_TERMS, row["shares"], _terms(phase, rise_c), strict=True):
            terms[term] += phase.hours / hours * share * value
    placement = choose("placement", sheet.take("placement", "digital"), GUIDE["placement"])
    exposure = GUIDE["placement"][placement]
    for column, default in (("pi_application", 1), ("pi_ruggedising", None)):
        if (value := sheet.take(column, default or GUIDE["unaudited"][column])) < 1:
            raise Refused(f"has a {column} of {value:g}, and FIDES's start at 1. Correct it.")
        exposure *= value
    base = row["fit"] * (math.sqrt(sheet.take("elements")) if name == "network" else 1)
    after = {
        "pi_induced": exposure ** (0.511 * math.log(row["sensitivity"])),
        "pi_PM": _graded(sheet, "part_grade", "pi_PM", 1.39, 0.69),
        "pi_process": _graded(sheet, "process_grade", "pi_process", 2.079, 0),
    }
    sheet.factors = {"lambda_0_fit": base} | terms | after
    return float(base * sum(terms.values()) * math.prod(after.values()))
