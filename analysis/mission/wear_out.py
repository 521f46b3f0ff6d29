"""A run's drift, carried to the mission apart from its outright failures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from kelvinbench.analysis.life import Estimate
from kelvinbench.analysis.mission.evidence import TestEvidence
from kelvinbench.analysis.mission.lives import Lives

if TYPE_CHECKING:
    from kelvinbench.data.record.frames import RunData


@dataclass(frozen=True)
class DriftPath:
    path: str
    plausible: bool
    b10_hours: Estimate


@dataclass(frozen=True)
class WearOut:
    limit_percent: float
    acceleration_factor: float
    counted: Lives
    """From the parts seen beyond the limit, with no path assumed."""
    projected: tuple[DriftPath, ...]
    """From each rival path, taken on to the limit."""
    no_projection: str | None
    """Why `projected` is empty."""

    @property
    def soonest_projected_b10(self) -> float | None:
        lowest = (path.b10_hours.lower for path in self.projected if path.plausible)
        return min((hours for hours in lowest if hours is not None), default=None)


def wear_out(
    run: "RunData", evidence: TestEvidence, counted: Lives, factor: float, confidence: float
) -> WearOut:
    from kelvinbench.analysis.drift.projection import project
    from kelvinbench.analysis.lot import shift
    from kelvinbench.analysis.summary import PPM_PER_PERCENT, under_stress

    shifts = shift.shifts(run)
    shifts = shifts[shifts["cell"] == evidence.cell]
    rows = under_stress(shifts[shifts["status"] == "ok"].rename(columns={"shift_ppm": "value"}))
    limit = evidence.drift_limit_percent
    # Each end of a two-sided interval is a one-sided bound, as every other bound here is.
    found = project(rows, limit * PPM_PER_PERCENT, confidence=max(2 * confidence - 1, 1e-6))
    if found.paths and any(noise.above_noise is False for noise in shift.noise(run, shifts)):
        found = found.withheld("No projection: the drift is no larger than the bench's noise.")
    paths = tuple(
        DriftPath(
            path.path,
            path.plausible,
            Estimate(*(factor * h for h in (path.b10.estimate, path.b10.lower, path.b10.upper))),
        )
        for path in found.paths
    )
    return WearOut(limit, factor, counted, paths, None if paths else found.headline)
