"""The first page: the lot, the conditions, and whatever departed from the plan."""

from collections import Counter

import pandas as pd

from kelvinbench.data.errors import some_of
from kelvinbench.procedures import steps
from kelvinbench.report.blocks import (
    NOT_RECORDED,
    condition,
    counted,
    duration,
    moment,
    number,
    ohms,
)
from kelvinbench.report.subject import Subject

DEPARTURES = ("departure", "not_recorded", "unobserved", "soak_cut_short", "extended")
ROUTINE = ("start", "found", "step", "manual_check", "safe", "complete", "part_failed", "imported")
WITNESSES = ("witness", "no_witness")
NOTES = ("note", "warning", "override", "resume", "resumed", "recovered")
_NAMED_FAILURES = 3
_ROOM_CHARACTERS, _SHORTEST_LINE = 1200, 110


def lot_facts(subject: Subject) -> list[tuple[str, str]]:
    lot, facts = subject.lot, subject.facts
    rating = f"{ohms(lot.resistance_ohm)} ±{lot.tolerance_percent:g} %, {lot.rated_power_w:g} W"
    tested = counted(len(subject.parts), "part")
    size = len(lot.serials) if isinstance(lot.serials, list) else lot.quantity
    tested += f" of {size:,}" if size and size > len(subject.parts) else ""
    tested += f", drawn from run {facts['from_run_id'][:8]}" if facts["from_run_id"] else ""
    rows = [
        ("Lot", lot.id),
        ("Part", ", ".join(filter(None, [lot.manufacturer, lot.part_number, lot.technology]))),
        ("Rating", rating + (f", {lot.max_voltage_v:g} V" if lot.max_voltage_v else "")),
        ("Tested", tested),
    ]
    return [row for row in rows if row[1]]


def run_facts(subject: Subject) -> list[tuple[str, str]]:
    facts = subject.facts
    return [
        ("Method", subject.plan.method or f"The plan '{subject.plan.name}'"),
        ("Dates, UTC", " to ".join(_days(subject)) or NOT_RECORDED),
        ("Station", facts["station_name"] if facts["station_toml"] else NOT_RECORDED),
        ("Imported by" if facts["imported"] else "Operator", facts["operator"]),
    ]


def failed_parts(subject: Subject) -> str:
    failed = subject.parts[subject.parts.disposition == "fail"]
    named = "; ".join(f"{p.serial} ({p.reason})" for p in failed.head(_NAMED_FAILURES).itertuples())
    rest = len(failed) - _NAMED_FAILURES
    return f"Failed: {named}{f'; and {rest:,} more' * (rest > 0)}." if named else ""


def _days(subject: Subject) -> list[str]:
    """The first and last days of the test, or none where an imported sheet gives no times."""
    run = subject.run
    times = run.readings.time_utc
    if not subject.facts["imported"]:
        work = run.events.query("kind != 'note'")  # a note may be added long afterwards
        times = pd.concat([times, work.time_utc, run.environment.time_utc])
    return sorted({f"{time:%Y-%m-%d}" for time in (times.min(), times.max()) if pd.notna(time)})


def last_day(subject: Subject) -> str:
    return max(_days(subject), default="")


def conditions(subject: Subject) -> list[str]:
    """What the plan asks for, and how much of it was done."""
    plan, facts = subject.plan, subject.facts
    stresses = (_stress(step, bool(plan.cells)) for step in plan.steps)
    lines = [f"Planned: {text}" for text in stresses if text]
    if len(subject.cells) > 1:
        cells = (
            f"{c.name} ({condition(c.conditions) or NOT_RECORDED})" for c in subject.analysis.cells
        )
        lines.append(f"Cells: {'; '.join(cells)}.")
    done = []
    if hours := sum(soak.hours for soak in plan.soaks):
        done.append(f"{number(round(facts['stress_hours'], 2))} of {number(hours)} stress hours")
    if cycles := sum(shock.cycles for shock in plan.shocks):
        done.append(f"{facts['cycles']:,} of {cycles:,} cycles")
    lines = [line + f" ({n} such steps)" * (n > 1) for line, n in Counter(lines).items()]
    reading = plan.reading
    lines.append(f"Readings are to be at {reading.temperature_c:g} ±{reading.band_c:g} °C.")
    if done:
        label = "By the sheet" if facts["imported"] else "Achieved"
        lines.append(f"{label}: {' and '.join(done)}.")
    return lines


