"""The parts' results, and the rule that they were judged by."""

import pandas as pd

from kelvinbench.analysis.lot.screening import screen
from kelvinbench.report.blocks import MOST_ROWS, Section, Words, listing, number, span
from kelvinbench.report.subject import Subject

_MOST_SHIFT_COLUMNS = 6
_PPM = "+z,.1f"


def summary(subject: Subject) -> Section:
    found = subject.analysis
    lines = screen(subject.run, subject.rules).lines() if found.shifts else []
    if tcr := found.tcr_ppm_per_c:
        form = "TCR: median {median:+.1f} ppm/°C, from {lowest:+.1f} to {highest:+.1f}."
        lines.append(form.format_map(tcr))
    rows = [
        [
            *(subject.cell_name(row.cell), str(row.inspection)),
            *(number(round(row.hours, 2) or None), number(row.cycles or None)),
            *(f"{row.parts:,}", number(row.failed or None)),
            *(number(row.mean_ppm, _PPM), number(row.median_ppm, _PPM), number(row.sd_ppm, ",.1f")),
            *(number(row.min_ppm, _PPM), number(row.max_ppm, _PPM)),
        ]
        for row in sorted(found.shifts, key=lambda row: subject.cells.index(row.cell))
        if row.inspection
    ]
    headings = ["Cell", ">Inspection", ">Hours", ">Cycles", ">Parts", ">Open or short"]
    headings += [f">{name}, ppm" for name in ("Mean", "Median", "SD", "Lowest", "Highest")]
    noise = [
        Words(f"{cell.name}: " * (len(found.cells) > 1) + cell.noise.message, "small")
        for cell in found.cells
        if cell.noise
    ]
    opening = Words(" ".join(lines) or "No inspection has been finished.")
    title = [Words("Shift from the first reading", "heading")] if rows else []
    return Section("Results", [opening, *title, *listing(headings, rows), *noise])


def part_table(subject: Subject) -> Section:
    parts, frame = subject.parts.set_index("serial"), subject.shifts
    readings = subject.run.good_readings
    readings = readings[readings.setpoint_c.isna()]
    readings = readings.drop_duplicates(["serial", "inspection"], keep="last")
    numbers = sorted(readings.inspection.unique())
    largest = frame.shift_ppm.abs().groupby(frame.serial).max().reindex(parts.index)
    notes = []
    if len(parts) > MOST_ROWS:
        order = pd.DataFrame({"passed": parts.disposition == "pass", "size": -largest})
        parts = parts.loc[order.sort_values(["passed", "size"]).index]
        notes.append("Parts that did not pass come first, and then the largest shifts.")

    def ohms_of(rows: pd.DataFrame) -> pd.Series:
        rows = rows.set_index("serial")
        digits = rows.resistance_ohm.map(lambda ohm: number(ohm, "#.7g" if ohm < 1e6 else ".0f"))
        return digits.astype(object).where(rows.status == "ok", rows.status)

    columns = {"Serial": parts.index.to_series(), "Cell": parts.cell.map(subject.cell_name)}
    if numbers:
        columns[">First, Ω"] = ohms_of(readings[readings.inspection == numbers[0]])
        later = readings[readings.inspection > numbers[0]].sort_values("inspection")
        columns[">Latest, Ω"] = ohms_of(later.drop_duplicates("serial", keep="last"))
    shifted = frame[frame.inspection > frame.inspection.min()].groupby("inspection")
    for inspection, rows in list(shifted)[-_MOST_SHIFT_COLUMNS:]:
        rows = rows.drop_duplicates("serial").set_index("serial")
        ppm = rows.shift_ppm.map(lambda value: number(value, _PPM)).astype(object)
        heading = f">{_when(rows, inspection)}, ppm"
        heading += f" ({inspection})" * (heading in columns)
        columns[heading] = ppm.where(rows.status == "ok", rows.status.str.replace("_", " "))
    if len(shifted):
        notes.append("Shifts are from the part's first reading. A dash is no reading.")
    if len(shifted) > _MOST_SHIFT_COLUMNS:
        notes.append(f"The last {_MOST_SHIFT_COLUMNS} of {len(shifted)} inspections are shown.")
    if frame.corrected.any():
        notes.append("They are corrected for temperature where the part's slope was measured.")
    if len(tcr := subject.run.table("tcr").dropna(subset="tcr_ppm_per_c")):
        worst = tcr.loc[tcr.tcr_ppm_per_c.abs().groupby(tcr.serial).idxmax()].set_index("serial")
        columns[">Largest TCR, ppm/°C"] = worst.tcr_ppm_per_c.map(lambda v: number(v, _PPM))
    columns["Result"] = parts.disposition.map(lambda word: word if word == "pass" else word.upper())
    columns = {name: cells.reindex(parts.index) for name, cells in columns.items() if len(cells)}
    table = pd.DataFrame(columns).astype(object).fillna("–").to_numpy().tolist()
    blocks = listing(list(columns), table, flagged=list(parts.disposition != "pass"))
    return Section("Parts", [*([Words(" ".join(notes), "small")] if notes else []), *blocks])


