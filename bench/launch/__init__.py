"""Starts and resumes runs, on a real bench or a simulated one, as the station file says."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from kelvinbench import engine
from kelvinbench.data.record import RunFolder, records as rec
from kelvinbench.data.record.inbox import Command
from kelvinbench.engine import Provider, Started, Surroundings
from kelvinbench.job import Job, new_job

SIM = "sim"


def prepare(
    plan: str,
    lot: str,
    station: str,
    from_run: Path | None = None,
    seed: int | None = None,
    tcr_from: Path | None = None,
) -> Job:
    """A job from the inputs as the command line names them. Touches nothing."""
    if station != SIM:
        return new_job(plan, lot, Path(station), from_run, seed, tcr_from)
    from kelvinbench.virtual import station_to_fit

    return new_job(plan, lot, station_to_fit, from_run, seed, tcr_from)


def start(
    job: Job,
    out: Path,
    operator: str,
    override: str | None = None,
    surroundings: Surroundings | None = None,
    on_started: Started = lambda _: None,
) -> rec.StateChange:
    """With no `surroundings`, those that the station calls for."""
    return engine.start(job, out, operator, _provider(surroundings), override, on_started)


def resume(
    folder: RunFolder,
    operator: str,
    station: Path | None = None,
    override: str | None = None,
    surroundings: Surroundings | None = None,
    on_started: Started = lambda _: None,
    then: Command | None = None,
    extension: rec.Extension | None = None,
) -> rec.StateChange:
    provider = _provider(surroundings)
    return engine.resume(folder, operator, provider, station, override, on_started, then, extension)


def _provider(given: Surroundings | None) -> Provider:
    def provide(
        job: Job, snapshot: dict[str, Any] | None, claim: Callable[[], None]
    ) -> Surroundings:
        if not job.station.in_process:
            claim()
        if given:
            return replace(given, close=lambda: None)  # they stay the caller's to close
        if not job.station.simulated:
            return engine.real_surroundings(job.station)
        from kelvinbench import virtual  # a real run never loads the simulator

        if job.station.in_process:
            return virtual.simulated_surroundings(job, snapshot)
        return virtual.served_surroundings(job.station, job.all_serials)

    return provide
