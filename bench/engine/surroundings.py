"""What whoever starts a run hands to the engine: a clock, instruments and a technician."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from kelvinbench.engine.run.clock import Clock, RealClock
from kelvinbench.engine.run.desk import Technician
from kelvinbench.guard import Terms
from kelvinbench.job import Job
from kelvinbench.station import Station, visa_opener


@dataclass(frozen=True)
class Surroundings:
    clock: Clock
    open_resource: Callable[[str], Any]
    technician: Technician = field(default_factory=Technician)
    guard_terms: Terms | None = field(default_factory=Terms)
    """None for instruments that end with this process, and so need no guard and no claims."""
    serials_are_unique: bool = True
    """Whether two instruments that give one serial number are the same unit."""
    snapshot: Callable[[], dict[str, Any]] | None = None
    """Their own state, to be kept with each commit and handed back when the run resumes."""
    close: Callable[[], None] = lambda: None


Provider = Callable[[Job, dict[str, Any] | None, Callable[[], None]], Surroundings]
"""Gives a job's surroundings, from their last snapshot if they have one. Before it touches
instruments that outlive the run, it makes the call that claims them."""


def real_surroundings(station: Station) -> Surroundings:
    return Surroundings(RealClock(), visa_opener(station))
