"""Several runs side by side."""

from collections.abc import Sequence

import numpy as np

from kelvinbench.analysis.drift.projection import HORIZON_HOURS, hours_text
from kelvinbench.analysis.summary import CellAnalysis
from kelvinbench.report import front
from kelvinbench.report.blocks import Section, Words, condition, listing, number, ohms
from kelvinbench.report.outlook import CAUTION
from kelvinbench.report.subject import Subject

_HOURS_A_YEAR = 8766


def overview(subjects: Sequence[Subject]) -> Section:
    rows = [
        [
            *(str(n), one.lot.id, one.title, one.facts["verdict"].upper()),
            *(one.facts["verdict_summary"], str(len(front.departures(one))), ", ".join(one.marks)),
        ]
        for n, one in enumerate(subjects, 1)
    ]
    headings = ["Run", "Lot", "Test", "Verdict", "Why", ">Departures", "Marked"]
    flagged = [one.facts["verdict"] != "accept" or bool(one.problems) for one in subjects]
    return Section("Verdicts", listing(headings, rows, flagged=flagged))


def tables(subjects: Sequence[Subject]) -> list[Section]:
    numbered = list(enumerate(subjects, 1))
    screened = [(n, one) for n, one in numbered if not one.plan.soaks]
    aged = [(n, one, cell) for n, one in numbered if one.plan.soaks for cell in one.analysis.cells]
    sections = []
    if screened:
        headings = ["Run", "Lot", "Part", ">Cycles", ">Judged", ">Failed", ">Failed, %"]
        headings += [">Mean shift, ppm", "Verdict"]
        rows = [_screening_row(*entry) for entry in screened]
        sections.append(Section("Screening and other short tests", listing(headings, rows)))
    if aged:
        headings = ["Run", "Lot", "Conditions", ">Hours", ">Failed", ">Median shift, ppm"]
        headings += [">Earliest, years", ">Median, years", ">Plausible medians, years"]
        key = (
            "Years are to a shift of the tolerance. Earliest and median are of a straight line "
            "through each part's shifts, as is conventional, whether or not it fits. The last "
            "column spans the paths that predict about as well as the best. A dash is no "
            "projection: the run's own pages say why."
        )
        table = listing(headings, [_life_row(*entry) for entry in aged])
        sections.append(Section("Life", [Words(CAUTION, "doubt"), *table, Words(key, "small")]))
    return sections


def _screening_row(place: int, one: Subject) -> list[str]:
    lot, found = one.lot, one.analysis.screening
    part = f"{ohms(lot.resistance_ohm)} ±{lot.tolerance_percent:g} %, {lot.rated_power_w:g} W"
    return [
        *(str(place), lot.id, ", ".join(filter(None, [part, lot.technology]))),
        *(number(one.facts["cycles"] or None), f"{found.pda.judged:,}", f"{found.pda.defective:,}"),
        number(found.pda.percent, ".2f") or "–",
        number(found.paired.mean_ppm, "+z,.1f") if found.paired else "–",
        one.facts["verdict"].upper(),
    ]


def _years(hours: float) -> str:
    return hours_text(hours / _HOURS_A_YEAR) if hours < HORIZON_HOURS else ">1e11"


def _life_row(place: int, one: Subject, cell: CellAnalysis) -> list[str]:
    parts = one.parts[one.parts.cell == cell.name]
    last = [row for row in one.analysis.shifts if row.cell == cell.name and row.inspection][-1:]
    years = ["–"] * 3
    if cell.projection.paths:
        lives = one.lives[one.lives.cell == cell.name]
        times = np.where(lives.status == "censored", np.inf, lives.time)
        medians = sorted(path.b50.estimate for path in cell.projection.paths if path.plausible)
        spread = " to ".join(dict.fromkeys(map(_years, (medians[0], medians[-1]))))
        years = [_years(times.min()), _years(float(np.median(times))), spread]
    return [
        *(str(place), one.lot.id, condition(cell.conditions) or one.cell_name(cell.name) or "–"),
        number(round(last[0].hours, 1)) if last else "0",
        f"{(parts.disposition == 'fail').sum():,} of {len(parts):,}",
        (number(last[0].median_ppm, "+z,.1f") if last else "") or "–",
        *years,
    ]
