"""The simulator's own account of what happened, to hold a run's record against."""

import math
from dataclasses import dataclass
from typing import Any

from kelvinbench.sim.spec import Limits, PartType, StressRule

MOST_VIOLATIONS = 200
MOST_FAULTS = 200
MOST_VALUES_A_PART = 50
SAME_VALUE_WITHIN = 2e-6
THERMOCOUPLE_ALLOWANCE_C = 0.5
HUMIDITY_ALLOWANCE_PERCENT = 0.5
LOAD_ALLOWANCE = 0.06
OVERLOAD_FACTOR = 1.2
OFF_ALLOWANCE_MINUTES = 2.0
# Keeps a value set exactly on a limit, or sent in °F, from tripping it by rounding.
ROUNDING = 1e-6


class Ledger:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.violations: dict[str, str] = {}
        """The first report of each cause."""
        self.hot_switches = 0
        self.faults: list[dict[str, Any]] = []
        """The latest that were injected."""
        self.faults_injected = 0
        self.measured: dict[str, list[list[Any]]] = {}
        """By serial: the bench time and true ohms of each reading that found a new value."""

    def note_fault(self, entry: dict[str, Any]) -> None:
        self.faults_injected += 1
        self.faults.append(entry)
        del self.faults[:-MOST_FAULTS]

    def note_reading(self, serial: str, now_s: float, ohms: float) -> None:
        values = self.measured.setdefault(serial, [])
        if not values or not math.isclose(
            ohms, values[-1][1] or math.inf, rel_tol=SAME_VALUE_WITHIN
        ):
            values.append([now_s, None if math.isinf(ohms) else ohms])
            del values[:-MOST_VALUES_A_PART]

    def violate(self, cause: str, detail: str = "") -> None:
        if cause not in self.violations and len(self.violations) < MOST_VIOLATIONS:
            self.violations[cause] = f"{cause} ({detail})" if detail else cause

    def check_output(self, output: str, voltage_v: float, current_a: float) -> None:
        if voltage_v > self._limits.max_voltage_v + ROUNDING:
            self.violate(f"voltage limit exceeded on {output}", f"{voltage_v:g} V")
        if current_a > self._limits.max_current_a + ROUNDING:
            self.violate(f"current limit exceeded on {output}", f"{current_a:g} A")

    def check_setpoint(self, loop: str, celsius: float) -> None:
        lowest, highest = self._limits.min_temperature_c, self._limits.max_temperature_c
        if not lowest - ROUNDING <= celsius <= highest + ROUNDING:
            self.violate(f"temperature limit exceeded on {loop}", f"set to {celsius:g} °C")


@dataclass
class Tally:
    """What one part has had."""

    stress_s: float = 0.0
    powered_s: float = 0.0
    overloaded_s: float = 0.0


class StressClock:
    """The stress and powered time of one place: a board, or loose in a chamber."""

    def __init__(self, rule: StressRule, part: PartType) -> None:
        self._rule = rule
        self._in_humidity_band = rule.humidity_percent is None
        self.needs_load = rule.load_fraction > 0
        self._lowest_c = rule.temperature_c - rule.band_c - THERMOCOUPLE_ALLOWANCE_C
        self._highest_c = rule.temperature_c + rule.band_c + THERMOCOUPLE_ALLOWANCE_C
        self._off_period_s = (rule.off_minutes + OFF_ALLOWANCE_MINUTES) * 60
        self._nominal_ohm = part.resistance_ohm
        uncapped_v = math.sqrt(rule.load_fraction * part.rated_power_w * part.resistance_ohm)
        self._targets_v = (uncapped_v, min(uncapped_v, part.max_voltage_v or math.inf))
        self.stress_s = self.powered_s = self._off_left_s = self._all_s = 0.0
        self._present: list[tuple[Tally, float]] = []
        self._shared_out = (0.0, 0.0, 0.0)

    def share_out(self, present: list[tuple[Tally, float]] | None = None) -> None:
        """Bring the parts' tallies up to date. `present` has those from now, with their loads."""
        stress_s, powered_s, all_s = self._shared_out
        for tally, load_fraction in self._present:
            tally.stress_s += self.stress_s - stress_s
            tally.powered_s += self.powered_s - powered_s
            if load_fraction > OVERLOAD_FACTOR * max(1.0, self._rule.load_fraction):
                tally.overloaded_s += self._all_s - all_s
        self._shared_out = (self.stress_s, self.powered_s, self._all_s)
        if present is not None:
            self._present = present

    def is_rule_load(self, voltage_v: float, current_a: float) -> bool:
        return self.needs_load and any(
            abs(value_v - target_v) <= LOAD_ALLOWANCE * target_v
            for target_v in self._targets_v
            for value_v in (voltage_v, current_a * self._nominal_ohm)
        )

    def see_humidity(self, percent: float) -> None:
        wanted, band = self._rule.humidity_percent, self._rule.humidity_band_percent
        self._in_humidity_band = (
            wanted is None or abs(percent - wanted) <= band + HUMIDITY_ALLOWANCE_PERCENT
        )

    def run(
        self, seconds: float, start_c: float, end_c: float, loaded: bool, resting: bool
    ) -> None:
        """Count a step. Resting parts carry no current but are still joined to their supply."""
        self._all_s += seconds
        if not self._in_humidity_band:
            counted_s = 0.0
        elif start_c == end_c:
            counted_s = seconds if self._lowest_c <= end_c <= self._highest_c else 0.0
        else:
            low_c, high_c = sorted((start_c, end_c))
            overlap_c = min(high_c, self._highest_c) - max(low_c, self._lowest_c)
            counted_s = seconds * max(0.0, overlap_c) / (high_c - low_c)
        if loaded:
            self.powered_s += seconds
            self._off_left_s = self._off_period_s
        elif self.needs_load:
            counted_s = min(counted_s, self._off_left_s) if resting else 0.0
            self._off_left_s -= counted_s
        self.stress_s += counted_s

    def snapshot(self) -> list[Any]:
        return [self.stress_s, self.powered_s, self._off_left_s]

    def restore(self, state: list[Any]) -> None:
        self.stress_s, self.powered_s, self._off_left_s = state
        self._shared_out = (self.stress_s, self.powered_s, self._all_s)
