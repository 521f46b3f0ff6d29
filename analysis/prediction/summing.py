"""From a parts list to the failure rate of each module and of the whole."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from kelvinbench.analysis.prediction.catalogue import find_environment
from kelvinbench.analysis.prediction.fides import read_profile
from kelvinbench.analysis.prediction.parts_list import read_parts_list
from kelvinbench.analysis.prediction.rating import METHODS, Rater
from kelvinbench.analysis.prediction.results import Line, Prediction, Totals
from kelvinbench.analysis.prediction.worksheet import Refused
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.table import key

_YEARS_IN_HOURS = (8760.0, 43_800.0, 87_600.0)
_Rated = tuple[Line, dict[str, float]]


def predict(
    path: str | os.PathLike[str],
    *,
    environment: str | None = None,
    method: str = "stress",
    temperature_c: float | None = None,
    profile: str | os.PathLike[str] | None = None,
    confidence: float = 0.9,
    hours: Sequence[float] | None = None,
    compare_quality: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Prediction:
    """Rates every line, or raises InputError naming each row that cannot be rated.

    `environment`, `method` and `temperature_c` serve the lines that do not give their own.
    """
    _check_options(method, temperature_c, confidence, hours or ())
    try:
        common = {} if environment is None else {"environment": find_environment(environment)}
    except Refused as refusal:
        raise InputError(f"--{refusal}") from None
    warmth = {} if temperature_c is None else {"temperature": temperature_c}
    listed = read_parts_list(Path(path), sheet, encoding)
    phases = read_profile(Path(profile)) if profile else ()
    rater = Rater(listed, Path(path).parent, METHODS[key(method)], phases, confidence)
    rated, problems = [], []
    for row in listed.rows:
        try:
            # A case temperature is the line's own too, and an ambient would be used before it.
            ambient = {} if "case_temperature" in row else warmth
            rated.append(rater.rate({**common, **ambient, **row}))
        except Refused as refusal:
            name = f" ({row['reference'][:30]})" if "reference" in row else ""
            problems.append(f"{listed.source}: row {row['row']}{name}: {refusal}")
    if problems:
        raise InputError(*problems)
    lines = tuple(line for line, _ in rated)
    totals = _totals((line.module, line.fit) for line in lines)
    if not totals.fit > 0:
        raise InputError(f"{listed.source}: its rates add up to 0. Check quantities and rates.")
    notes = listed.notes + _notes(lines)
    if phases and not any((line.handbook or line).method == "fides" for line in lines):
        notes.append("The profile was not used: only FIDES takes one. Add --method fides.")
    if compare_quality and (fixed := sum(not levels for _, levels in rated)):
        notes.append(f"Lines with no quality factor, the same at every quality: {fixed:,}.")
    qualities = {"as listed": totals} | _compare(rated) if compare_quality else {}
    times = tuple(hours or _YEARS_IN_HOURS)
    return Prediction(totals.modules, listed.source, lines, times, qualities, tuple(notes))


def _check_options(
    method: str, temperature_c: float | None, confidence: float, hours: Sequence[float]
) -> None:
    if key(method) not in METHODS:
        raise InputError(f"--method '{method}' is not known. Use stress, count or fides.")
    if temperature_c is not None and not -273 < temperature_c < 1000:
        raise InputError(f"--temperature {temperature_c:g} cannot be. Give the ambient in °C.")
    if not 0.5 <= confidence < 1:
        raise InputError(f"--confidence {confidence:g} is not from 0.5 to under 1. Try 0.9.")
    if not all(0 <= time < math.inf for time in hours):
        raise InputError("--hours is not a time from the start. Give a number, 0 or more.")


def _totals(rates: Iterable[tuple[str, float]]) -> Totals:
    modules = defaultdict(list)
    for module, fit in rates:
        modules[module].append(fit)
    return Totals({name: math.fsum(fits) for name, fits in modules.items()})


def _compare(rated: Sequence[_Rated]) -> dict[str, Totals]:
    """Each handbook rate is in proportion to its πQ, which is 1 at a family's medium level."""

    def at(grade: str, line: Line, levels: dict[str, float]) -> float:
        if not levels:
            return line.fit
        pi_q = {"best": min(levels.values()), "medium": 1, "worst": max(levels.values())}[grade]
        return line.fit / line.factors["pi_Q"] * pi_q

    return {
        grade: _totals((line.module, at(grade, line, levels)) for line, levels in rated)
        for grade in ("best", "medium", "worst")
    }


def _notes(lines: Sequence[Line]) -> list[str]:
    notes, methods = [], {line.method for line in lines}
    if count := sum("environment" in line.assumed for line in lines):
        notes.append(f"Lines assumed to be in ground benign (GB): {count:,}. See --environment.")
    if count := sum(bool(line.assumed) for line in lines):
        notes.append(f"Lines that rest on an assumed default: {count:,} of {len(lines):,}.")
    if "count" in methods:
        notes.append("Parts count uses the handbook's default stresses, not those in the list.")
    if "fides" in methods and len(methods) > 1:
        notes.append("FIDES counts calendar hours; the other rates are added as if always on.")
    for run in dict.fromkeys(line.run for line in lines if line.run):
        notes += [f"{run.run}: {note}" for note in run.notes]
        if run.drift_failures:
            notes.append(f"{run.run}: parts that wore out by drift: {run.drift_failures}.")
    if "run" in methods:
        notes.append("A run's bound holds for the test's environment: no πE is applied to it.")
    return [*notes, "These are rates of random failure. Wear-out by drift is not in them."]
