"""Temperature coefficients from a sweep's readings, as MIL-STD-202 Method 304 defines them."""

from collections.abc import Iterable
from typing import NamedTuple

from kelvinbench.data.record.records import Reading, Status

NEAR_C = 30.0
"""How far from the reference temperature a point may be to count as near room temperature."""


class Point(NamedTuple):
    reading: Reading
    reference: Reading
    tcr_ppm_per_c: float


def _usable(readings: Iterable[Reading]) -> list[tuple[Reading, float, float]]:
    return [
        (reading, reading.temperature_c, reading.resistance_ohm)
        for reading in sorted(readings, key=lambda reading: reading.inspection)
        if reading.setpoint_c is not None
        and reading.status == Status.OK
        and reading.temperature_c is not None
        and reading.resistance_ohm
    ]


def points(readings: Iterable[Reading], reference_c: float) -> list[Point]:
    """One part's TCR at each temperature, from the latest reading at the reference before it."""
    found, reference = [], None
    for reading, celsius, ohm in _usable(readings):
        if reading.setpoint_c == reference_c:
            reference = (reading, celsius, ohm)
        elif reference and celsius != reference[1]:
            tcr = (ohm / reference[2] - 1) / (celsius - reference[1]) * 1e6
            found.append(Point(reading, reference[0], tcr))
    return found


def slope_ppm_per_c(readings: Iterable[Reading], reference_c: float, room_c: float) -> float | None:
    """The slope at room temperature, of a parabola through the points near it, or of a line."""
    from numpy.polynomial import Polynomial

    usable = _usable(readings)
    setpoints = sorted({r.setpoint_c or 0.0 for r, _, _ in usable}, key=lambda c: abs(c - room_c))
    near = [c for c in setpoints if abs(c - reference_c) <= NEAR_C]
    near = near if len(near) >= 2 else setpoints[:2]
    if len(near) < 2:
        return None
    celsius, ohms = zip(*((t, ohm) for r, t, ohm in usable if r.setpoint_c in near), strict=True)
    curve = Polynomial.fit(celsius, ohms, deg=min(2, len(near) - 1))
    return float(curve.deriv()(room_c) / curve(room_c) * 1e6)


def corrected_ohm(ohm: float, celsius: float, slope_ppm_per_c: float, to_c: float) -> float:
    return ohm / (1 + slope_ppm_per_c * 1e-6 * (celsius - to_c))
