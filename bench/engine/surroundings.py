"""All that differs between a real bench and a simulated one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyvisa

from kelvinbench.clock import Clock, RealClock
from kelvinbench.station import Station
from kelvinbench.virtual.technician import Hands, SimulatedTechnician


@dataclass(frozen=True)
class Surroundings:
    clock: Clock
    open_resource: Callable[[str], Any]
    hands: Hands | None = None
    """Moves simulated parts, whoever answers the prompt."""
    technician: SimulatedTechnician | None = None
    snapshot: Callable[[], dict[str, Any]] | None = None
    """The state of a bench that lives in this process, and so in virtual time."""
    close: Callable[[], None] = lambda: None


def visa_opener(station: Station) -> Callable[[str], Any]:
    def open_resource(address: str) -> Any:
        return pyvisa.ResourceManager(station.visa_library).open_resource(address)

    return open_resource


def real_surroundings(station: Station) -> Surroundings:
    return Surroundings(RealClock(), visa_opener(station))
