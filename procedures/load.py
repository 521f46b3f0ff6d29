"""The voltage and current that load a set of parts."""

import math
from dataclasses import dataclass
from typing import Literal

from kelvinbench.data.files.lot import Lot
from kelvinbench.drivers.roles import OutputRating, OutputSetup, OutputState
from kelvinbench.procedures.steps import LoadedStep, OverloadStep

Wiring = Literal["parallel", "series"]
_HEADROOM = 1.25
_MOST_PROOF_V = 5.0


def part_voltage(lot: Lot, step: LoadedStep) -> float:
    """Up to rated power, the lesser of √(P·R) and the maximum working voltage.

    An overload is not quietly cut down to that maximum: it must be asked for, or is refused.
    """
    by_power, most = (
        math.sqrt(lot.rated_power_w * lot.resistance_ohm),
        lot.max_voltage_v or math.inf,
    )
    if isinstance(step, OverloadStep):
        return min(step.voltage_factor * min(by_power, most), step.max_voltage_factor * most)
    wanted = by_power * math.sqrt(step.load_percent / 100)
    return wanted if step.load_percent > 100 else min(wanted, most)


def is_dead(seen: OutputState, rating: OutputRating) -> bool:
    return not seen.on and abs(seen.voltage_v) <= 0.05 + 3 * rating.voltage_error_v


@dataclass(frozen=True)
class Load:
    """Parallel parts are driven by voltage, and a series string by current."""

    wiring: Wiring
    parts: int
    part_ohm: float
    part_v: float
    wiring_ohm: float = 0.0

    @property
    def part_a(self) -> float:
        return self.part_v / self.part_ohm

    @property
    def supply_a(self) -> float:
        return self.part_a * (self.parts if self.wiring == "parallel" else 1)

    @property
    def supply_v(self) -> float:
        """What the supply is set to: for a string, its compliance."""
        if self.wiring == "parallel":
            return self.part_v
        return 1.1 * self.parts * self.part_v + self.part_a * self.wiring_ohm

    def setup(self, rating: OutputRating, most_a: float, trip: bool) -> OutputSetup:
        limit_a = self.supply_a
        if self.wiring == "parallel":
            # A limit that is tiny beside the rating would trip on charging the output capacitor.
            wanted = max(_HEADROOM * limit_a, limit_a + 0.02 * rating.current_a)
            limit_a = min(wanted, rating.current_a, most_a)
        return OutputSetup(
            voltage_v=_settable(self.supply_v),
            current_a=_settable(limit_a),
            over_voltage_v=_settable(1.1 * self.supply_v + 3 * rating.voltage_error_v),
            trip_on_current_limit=trip and self.wiring == "parallel",
        )

    def for_proof(self, rating: OutputRating) -> "Load":
        """About a hundredth of the power: enough to see which relays have made contact."""
        in_parallel = self.wiring == "parallel"
        least_v = rating.voltage_error_v if in_parallel else rating.current_error_a * self.part_ohm
        volts = min(max(self.part_v / 10, 3 * least_v), self.part_v / 2, _MOST_PROOF_V)
        return Load(self.wiring, self.parts, self.part_ohm, volts, self.wiring_ohm)

    def problem(self, seen: OutputState, rating: OutputRating, tolerance: float) -> str | None:
        """How a read-back differs from this load being on. `tolerance` is a fraction."""
        if seen.tripped:
            return "its protection has tripped"
        if not seen.on:
            return "its output is off"
        if self.wiring == "parallel":
            driven = abs(seen.voltage_v - self.part_v) <= tolerance * self.part_v
            loaded = seen.current_a + rating.current_error_a >= self.supply_a / 2
        else:
            driven = abs(seen.current_a - self.part_a) <= tolerance * self.part_a
            loaded = seen.voltage_v + rating.voltage_error_v >= self.parts * self.part_v / 2
        if driven and loaded:
            return None
        return (
            f"it reads {seen.voltage_v:.4g} V and {seen.current_a:.4g} A, where each of "
            f"{self.parts} parts in {self.wiring} should have {self.part_v:.4g} V"
        )

    def lost_a_part(self, first: OutputState, now: OutputState, rating: OutputRating) -> bool:
        """Whether the read-back has dropped by a part's worth, where the supply can tell."""
        if self.wiring == "parallel":
            drop, share, error = (
                first.current_a - now.current_a,
                self.part_a,
                rating.current_error_a,
            )
        else:
            drop, share, error = (
                first.voltage_v - now.voltage_v,
                self.part_v,
                rating.voltage_error_v,
            )
        # Warming alone moves the total a little.
        return drop > max(0.6 * share, error, 0.02 * self.parts * share)


def _settable(value: float) -> float:
    return float(f"{value:.5g}")
