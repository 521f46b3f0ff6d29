"""The voltage and current that load a set of parts."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kelvinbench.data.files.lot import Lot
from kelvinbench.drivers.roles import OutputRating, OutputSetup, OutputState
from kelvinbench.procedures.steps import LoadedStep, OverloadStep

Wiring = Literal["parallel", "series"]
_HEADROOM = 1.25
_MOST_PROOF_V = 5.0
_MOST_RAIL_DROP = 0.05
"""With more than this lost in the leads, parallel parts do not have their voltage."""


def volts_at_rated_power(lot: Lot) -> float:
    return math.sqrt(lot.rated_power_w * lot.resistance_ohm)


def part_voltage(lot: Lot, step: LoadedStep) -> float:
    """Up to rated power, the lesser of √(P·R) and the maximum working voltage.

    An overload is not quietly cut down to that maximum: it must be asked for, or is refused.
    """
    by_power, most = volts_at_rated_power(lot), lot.max_voltage_v or math.inf
    if isinstance(step, OverloadStep):
        return min(step.voltage_factor * min(by_power, most), step.max_voltage_factor * most)
    wanted = by_power * math.sqrt(step.load_percent / 100)
    return wanted if step.load_percent > 100 else min(wanted, most)


def is_dead(seen: OutputState, rating: OutputRating) -> bool:
    return not seen.on and abs(seen.voltage_v) <= 0.05 + 3 * rating.voltage_error_v


class Expected(NamedTuple):
    """What parts may be seen to draw: amps for each volt, or in a string volts for each amp."""

    least: float
    most: float
    drive_error: float
    draw_error: float

    def at(self, driven: float) -> tuple[float, float]:
        least, most, drive_error, error = self
        return (driven - drive_error) * least - error, (driven + drive_error) * most + error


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

    def problem(self, seen: OutputState, tolerance: float) -> str | None:
        """How a read-back differs from this load being on. `tolerance` is a fraction."""
        if seen.tripped:
            return "its protection has tripped"
        if not seen.on:
            return "its output is off"
        driven, _ = self.driven_and_drawn(seen.voltage_v, seen.current_a)
        wanted, _ = self.driven_and_drawn(self.part_v, self.part_a)
        if abs(driven - wanted) <= tolerance * wanted:
            return None
        return (
            f"it reads {seen.voltage_v:.4g} V and {seen.current_a:.4g} A, where each of "
            f"{self.parts} parts in {self.wiring} should have {self.part_v:.4g} V"
        )

    def driven_and_drawn(self, volts: float, amps: float) -> tuple[float, float]:
        """The one that the supply holds, and the one that the parts decide."""
        return (volts, amps) if self.wiring == "parallel" else (amps, volts)

    @property
    def drawn_unit(self) -> str:
        return "A" if self.wiring == "parallel" else "V"

    def expected(self, ohms: Collection[float], rating: OutputRating, slack: float) -> Expected:
        """`slack` is the fraction that warmth, drift and the supply's gain may account for."""
        if self.wiring == "parallel":
            most = sum(1 / ohm for ohm in ohms)
            least = most / (1 + min(most * self.wiring_ohm, _MOST_RAIL_DROP))
        else:
            least = sum(ohms)
            most = least + self.wiring_ohm
        errors = self.driven_and_drawn(rating.voltage_error_v, rating.current_error_a)
        return Expected(least * (1 - slack), most * (1 + slack), *errors)

    def unseen_parts(self, rating: OutputRating, slack: float) -> int:
        """How many parts could be missing while the supply still reads as expected."""
        driven, share = self.driven_and_drawn(self.part_v, self.part_a)
        lowest, highest = self.expected([self.part_ohm] * self.parts, rating, slack).at(driven)
        return min(self.parts, int((highest - lowest) / share))


def _settable(value: float) -> float:
    return float(f"{value:.5g}")
