"""A station as the service sees it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from kelvinbench.data.files.tomlfile import Source
from kelvinbench.station import Station


@dataclass(frozen=True)
class StationFile:
    station: Station
    folder: Path
    """Where the path of its alerts file starts from."""

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(Source.read(path).parse(Station), path.resolve().parent)

    @property
    def queue(self) -> str:
        return queue_name(self.station.name, self.station.simulated)


def queue_name(station_name: str, simulated: bool) -> str:
    """A practice copy of a station file keeps its name, and must not hold up the real bench."""
    return station_name + " (simulated)" * simulated


def first_start_utc(station: Station, time_utc: float) -> float:
    """Every run starts with someone mounting the parts, unless that someone is simulated."""
    if station.staffed_hours is None or (station.simulation and station.simulation.technician):
        return time_utc
    return station.staffed_hours.next_staffed(time_utc)