def _when(rows: pd.DataFrame, inspection: object) -> str:
    good = rows[rows.status == "ok"]
    hours, cycles = good.hours.round(1).unique(), good.cycles.unique()
    if len(hours) == 1 and hours[0] > 0:
        return f"{number(hours[0])} h"
    if len(cycles) == 1 and cycles[0] > 0 and not hours.any():
        return f"{number(cycles[0])} cycles"
    return f"Inspection {inspection}"


def failures(subject: Subject) -> Section:
    failed = subject.parts[subject.parts.disposition == "fail"]
    rows = [[p.serial, subject.cell_name(p.cell), p.reason] for p in failed.itertuples()]
    none = "No part failed." if subject.facts["state"] == "complete" else "None found so far."
    return Section("Failures", listing(["Serial", "Cell", "Why it failed"], rows, none))


def set_aside(subject: Subject) -> Section | None:
    """A part that passed only when it was read again must not look like any other pass."""
    if subject.set_aside.empty:
        return None
    keys = ["serial", "cell", "inspection"]
    readings = subject.run.readings
    following = readings.groupby(keys)[["resistance_ohm", "operator", "note"]].shift(-1)
    rows = []
    for index, old in subject.set_aside.iterrows():
        new = following.loc[[index]].fillna({"operator": "", "note": ""}).iloc[0]
        why = new.note or "See the log."
        ohms = [number(one.resistance_ohm, "#.7g") or "–" for one in (old, new)]
        rows.append([old.serial, str(old.inspection), *ohms, new.operator, why])
    headings = ["Serial", ">Inspection", ">Set aside, Ω", ">Next reading, Ω", "By", "Why"]
    return Section("Readings set aside", listing(headings, rows))


def decision_rule(subject: Subject) -> Section:
    readings = subject.run.good_readings.query("status == 'ok' and resistance_ohm > 0")
    error = readings.meter_error_ohm / readings.resistance_ohm * 1e6
    uncertainty = "The record has no figure for the meter's error."
    if error.count():
        uncertainty = (
            f"The meter's specified error is {span(error, ',.0f', 'ppm')} of the reading. That is "
            "no full uncertainty budget: it leaves out the fixture and the parts' temperature."
        )
    risk = (
        "This is simple acceptance: a part within the measurement's uncertainty of a limit may be "
        "wrongly accepted or rejected, with a chance of up to one half on the limit itself. A "
        "missing reading is never a pass. The verdict covers every part tested in this run."
    )
    rule = subject.facts["decision_rule"] or subject.rules.describe()
    return Section("Decision rule", [Words(rule), Words(f"{risk} {uncertainty}")])