def _stress(step: steps.Step, by_cell: bool) -> str:
    match step:
        case steps.SoakStep():
            at = f"{step.temperature_c:g} ±{step.band_c:g} °C"
            humidity = f", {step.humidity_percent:g} % RH" if step.humidity_percent else ""
            load = f"{step.load_percent:g} % of rated power" if step.load_percent else "no load"
            at = f"each cell's conditions{humidity}" if by_cell else f"{at}{humidity}, {load}"
            if step.off_minutes and (by_cell or step.load_percent):
                at += f", {step.on_minutes:g} min on and {step.off_minutes:g} min off"
            return f"{number(step.hours)} h at {at}."
        case steps.ShockStep():
            cold, hot = step.bands
            extremes = f"{number(cold.high_c)} to {number(hot.low_c, '+g')} °C"
            cycles = counted(step.cycles, "cycle")
            return f"{cycles}, {extremes}, {step.dwell_minutes:g} min at each."
        case steps.SweepStep():
            return f"a sweep through {', '.join(map(number, step.temperatures_c))} °C."
        case steps.OverloadStep():
            return f"{step.voltage_factor:g} times the rated voltage for {step.seconds:g} s."
    return ""


def faults(subject: Subject) -> pd.DataFrame:
    """Any kind of event not known to be harmless, so that a new kind is never left out."""
    events = subject.run.events
    return events[~events.kind.isin([*DEPARTURES, *ROUTINE, *WITNESSES, *NOTES])]


def departures(subject: Subject) -> list[str]:
    """The run's own first, and then those that the plan always has."""
    run, lines = subject.run, []
    if reason := subject.facts["override_reason"]:
        lines.append(f"The pre-flight check was overridden: {reason}")
    if len(missing := subject.parts.serial[subject.parts.disposition == "incomplete"]):
        lines.append(f"No full result for {counted(len(missing), 'part')}: {some_of(missing)}.")
    if len(gaps := run.table("gaps")):
        lines.append(
            f"{counted(len(gaps), 'gap')} in the record, from {moment(gaps.from_utc.min())} UTC: "
            f"{duration(gaps.unobserved_hours.sum())} in all. None of it is counted, but the parts "
            f"may have been under stress for up to {duration(gaps.possible_exposure_hours.sum())}."
        )
    if count := len(faults(subject)):
        lines.append(f"The bench logged {counted(count, 'fault or stop event')}: see the log.")
    if count := int((run.table("checks").status != "ok").sum()):
        lines.append(f"{counted(count, 'reading')} of a check standard failed.")
    if len(replaced := subject.set_aside):
        lines.append(
            f"{counted(len(replaced), 'reading')} set aside, by a retest or a repeated inspection, "
            f"and not judged: {some_of(replaced.serial.unique())}."
        )
    if len(run.table("station_changes")):
        lines.append("The station's file was changed during the run.")
    for check in run.table("manual_checks").itertuples():
        if done := {"waive": "waived", "skip": "skipped"}.get(check.outcome):
            lines.append(f"'{check.name}' was {done} by {check.operator}. {check.note}".strip())
    said = [
        f"{name}: {event.message}" if (name := subject.cell_name(event.cell)) else event.message
        for event in subject.events(*DEPARTURES).itertuples()
        if event.kind != "not_recorded"
    ]
    said += [f"Not recorded: {what}." for what in subject.events("not_recorded").message]
    return list(dict.fromkeys([*lines, *sorted(said, key=subject.plan.departures.__contains__)]))


def fitting_the_page(lines: list[str]) -> list[str]:
    used = 0
    for count, line in enumerate(lines):
        used += max(len(line), _SHORTEST_LINE)
        if used > _ROOM_CHARACTERS and count:
            return lines[:count]
    return lines
