"""Judges parts against their limits, and the lot against its allowance.

Limits are compared as the decimals that people wrote, so a value exactly on one passes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from kelvinbench.analysis.lot import tcr
from kelvinbench.data.errors import some_of
from kelvinbench.data.record.records import (
    FAILURES,
    RESULTS,
    ManualCheck,
    Reading,
    Removal,
    Status,
    Verdict,
)


def _exact(value: float) -> Decimal:
    return Decimal(repr(float(value)))


@dataclass(frozen=True)
class Rules:
    nominal_ohm: float
    tolerance_percent: float
    tolerance_at: Literal["every", "initial", "none"] = "every"
    drift_percent: float | None = None
    """None judges no drift."""
    drift_ohm: float = 0.0
    pda_percent: float | None = None
    """None allows `allowed_failures` parts instead of a share."""
    allowed_failures: int = 0
    count_initial_rejects: bool = True
    count_manual_rejects: bool = False
    tcr_limit_ppm_per_c: float | None = None
    tcr_reference_c: float = 25.0

    def tolerance_limits(self) -> tuple[Decimal, Decimal]:
        nominal = _exact(self.nominal_ohm)
        margin = nominal * _exact(self.tolerance_percent) / 100
        return nominal - margin, nominal + margin

    def judges_tolerance_at(self, inspection: int) -> bool:
        return self.tolerance_at == "every" or (self.tolerance_at == "initial" and not inspection)

    def allowed_drift_ohm(self, initial_ohm: float) -> Decimal | None:
        if self.drift_percent is None:
            return None
        return abs(_exact(initial_ohm)) * _exact(self.drift_percent) / 100 + _exact(self.drift_ohm)

    def describe(self) -> str:
        limits = []
        if self.tolerance_at != "none":
            when = "every inspection" if self.tolerance_at == "every" else "the first inspection"
            limits.append(f"within ±{self.tolerance_percent:g} % of nominal at {when}")
        if self.drift_percent is not None:
            ohms = f" + {self.drift_ohm:g} Ω" if self.drift_ohm else ""
            limits.append(f"within ±({self.drift_percent:g} %{ohms}) of its first reading")
        if self.tcr_limit_ppm_per_c is not None:
            limits.append(f"within ±{self.tcr_limit_ppm_per_c:g} ppm/°C at every temperature")
        return (
            f"A part must be {', and '.join([*limits, 'neither open nor short'])}. "
            "A value on a limit passes, and no guard band is applied. "
            f"The lot is allowed {self.allowance()}."
        )

    def allowance(self) -> str:
        if self.pda_percent is None:
            return f"{self.allowed_failures} failed part{'s' * (self.allowed_failures != 1)}"
        return f"a PDA of {self.pda_percent:g} %"


@dataclass(frozen=True)
class Evidence:
    required: Mapping[str, Collection[int]]
    """The inspections that each part needs."""
    readings: Iterable[Reading]
    removals: Iterable[Removal] = ()
    manual_checks: Collection[ManualCheck] = ()
    outstanding: Collection[str] = ()
    """Other steps that have not been done."""


def reading_failure(rules: Rules, reading: Reading, initial: Reading | None) -> str | None:
    """Why this reading fails its part, if it does."""
    if reading.status in (Status.OPEN, Status.SHORT):
        return str(reading.status)
    in_a_sweep = reading.setpoint_c is not None
    if reading.status != Status.OK or reading.resistance_ohm is None or in_a_sweep:
        return None
    value = _exact(reading.resistance_ohm)
    if rules.judges_tolerance_at(reading.inspection):
        low, high = rules.tolerance_limits()
        if not low <= value <= high:
            return f"{float(value):.8g} Ω is outside {float(low):.8g} to {float(high):.8g} Ω"
    if initial and initial.status == Status.OK and initial.resistance_ohm is not None:
        allowed = rules.allowed_drift_ohm(initial.resistance_ohm)
        change = value - _exact(initial.resistance_ohm)
        if allowed is not None and abs(change) > allowed:
            return f"changed by {float(change):+.6g} Ω, beyond ±{float(allowed):.6g} Ω"
    return None


def judge(rules: Rules, evidence: Evidence, time_utc: float = 0.0) -> Verdict:
    by_part: dict[str, dict[int, Reading]] = defaultdict(dict)
    for reading in evidence.readings:
        by_part[reading.serial][reading.inspection] = reading

    removals = list(evidence.removals)
    failed = {
        removal.serial: f"{removal.failure} by {removal.stress_hours:.6g} h"
        for removal in removals
        if removal.stress_hours and removal.failure in FAILURES
    }
    uncounted = set()
    for serial in evidence.required:
        for number, reading in sorted(by_part[serial].items()):
            why = reading_failure(rules, reading, by_part[serial].get(0))
            if why:
                failed.setdefault(serial, f"{why} at inspection {number}")
                if number == 0 and not rules.count_initial_rejects:
                    uncounted.add(serial)
                break
        if why := tcr_failure(rules, by_part[serial].values()):
            failed.setdefault(serial, why)
    for check in evidence.manual_checks:
        for serial in check.failed:
            if serial not in failed:
                failed[serial] = f"failed the check '{check.name}'"
                if not (rules.count_manual_rejects or check.after_stress):
                    uncounted.add(serial)

    unchecked = {s for c in evidence.manual_checks if c.outcome == "skip" for s in c.serials}
    # A part that was taken off the load has not had its test, however well it reads.
    unchecked |= {removal.serial for removal in removals if removal.failure not in FAILURES}
    missing = [
        serial
        for serial, numbers in evidence.required.items()
        if serial not in failed
        and (
            serial in unchecked or not all(_says_something(by_part[serial].get(n)) for n in numbers)
        )
    ]
    defective, judged = len(failed) - len(uncounted), len(evidence.required) - len(uncounted)
    verdict, summary = _decide(rules, evidence, defective, judged, missing)
    if uncounted:
        summary += f" Rejected but not counted: {some_of(s for s in failed if s in uncounted)}."
    return Verdict(time_utc, verdict, summary, rules.describe(), defective, judged, failed, missing)


def tcr_failure(rules: Rules, readings: Iterable[Reading]) -> str | None:
    if rules.tcr_limit_ppm_per_c is not None:
        for reading, _, found in tcr.points(readings, rules.tcr_reference_c):
            if round(abs(found), 6) > rules.tcr_limit_ppm_per_c:
                limit = f"±{rules.tcr_limit_ppm_per_c:g}"
                return f"TCR {found:+.1f} ppm/°C at {reading.setpoint_c:g} °C, beyond {limit}"
    return None


def _says_something(reading: Reading | None) -> bool:
    if reading is None or reading.status not in RESULTS:
        return False
    return reading.status != Status.OK or reading.resistance_ohm is not None


def _decide(
    rules: Rules, evidence: Evidence, defective: int, judged: int, missing: list[str]
) -> tuple[str, str]:
    if not judged:
        return "reject", "Every part was rejected."
    count = (
        f"{defective} of {judged} parts failed ({100 * defective / judged:.2f} %), "
        f"against {'an allowance of ' * (rules.pda_percent is None)}{rules.allowance()}."
    )
    if rules.pda_percent is None:
        too_many = defective > rules.allowed_failures
    else:
        too_many = 100 * defective > _exact(rules.pda_percent) * judged
    fatal = [check.name for check in evidence.manual_checks if check.rejects_lot]
    if fatal:
        return "reject", f"The lot failed the check '{fatal[0]}'. {count}"
    if too_many:
        return "reject", count
    skipped = [check.name for check in evidence.manual_checks if check.outcome == "skip"]
    if evidence.outstanding:
        return "incomplete", f"The test is not finished. So far {count}"
    if missing or skipped:
        also = f" Skipped: {some_of(skipped)}." if skipped else ""
        return "incomplete", f"A result is missing for: {some_of(missing)}.{also} So far {count}"
    return "accept", count
