"""The queue of runs that are yet to start. It works whether or not the service is running."""

import datetime
import itertools
import json
import re
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, read_status
from kelvinbench.data.record.records import FINAL_STATES
from kelvinbench.job import Job, preflight, shipped
from kelvinbench.launch import SIM, prepare
from kelvinbench.service.stations import first_start_utc, queue_name
from kelvinbench.service.store import Store
from kelvinbench.service.workspace import Workspace

_LATE_START_ALLOWED_S = 120  # a time typed to the minute is already a little past


class JobState(StrEnum):
    QUEUED = "queued"
    STARTING = "starting"
    STARTED = "started"
    FINISHED = "finished"
    FAILED = "failed"
    CANCELLED = "cancelled"


OPEN_STATES = (JobState.QUEUED, JobState.STARTING, JobState.STARTED)


@dataclass(frozen=True)
class JobRequest:
    """What `kelvinbench run` takes, and when. Paths start from the current folder."""

    plan: str
    lot: str
    station: str
    operator: str
    out: Path | None = None
    at_utc: float | None = None
    from_run: Path | None = None
    seed: int | None = None
    override: str | None = None


@dataclass(frozen=True)
class QueuedJob:
    """Stored as JSON: a field may be added with a default, but never changed."""

    id: int
    state: JobState
    plan: str
    lot: str
    station: str
    out: str
    operator: str
    from_run: str | None
    seed: int | None
    override: str | None
    plan_name: str
    lot_id: str
    simulated: bool
    queue: str
    """The station whose turn it waits for. Empty for `sim`, which has a bench for every job."""
    added_utc: float
    due_utc: float
    """It starts no earlier, and this is its place in the queue."""
    awaits_verdict: bool
    """Its --from run was unfinished when it was added, so that no one has seen the verdict."""
    message: str = ""
    """What it waits for, or how it ended."""
    retry_utc: float = 0.0
    silent_exits: int = 0

    @property
    def title(self) -> str:
        return f"Job {self.id} ({self.plan_name} of lot {self.lot_id})"

    @property
    def folder(self) -> RunFolder:
        return RunFolder(Path(self.out))

    @property
    def run_arguments(self) -> list[str]:
        options = {"lot": self.lot, "station": self.station, "out": self.out, "seed": self.seed}
        options |= {"from": self.from_run, "operator": self.operator, "override": self.override}
        return ["run", self.plan, *(f"--{k}={v}" for k, v in options.items() if v is not None)]


class Foreseen(NamedTuple):
    job: Job
    parent: Path | None
    awaits_verdict: bool
    now_utc: float
    due_utc: float
    start_utc: float


