"""Starts each queued job when its turn comes, exactly once.

A job is marked `starting` on disk before its process is made. What came of that is then read from
the disk alone (the journal, and the process's log), so a restart at any moment changes nothing.
"""

import contextlib
import logging
from pathlib import Path

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, read_status
from kelvinbench.data.record.records import FINAL_STATES, State
from kelvinbench.launch import SIM
from kelvinbench.service.jobs import JobQueue, JobState, QueuedJob
from kelvinbench.service.notifier import Notifier
from kelvinbench.service.processes import Launcher, is_alive, last_words
from kelvinbench.service.stations import StationFile, first_start_utc
from kelvinbench.service.survey import Survey
from kelvinbench.service.workspace import Workspace

log = logging.getLogger(__name__)

IN_USE_RETRY_S = 60
MOST_SILENT_EXITS = 5
_IN_USE = "is in use by"


class Dispatcher:
    def __init__(self, workspace: Workspace, launcher: Launcher, notifier: Notifier) -> None:
        self._workspace = workspace
        self._queue = JobQueue(workspace)
        self._launcher = launcher
        self._notifier = notifier

    def settle_starts(self, now: float) -> None:
        """Find out what came of the jobs that were being started. Call it before the survey."""
        for job in self._queue.jobs(JobState.STARTING):
            with self._notifier.containing(job.title):
                self._settle(job, now)

    def start_due(self, survey: Survey, now: float) -> None:
        holders = {
            run.queue: f"Waits for {run.folder.path}, which is {run.status.state}."
            for run in survey.runs
            if not run.is_over
        }
        for job in self._queue.jobs(JobState.STARTING, JobState.STARTED):
            run = survey.run_at(job.folder.path) if job.state == JobState.STARTED else None
            if run and run.is_over:
                said = f"The run is {run.status.state}. Verdict: {run.status.verdict}."
                self._queue.update(job, state=JobState.FINISHED, message=said)
            elif job.folder.path in survey.unreadable:
                holders[job.queue] = (
                    f"Waits for job {job.id}, whose run cannot be read. "
                    f"Once its parts are out: kelvinbench queue cancel {job.id}"
                )
            else:
                holders.setdefault(job.queue, f"Waits for job {job.id}.")
        for job in self._queue.jobs(JobState.QUEUED):
            with self._notifier.containing(job.title):
                self._consider(job, holders, now)
            holders.setdefault(job.queue, f"Waits for job {job.id}.")

    def _consider(self, job: QueuedJob, holders: dict[str, str], now: float) -> None:
        if now < job.due_utc or 0 < job.retry_utc - now <= IN_USE_RETRY_S:
            return
        try:
            wait = self._wait_for_verdict(job) or self._wait_for_station(job, holders, now)
            if not wait:
                # From here on, a journal in the folder can only be this job's.
                job.folder.require_unused()
        except InputError as error:
            self._fail(job, str(error))
            return
        if not wait:
            self._start(job)
        elif wait != job.message:
            self._queue.update(job, message=wait)

    def _wait_for_verdict(self, job: QueuedJob) -> str | None:
        if not (job.from_run and job.awaits_verdict):
            return None
        maker = self._queue.maker_of(Path(job.from_run))
        if maker and maker.id < job.id:
            return f"Waits for the verdict of job {maker.id}."
        folder = RunFolder(Path(job.from_run))
        if not folder.journal.exists():
            raise InputError(f"{job.from_run}: holds no run, so no parts have passed it.")
        status = read_status(folder)
        if status.state not in FINAL_STATES:
            return f"Waits for the verdict of {job.from_run}."
        if (status.state, status.verdict) != (State.COMPLETE, "accept"):
            # An --override given before the verdict was not given for the verdict.
            raise InputError(
                f"{job.from_run}: did not pass: it is {status.state}, and its verdict is "
                f"'{status.verdict}'. To test its survivors anyway, queue a job with --override."
            )
        return None

    def _wait_for_station(self, job: QueuedJob, holders: dict[str, str], now: float) -> str | None:
        if job.station == SIM:
            return None
        if job.queue in holders:
            return holders[job.queue]
        found = StationFile.read(Path(job.station))
        if found.queue != job.queue:
            raise InputError(
                f"{job.station}: was '{job.queue}' when the job was queued, and is now "
                f"'{found.queue}'. Queue the job again."
            )
        return "Waits for staffed hours." if first_start_utc(found.station, now) > now else None

    def _start(self, job: QueuedJob) -> None:
        self._log_of(job).unlink(missing_ok=True)  # an earlier try's words are not this one's
        if starting := self._queue.update(job, state=JobState.STARTING):
            try:
                self._launcher.launch(job.run_arguments, self._log_of(job))
            except (OSError, ValueError) as error:
                self._fail(starting, f"Its process could not be started ({error}).")

    def _settle(self, job: QueuedJob, now: float) -> None:
        alive = is_alive(self._log_of(job))  # asked first, as a short run may end at any moment
        if job.folder.journal.exists():
            self._queue.update(job, state=JobState.STARTED, message="")
            log.info("%s started in %s", job.title, job.out)
            return
        if alive:
            return
        said = last_words(self._log_of(job))
        if _IN_USE in said:
            if not job.retry_utc:
                self._notifier.send(_station_of(job), f"{job.title} waits for an instrument", said)
            retry_utc = now + IN_USE_RETRY_S
            self._queue.update(job, state=JobState.QUEUED, message=said, retry_utc=retry_utc)
        elif said or job.silent_exits + 1 >= MOST_SILENT_EXITS:
            self._fail(job, said or f"Its process died {MOST_SILENT_EXITS} times before starting.")
        else:  # the service or the PC went down in the middle of the start
            self._queue.update(job, state=JobState.QUEUED, silent_exits=job.silent_exits + 1)

    def _fail(self, job: QueuedJob, message: str) -> None:
        if self._queue.update(job, state=JobState.FAILED, message=message):
            self._notifier.send(_station_of(job), f"{job.title} was refused", message, urgent=True)

    def _log_of(self, job: QueuedJob) -> Path:
        return self._workspace.logs / f"job-{job.id}.log"


def _station_of(job: QueuedJob) -> StationFile | None:
    with contextlib.suppress(InputError):
        return None if job.station == SIM else StationFile.read(Path(job.station))
    return None
