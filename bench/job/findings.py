"""What a pre-flight check can find."""

from dataclasses import dataclass
from typing import Literal

from kelvinbench.job.job import Job

Level = Literal["refusal", "objection", "departure", "warning", "ok"]
"""A refusal stops a run. An objection stops it unless overridden. A departure is recorded."""


@dataclass(frozen=True)
class Finding:
    level: Level
    message: str


def about_station(job: Job, level: Level, key: str, problem: str) -> Finding:
    return Finding(level, f"{job.station_source.name}: {key}: {problem}")
