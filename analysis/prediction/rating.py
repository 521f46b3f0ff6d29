"""Picks each line's method, and rates it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kelvinbench.analysis.prediction import fides, handbook, lab_runs
from kelvinbench.analysis.prediction.catalogue import Part, find_environment, find_part
from kelvinbench.analysis.prediction.parts_list import RATE_COLUMNS, PartsList, count_references
from kelvinbench.analysis.prediction.results import Line, RunBound
from kelvinbench.analysis.prediction.worksheet import Refused, Worksheet
from kelvinbench.data.files.table import key

NO_MODULE = "(no module)"
METHODS = {"stress": "stress", "partsstress": "stress", "partstress": "stress", "fides": "fides"}
METHODS |= {"count": "count", "partscount": "count", "partcount": "count"}
MOST_RUNS = 50


def _given_fit(sheet: Worksheet) -> float:
    name = next(name for name in RATE_COLUMNS if sheet.has(name))
    value = float(sheet.take(name))
    return {"fpmh": 1000 * value, "mttf": 1e9 / value if value else 0}.get(name, value)


def _check_rated_temperature(row: dict[str, Any]) -> None:
    """For rates that come from no handbook model, which has its own check."""
    for name in ("temperature", "case_temperature", "junction_temperature"):
        if name in row and row[name] > row.get("max_temperature", row[name]):
            raise Refused(f"is at {row[name]:g} °C, above its max_temperature. Correct it.")


def _optical_fit(sheet: Worksheet, part: Part) -> float:
    _check_rated_temperature(sheet.given)
    row = part.constants
    sheet.inputs["source"] = row["source"]
    sheet.notes.append("An optical base rate takes no account of temperature or environment.")
    sheltered = "uncontrolled" not in row or sheet.take("controlled", "yes") == "yes"
    sheet.factors = {"base_fit": row["fit" if sheltered else "uncontrolled"]}
    if "per_km" in row:
        sheet.factors["km"] = sheet.take("length")
    return sheet.factors["base_fit"] * sheet.factors.get("km", 1)


def _type_text(row: dict[str, Any]) -> str:
    named = " ".join(row[name] for name in ("type", "style") if name in row)
    return named or str(row.get("description", ""))


@dataclass
class Rater:
    listed: PartsList
    folder: Path
    method: str
    profile: Sequence[fides.Phase]
    confidence: float
    runs: dict[tuple[str, str | None], RunBound | str] = field(default_factory=dict)

    def rate(self, row: dict[str, Any]) -> tuple[Line, dict[str, float]]:
        """The line, and the quality levels that would change its rate. Raises Refused."""
        if "environment" in row:
            row["environment"] = find_environment(row["environment"])
        sheet, text = Worksheet(row), _type_text(row)
        own = [name for name in (*RATE_COLUMNS, "run") if name in row]
        if len(own) > 1:
            raise Refused(f"has both '{own[0]}' and '{own[1]}'. Keep one.")
        if row.get("quantity") == 0:
            return _line(sheet, text, "none", 0), {}
        if not own:
            return self._modelled(sheet), sheet.qualities
        part = find_part(text)
        if "run" in row:
            if isinstance(part, Part) and part.family != "resistor":
                raise Refused(f"is a {part.name}, but a run tests resistors. Correct one of them.")
            if "value" in row:
                sheet.given = self.listed.value_of("resistor", row["value"]) | row
            _check_rated_temperature(row)
            bound = self._bound(row["run"], row.get("cell"))
            method, each_fit = "run", lab_runs.run_fit(sheet, bound)
        else:
            method, each_fit, bound = "given", _given_fit(sheet), None
        beside = None
        if isinstance(part, Part) or bound:
            try:
                beside = self._modelled(Worksheet(row))
            except Refused as refusal:
                sheet.notes.append(f"No handbook rate: {str(refusal).split('. ')[0]}.")
        return replace(_line(sheet, text, method, each_fit), handbook=beside, run=bound), {}

    def _bound(self, run: str, cell: str | None) -> RunBound:
        if (run, cell) not in self.runs:
            if len(self.runs) >= MOST_RUNS:
                raise Refused(f"names a run past the limit of {MOST_RUNS}. Split the list.")
            folder = self.folder / run.replace("\\", "/")
            self.runs[run, cell] = lab_runs.read_bound(folder, cell, self.confidence)
        if isinstance(bound := self.runs[run, cell], str):
            raise Refused(bound)
        return bound

    def _modelled(self, sheet: Worksheet) -> Line:
        row = sheet.given
        if not (text := _type_text(row)):
            raise Refused("has no type. Give one, or a rate under 'fit'.")
        if isinstance(part := find_part(text), str):
            raise Refused(part)
        if part.vague:
            sheet.assumed["type"] = part.name
        if "value" in row:
            sheet.given = self.listed.value_of(part.family, row["value"]) | row
        method = self._method(sheet, part)
        if method == "optical":
            return _line(sheet, part.name, method, _optical_fit(sheet, part))
        handbook.check_ratings(sheet, part)
        if method == "fides":
            each_fit = fides.fides_fit(sheet, part, self.profile)
        else:
            each_fit = handbook.handbook_fit(sheet, part, counting=method == "count")
        sheet.given = row
        return _line(sheet, part.name, method, each_fit)

    def _method(self, sheet: Worksheet, part: Part) -> str:
        asked = sheet.given.get("method")
        if asked and key(asked) not in METHODS:
            raise Refused(f"method '{asked[:40]}' is not known. Use stress, count or fides.")
        wanted = METHODS[key(asked)] if asked else self.method
        if part.family == "optical":
            possible = "optical"
        elif part.family == "resistor" and "base" not in part.constants:
            possible = "fides"
        else:
            possible = "stress" if wanted == "fides" and "fides" not in part.constants else wanted
        if asked and possible != wanted:
            raise Refused(f"is a {part.name}, which '{wanted}' does not cover. Empty its method.")
        if possible not in (wanted, "optical"):
            sheet.assumed["method"] = possible
        return possible


def _line(sheet: Worksheet, name: str, method: str, each_fit: float) -> Line:
    row = sheet.given
    reference = row.get("reference") or row.get("description", "")
    named = count_references(row.get("reference", ""))
    if named is None:
        if "quantity" not in row:
            raise Refused("names several parts, but how many is not clear. Give its quantity.")
        named = 1
    if "quantity" not in row:
        sheet.assumed["quantity"] = named
    elif named > 1 and row["quantity"] not in (0, named):
        sheet.notes.append(f"It has {named} references, but its quantity was used.")
    return Line(
        row["row"],
        reference,
        row.get("module", NO_MODULE),
        name,
        int(row.get("quantity", named)),
        method,
        each_fit,
        sheet.factors,
        sheet.inputs,
        sheet.assumed,
        tuple(sheet.notes),
    )
