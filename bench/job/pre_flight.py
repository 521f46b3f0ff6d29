"""Checks that a station can do a plan to a lot, without touching an instrument."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from kelvinbench.data.errors import InputError
from kelvinbench.job import placing
from kelvinbench.job.capacity import capacity_findings
from kelvinbench.job.job import Finding, Job, Level, about_station
from kelvinbench.job.timeline import estimated_hours, needs_a_person
from kelvinbench.job.witnesses import witness_findings
from kelvinbench.procedures.load import part_voltage
from kelvinbench.station import reservations


@dataclass(frozen=True)
class Preflight:
    findings: list[Finding]
    timeline: list[tuple[str, float, float]]
    """Each action's title, start in UTC and length in hours."""
    finish_utc: float
    reserved: Sequence[str] = ()
    """What paused runs hold now. It may be free by the start, but an override would take it."""

    def messages(self, level: Level) -> list[str]:
        return [finding.message for finding in self.findings if finding.level == level]

    def require_passed(self, override: str | None) -> None:
        if override is not None and not override.strip():
            raise InputError('--override needs a reason, as in --override "why, and who agreed".')
        refusals, objections = self.messages("refusal"), self.messages("objection")
        if refusals:
            raise InputError(*refusals, *([] if override else objections))
        if objections and not override:
            remedy = 'To go ahead anyway, add --override "the reason". The record keeps it.'
            raise InputError(*objections, *self.reserved, remedy)


def preflight(job: Job, start_utc: float, done: Collection[str] = ()) -> Preflight:
    """`done` holds the keys of actions that an earlier part of the run has finished."""
    timeline = []
    moment = start_utc
    for action, hours in zip(job.actions, estimated_hours(job), strict=True):
        if action.key in done:
            continue
        if job.station.staffed_hours and needs_a_person(job, action):
            moment = job.station.staffed_hours.next_staffed(moment)
        timeline.append((action.title, moment, hours))
        moment += hours * 3600
    findings = [*_sample(job), *_calibration(job, moment), *_part_ratings(job)]
    for cell in job.cells:
        findings += capacity_findings(job, cell)
    findings += witness_findings(job)
    findings += (Finding("departure", text) for text in job.plan.departures)
    held = {} if done or job.station.in_process else reservations.held(job.places)
    return Preflight(list(dict.fromkeys(findings)), timeline, moment, sorted({*held.values()}))


def _sample(job: Job) -> Iterator[Finding]:
    wanted, parts = job.plan.parts_wanted, sum(len(cell.serials) for cell in job.cells)
    if wanted and parts < wanted:
        yield Finding(
            "departure", f"The plan asks for {wanted} parts, and only {parts} are tested."
        )
    if job.parent and job.parent.history.verdict and job.parent.history.verdict.verdict != "accept":
        yield Finding(
            "objection",
            f"{job.parent.folder.path}: its verdict is '{job.parent.history.verdict.verdict}', so "
            "these parts do not come from a passed lot. Give --from a run that was accepted.",
        )
    if job.rules.allowed_failures >= parts:
        problem = f"lets all {parts} parts fail. Lower it."
        yield Finding("objection", f"{job.plan_source.name}: allowed_failures: {problem}")
    if job.plan.sample.screened and not (job.parent and job.parent.is_passed_screening):
        yield Finding("departure", "The parts were not drawn from a passed screening (--from).")
    lot, judge = job.lot, job.plan.judge
    stated = (lot.drift_limit_percent, lot.drift_limit_ohm, judge.drift_limit_percent)
    if job.rules.drift_percent is not None and stated == (None, None, None):
        yield Finding(
            "warning", "The lot gives no drift limit, so its tolerance stands in for one."
        )


def _calibration(job: Job, finish_utc: float) -> Iterator[Finding]:
    station = job.station
    last_day = datetime.datetime.fromtimestamp(min(finish_utc, 2e11), datetime.UTC).date()
    meters = {name for cell in job.cells for name in placing.meters_of(station, cell)}
    dates = {f"instruments.{n}": station.instruments[n].calibration_due for n in job.instruments}
    for cell in job.cells:
        for name in placing.standards_of(station, cell):
            dates[f"check_standards.{name}"] = station.check_standards[name].calibration_due
    for table, due in dates.items():
        key = f"{table}.calibration_due"
        if due is None:
            measures = table.removeprefix("instruments.") in meters
            level: Level = "objection" if measures else "warning"
            yield about_station(
                job, level, key, "is missing. Give the date on its calibration label."
            )
        elif due < last_day:
            problem = f"is {due}, and the test ends on {last_day}. Have it calibrated first."
            yield about_station(job, "objection", key, problem)
    if all(due and due >= last_day for due in dates.values()):
        yield Finding("ok", f"Every calibration is valid through {last_day}.")


def _part_ratings(job: Job) -> Iterator[Finding]:
    lot, plan = job.lot, job.plan
    asked = [band.middle_c for cell in job.cells for band in cell.plan.oven_bands]
    asked += [t for shock in plan.shocks for t in (shock.bands[0].high_c, shock.bands[1].low_c)]
    for celsius in asked:
        too_hot = lot.max_temperature_c is not None and celsius > lot.max_temperature_c
        if too_hot or (lot.min_temperature_c is not None and celsius < lot.min_temperature_c):
            key = "max_temperature_c" if too_hot else "min_temperature_c"
            yield Finding(
                "objection",
                f"{job.lot_source.name}: {key}: is {getattr(lot, key):g}, and the plan goes to "
                f"{celsius:g} °C. Use a plan that stays inside the part's rating.",
            )
    loaded = [step for cell in job.cells for step in cell.plan.loaded_steps]
    for step in loaded:
        volts = part_voltage(lot, step)
        if lot.max_voltage_v and volts > lot.max_voltage_v:
            over = f"puts {volts:.4g} V on a part whose max_voltage_v is {lot.max_voltage_v:g}"
            if step.exceed_max_voltage:
                yield Finding("warning", f"As it asks, the plan {over}.")
            else:
                remedy = "Lower the load, or add exceed_max_voltage = true to the step."
                yield Finding("refusal", f"{job.plan_source.name}: {step.kind}: {over}. {remedy}")
    if plan.sweeps and job.rules.tcr_limit_ppm_per_c is None:
        yield Finding(
            "warning", "The lot gives no tcr_ppm_per_c, so the TCR is measured, not judged."
        )
    if job.slopes_from and job.slopes_from.history.slopes:
        lacking = len(job.all_serials - job.slopes_from.history.slopes.keys())
        if lacking:
            yield Finding("warning", f"{lacking} parts have no measured slope, and go uncorrected.")
    if lot.max_voltage_v is None and loaded:
        yield Finding("warning", "The lot gives no max_voltage_v, so only power limits the load.")
