"""Who checked what, with which instruments, what happened, and whether the record is whole."""

import tomllib

import pandas as pd

from kelvinbench.report import front
from kelvinbench.report.blocks import (
    NOT_RECORDED,
    Block,
    Section,
    Words,
    duration,
    listing,
    moment,
    number,
)
from kelvinbench.report.subject import UNCHECKED, Subject

_MOST_SERIALS = 30


def _serials(serials: list[str]) -> str:
    more = f" and {len(serials) - _MOST_SERIALS:,} more" * (len(serials) > _MOST_SERIALS)
    return ", ".join(serials[:_MOST_SERIALS]) + more


def manual_checks(subject: Subject) -> Section:
    checks = subject.run.table("manual_checks")
    outcomes = {"fail": "FAIL", "waive": "WAIVED", "skip": "SKIPPED"}
    rows = [
        [
            *(c.name, outcomes.get(c.outcome, c.outcome), c.operator, moment(c.time_utc)),
            *(_serials(c.serials), _serials(c.failed), c.note),
        ]
        for c in checks.itertuples()
    ]
    headings = ["Check", "Outcome", "By", "Time, UTC", "Parts", "Failed", "Note"]
    blocks = listing(headings, rows, "None is recorded.", list(checks.outcome != "pass"))
    planned = [step.name for step in subject.plan.steps if step.kind == "manual"]
    if undone := [name for name in planned if name not in set(checks.name)]:
        blocks.append(Words(f"In the plan, but not recorded: {'; '.join(undone)}.", "doubt"))
    return Section("Manual checks", blocks)


def _calibration(due: str, last_day: str) -> tuple[str, bool]:
    lapsed = bool(due) and due < last_day
    return (due or NOT_RECORDED) + ", BEFORE THE RUN'S END" * lapsed, lapsed


def instruments(subject: Subject) -> Section:
    same = ["name", "manufacturer", "model", "serial", "firmware", "calibration_due"]
    used = subject.run.table("instruments").drop_duplicates(same)
    rows, late = [], []
    last_day = front.last_day(subject)
    for one in used.itertuples():
        due, lapsed = _calibration(one.calibration_due, last_day)
        late.append(lapsed)
        rows.append([one.name, f"{one.manufacturer} {one.model}", one.serial, one.firmware, due])
    headings = ["Name", "Instrument", "Serial", "Firmware", "Calibration due"]
    return Section("Instruments", listing(headings, rows, "None is recorded.", late))


def check_standards(subject: Subject) -> Section:
    # Read as plain TOML, so that a report needs none of the station's drivers.
    stations = [subject.facts["station_toml"], *subject.run.table("station_changes").station_toml]
    known: dict[str, dict[str, object]] = {}
    for text in stations:
        known |= tomllib.loads(text.replace("\xa0", " ")).get("check_standards", {})
    rows, flagged, last_day = [], [], front.last_day(subject)
    for (standard, meter), own in subject.run.table("checks").groupby(["standard", "meter"]):
        bad, ppm = own[own.status != "ok"], own.deviation_ppm
        where = ", ".join(map(str, bad.inspection.unique()))
        result = f"{len(bad)} FAILED, at inspection {where}" if len(bad) else "all in limits"
        lowest, highest = number(ppm.min(), "+z,.1f"), number(ppm.max(), "+z,.1f")
        stated = known.get(standard, {}).get("calibration_due", "")
        due, lapsed = _calibration(str(stated), last_day)
        rows.append([standard, meter, str(len(own)), lowest, highest, result, due])
        flagged.append(lapsed or bool(len(bad)))
    headings = ["Standard", "Meter", ">Readings", ">Lowest, ppm", ">Highest, ppm", "Result"]
    headings.append("Calibration due")
    return Section("Check standards", listing(headings, rows, "None is recorded.", flagged))


def witnesses(subject: Subject) -> Section | None:
    if subject.facts["imported"]:
        return None
    said = subject.events(*front.WITNESSES).sort_values("kind", ascending=False, kind="stable")
    lacked = list(said.kind == "no_witness")
    rows = [
        ["LACKED" if no else "had", text] for no, text in zip(lacked, said.message, strict=True)
    ]
    none = "None is recorded: this run began before Kelvinbench compared its witnesses."
    return Section("Second witnesses", listing(["The bench", "What"], rows, none, lacked))


def log(subject: Subject) -> Section:
    blocks: list[Block] = []
    if reason := subject.facts["override_reason"]:
        said = f"{subject.facts['operator']} overrode the pre-flight check: {reason}"
        blocks.append(Words(said, "doubt"))
    gaps = [
        [
            *(moment(gap.from_utc), moment(gap.time_utc), duration(gap.unobserved_hours)),
            *(duration(gap.possible_exposure_hours), gap.cause, gap.found),
        ]
        for gap in subject.run.table("gaps").itertuples()
    ]
    headings = ["Gap from, UTC", "To", ">Length", ">Possible stress", "Cause", "Found"]
    blocks += listing(headings, gaps)
    events = pd.concat([subject.events(*front.NOTES, "imported"), front.faults(subject)])
    rows = []
    repeats = events.sort_index().groupby(["kind", "cell", "message"], sort=False)
    for (kind, cell, message), same in repeats:
        again = f" ({len(same):,} times, until {moment(same.time_utc.max())})" * (len(same) > 1)
        when = moment(same.time_utc.min())
        rows.append([when, kind.replace("_", " "), subject.cell_name(cell), message + again])
    blocks += listing(["Time, UTC", "Kind", "Cell", "What"], rows)
    blocks = blocks or [Words("No override, note, gap or fault is recorded.")]
    return Section("Log of overrides, notes and faults", blocks)


def record(subject: Subject) -> Section:
    facts = subject.facts
    if subject.problems:
        checked = Words(f"THE RECORD FAILS ITS CHECK. {' '.join(subject.problems)}", "alarm")
    elif not subject.has_journal:
        checked = Words(subject.marks[UNCHECKED], "doubt")
    else:
        checked = Words(
            "The journal's hash chain was checked as this report was written, and is unbroken. To "
            "check a copy against this report: kelvinbench verify RUN --hash HASH"
        )
    made = f"Run {facts['run_id']}, {facts['journal_rows']:,} records, "
    made += f"by Kelvinbench {facts['software_version']}. SHA-256 hash:"
    blocks = [Words(made), Words(facts["journal_hash"], "hash"), checked]
    return Section("The record", blocks, "seal")
