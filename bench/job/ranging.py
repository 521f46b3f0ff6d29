"""Chooses how a meter reads a value."""

from kelvinbench.drivers.roles import Ohmmeter, OhmsRange, OhmsSetup
from kelvinbench.procedures.plan import ReadingRules

OVER_RANGE = 1.2
SHORT_BELOW = 0.1
"""Of the nominal value."""


def range_for(meter: Ohmmeter, ohm: float, tolerance_percent: float = 0.0) -> OhmsRange | None:
    """The lowest range that holds the value with room to drift, if any does."""
    highest_ohm = ohm * (1.05 + tolerance_percent / 100)
    return next((r for r in meter.ranges if highest_ohm <= OVER_RANGE * r.full_scale_ohm), None)


def setup_for(meter: Ohmmeter, on_range: OhmsRange, rules: ReadingRules) -> OhmsSetup:
    """With the plan's integration time, or the next longer one that the meter has."""
    choices = meter.nplc_choices
    nplc = next((choice for choice in choices if choice >= rules.nplc), choices[-1])
    return OhmsSetup(on_range.full_scale_ohm, nplc, rules.repeats)


def error_budget_ohm(nominal_ohm: float, tolerance_percent: float) -> float:
    """MIL-STD-202 Method 303 allows the meter a tenth of the tolerance."""
    return nominal_ohm * tolerance_percent / 1000