class JobQueue:
    """Safe to use from any thread or process. Every refusal is an InputError."""

    def __init__(self, workspace: Workspace, clock: Callable[[], float] = time.time) -> None:
        self._workspace = workspace
        self._store = Store(workspace)
        self._clock = clock

    def jobs(self, *states: JobState) -> list[QueuedJob]:
        """Those in the given states, or else all, in the order of their turns."""
        states = states or tuple(JobState)
        query = f"SELECT id, state, body FROM jobs WHERE state IN ({','.join('?' * len(states))})"
        found = [_decode(*row) for row in self._store.rows(query, *states)]
        return sorted(found, key=lambda job: (job.due_utc, job.id))

    def get(self, job_id: int) -> QueuedJob:
        for row in self._store.rows("SELECT id, state, body FROM jobs WHERE id = ?", str(job_id)):
            return _decode(*row)
        raise InputError(f"There is no job {job_id}. See `kelvinbench queue list`.")

    def maker_of(self, run: Path) -> QueuedJob | None:
        """The unfinished job that has this folder as its --out."""
        return next((job for job in self.jobs(*OPEN_STATES) if job.folder.path == run), None)

    def foresee(self, request: JobRequest) -> Foreseen:
        """The job as it would be queued now. Changes nothing."""
        now = self._clock()
        if request.at_utc is not None and request.at_utc < now - _LATE_START_ALLOWED_S:
            raise InputError("--at: is in the past. Correct it, or leave it out to start at once.")
        parent = _absolute(request.from_run) if request.from_run else None
        maker = self.maker_of(parent) if parent else None
        # Never ahead of the job that it waits for, which it would hold up for ever.
        due = max(now, request.at_utc or now, maker.due_utc if maker else now)
        if parent and (maker is None or maker.state == JobState.STARTED):
            parent, maker = RunFolder.existing(parent).path, None
        job, awaits_verdict = _prepare(request, parent, maker)
        return Foreseen(job, parent, awaits_verdict, now, due, first_start_utc(job.station, due))

    def add(self, request: JobRequest) -> QueuedJob:
        """Check the job as for its start time, and queue it. Its files are read again then."""
        job, parent, awaits_verdict, now, due, start_utc = self.foresee(request)
        preflight(job, start_utc).require_passed(request.override)
        simulated, fitted = job.station.simulated, request.station == SIM
        with self._store.writing() as db:
            rows = db.execute("SELECT id, state, body FROM jobs")
            out = self._choose_out(request, job, start_utc, [_decode(*row) for row in rows])
            queued = QueuedJob(
                id=0,
                state=JobState.QUEUED,
                plan=_reference(request.plan, request.plan in shipped.plans()),
                lot=_reference(request.lot, request.lot in shipped.lots()),
                station=_reference(request.station, fitted),
                out=str(out),
                operator=request.operator,
                from_run=str(parent) if parent else None,
                seed=request.seed,
                override=request.override,
                plan_name=job.plan.name,
                lot_id=job.lot.id,
                simulated=simulated,
                queue="" if fitted else queue_name(job.station.name, simulated),
                added_utc=now,
                due_utc=due,
                awaits_verdict=awaits_verdict,
            )
            added = db.execute("INSERT INTO jobs (state, body) VALUES (?, ?)", _encode(queued))
            return replace(queued, id=added.lastrowid or 0)

    def cancel(self, job_id: int) -> QueuedJob:
        """Take back a job that has not started, or let go of one whose run has been lost."""
        while True:
            job = self.get(job_id)
            if job.state not in OPEN_STATES:
                raise InputError(f"{job.title} is already {job.state}. There is nothing to cancel.")
            if job.state == JobState.STARTING or (job.state == JobState.STARTED and _has_run(job)):
                raise InputError(
                    f'{job.title} is {job.state}. Stop its run with: kelvinbench abort "{job.out}"'
                )
            if cancelled := self.update(job, state=JobState.CANCELLED, message=""):
                return cancelled

    def update(self, job: QueuedJob, **changes: Any) -> QueuedJob | None:
        """None if the job's state has changed meanwhile: a cancel and a start never both win."""
        changed = replace(job, **changes)
        with self._store.writing() as db:
            query = "UPDATE jobs SET state = ?, body = ? WHERE id = ? AND state = ?"
            done = db.execute(query, (*_encode(changed), job.id, job.state)).rowcount
        return changed if done else None

    def _choose_out(
        self, request: JobRequest, job: Job, start_utc: float, others: list[QueuedJob]
    ) -> Path:
        if request.out:
            out = _absolute(request.out)
            RunFolder(out).require_unused()
            for other in others:
                if other.folder.path == out and other.state in OPEN_STATES:
                    raise InputError(f"{out}: is job {other.id}'s folder. Give --out a new one.")
            return out
        day = datetime.datetime.fromtimestamp(start_utc, datetime.UTC).astimezone().date()
        stem = "-".join([file_name(job.lot.id), file_name(job.plan.name), str(day)])
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        taken = {other.folder.path for other in others}
        paths = (_absolute(self._workspace.runs / name) for name in names)
        return next(path for path in paths if path not in taken and not path.exists())


def _prepare(request: JobRequest, parent: Path | None, maker: QueuedJob | None) -> tuple[Job, bool]:
    """The job, and whether it must wait for its parent. If so, the whole lot stands in for now."""
    inputs = (request.plan, request.lot, request.station)
    if maker:
        lot_id, simulated = maker.lot_id, maker.simulated
    elif parent and (status := read_status(RunFolder(parent))).state not in FINAL_STATES:
        lot_id, simulated = status.lot, status.simulated
    else:
        return prepare(*inputs, parent, request.seed), False
    job = prepare(*inputs, None, request.seed)
    if lot_id != job.lot.id:
        raise InputError(
            f"{parent}: tests lot '{lot_id}', and this is lot '{job.lot.id}'. "
            "Give --from a run of this lot."
        )
    if simulated and not job.station.simulation:
        raise InputError(f"{parent}: is simulated, so no real part comes out of it. Drop --from.")
    return job, True


def _has_run(job: QueuedJob) -> bool:
    try:
        read_status(RunFolder.existing(job.out))
    except InputError:
        return False
    return True


def _absolute(path: Path) -> Path:
    try:
        return path.resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: is not a usable path ({error}). Correct it.") from None


def _reference(given: str, is_shipped: bool) -> str:
    return given if is_shipped else str(_absolute(Path(given)))


def file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip(".-")[:25] or "_"


def _encode(job: QueuedJob) -> tuple[str, str]:
    return job.state, json.dumps({k: v for k, v in asdict(job).items() if k not in ("id", "state")})


def _decode(job_id: int, state: str, body: str) -> QueuedJob:
    return QueuedJob(job_id, JobState(state), **json.loads(body))


def parse_start(text: str) -> float:
    """A date and time, on this PC's clock unless it has an offset, as seconds since 1970."""
    try:
        if not re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d", text.strip()):
            raise ValueError
        moment = datetime.datetime.fromisoformat(re.sub(r" +(?=[+Z-])", "", text.strip()))
        time_utc = moment.timestamp()
        shown = datetime.datetime.fromtimestamp(time_utc, datetime.UTC).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"--at: '{text}' is not a date and time. "
            'Write "2027-01-04 08:00", or with an offset, "2027-01-04 08:00+01:00".'
        ) from None
    if moment.tzinfo is None and shown.replace(tzinfo=None) != moment:
        raise InputError(f"--at: the clocks go forward over {text}. Give an earlier or later time.")
    return time_utc
