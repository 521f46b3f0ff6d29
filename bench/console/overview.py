"""Puts the runs, jobs and stations of a workspace side by side."""

import math
import time
from collections import defaultdict
from pathlib import Path

from kelvinbench.console.shelf import Shelf
from kelvinbench.console.views import JobView, LotView, Need, Overview, RunView, StationView
from kelvinbench.data.errors import InputError
from kelvinbench.data.record.records import FINAL_STATES
from kelvinbench.launch import SIM
from kelvinbench.service import OPEN_STATES, JobState, QueuedJob, StationFile, queue_name

_REFUSAL_SHOWN_S = 86_400


def job_view(shelf: Shelf, job: QueuedJob) -> JobView:
    began = job.state in (JobState.STARTING, JobState.STARTED, JobState.FINISHED)
    run = shelf.run_id(job.folder.path) if began and job.folder.journal.exists() else None
    return JobView(
        id=job.id,
        state=JobState.STARTED if run and job.state == JobState.STARTING else job.state,
        plan=job.plan_name,
        lot=job.lot_id,
        station=job.queue.removesuffix(" (simulated)" * job.simulated) or SIM,
        simulated=job.simulated,
        operator=job.operator,
        due_utc=job.due_utc,
        message=shelf.shorten(job.message),
        run=run,
        can_cancel=job.state == JobState.QUEUED,
    )


def overview(
    shelf: Shelf, runs: list[RunView], queued: list[QueuedJob], damage: list[Need]
) -> Overview:
    now, readable = time.time(), {run.id for run in runs}
    recent = [
        job_view(shelf, job)
        for job in queued
        if job.state in OPEN_STATES
        or (job.state == JobState.FAILED and now - job.due_utc < _REFUSAL_SHOWN_S)
    ]
    jobs = [job for job in recent if job.run not in readable]
    runs = sorted(runs, key=lambda run: (_is_over(run), -run.status.started_utc))
    stations = _stations(shelf, runs, [job for job in jobs if job.state in OPEN_STATES])
    needs = [need for run in runs for need in run.needs] + damage
    needs += [Need("damaged", station.problem) for station in stations if station.problem]
    needs += [
        Need("refused", f"{job.plan} of lot {job.lot} did not start. {job.message}", job=job.id)
        for job in jobs
        if job.state == JobState.FAILED
    ]
    needs.sort(key=lambda need: (need.kind != "unsafe", not need.urgent))
    lots: dict[str, LotView] = {}
    for run in runs:
        lots.setdefault(run.status.lot, LotView(run.status.lot, [], [])).runs.append(run)
    for job in jobs:
        lots.setdefault(job.lot, LotView(job.lot, [], [])).jobs.append(job)
    empty = not (runs or damage or jobs)
    return Overview(now, empty, needs, stations, sorted(lots.values(), key=_lot_order))


def _is_over(run: RunView) -> bool:
    return run.status.state in FINAL_STATES


def _lot_order(lot: LotView) -> tuple[bool, float]:
    finished = not lot.jobs and all(map(_is_over, lot.runs))
    return finished, -max((run.status.started_utc for run in lot.runs), default=math.inf)


def _stations(shelf: Shelf, runs: list[RunView], jobs: list[JobView]) -> list[StationView]:
    """A station that two unfinished runs name, as runs on `sim` do, is listed for each."""
    known: dict[str, tuple[str, bool]] = {}
    holders, waiting, unreadable = defaultdict(list), defaultdict(list), []

    def key(name: str, simulated: bool) -> str:
        known[queue_name(name, simulated)] = name, simulated
        return queue_name(name, simulated)

    for path in shelf.workspace.station_files():
        try:
            station = StationFile.read(Path(path)).station
            key(station.name, station.simulated)
        except InputError as error:
            name, problem = shelf.name_of(path), shelf.shorten(error)
            unreadable.append(StationView(name, False, "unreadable", None, [], problem))
    for run in runs:
        if run.station and (run.unsafe or not _is_over(run)):
            holders[key(run.station, run.status.simulated)].append(run)
    for job in jobs:
        waiting[key(job.station, job.simulated)].append(job)
    found = []
    for queue, (name, simulated) in sorted(known.items()):
        for number, run in enumerate(holders[queue]):
            queued = [] if number else waiting[queue]
            state = "unsafe" if run.unsafe else run.status.state
            found.append(StationView(name, simulated, state, run, queued))
        if not holders[queue]:
            # Its run may be damaged, or outside the workspace.
            taken = next((job.state for job in waiting[queue] if not job.can_cancel), "idle")
            found.append(StationView(name, simulated, str(taken), None, waiting[queue]))
    return found + unreadable
