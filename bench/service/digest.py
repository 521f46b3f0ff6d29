"""The words of the daily digest."""

import datetime

from kelvinbench.data.record import RunStatus
from kelvinbench.service.jobs import JobState, QueuedJob
from kelvinbench.service.reminders import calibration_dates, calibration_line
from kelvinbench.service.stations import StationFile
from kelvinbench.service.survey import SeenRun
from kelvinbench.wording import local_time


def local_date(time_utc: float) -> datetime.date:
    return datetime.datetime.fromtimestamp(min(time_utc, 2e11), datetime.UTC).astimezone().date()


def activity_lines(runs: list[SeenRun], jobs: list[QueuedJob], since_utc: float) -> list[str]:
    """The unfinished runs, those that have ended since the last digest, and the queue."""
    lines = [
        f"{run.title}: {_progress(run.status)}\n  {run.folder.path}"
        for run in runs
        if not run.is_over or run.status.updated_utc >= since_utc
    ]
    lines += [
        f"{job.title}: queued for {local_time(job.due_utc)}. {job.message}".strip()
        for job in jobs
        if job.state == JobState.QUEUED
    ]
    return lines or ["Nothing is running or queued."]


def calibration_lines(found: StationFile, today: datetime.date, within_days: int) -> list[str]:
    return [
        f"{found.queue}, {calibration_line(name, due, today)}"
        for name, due in calibration_dates(found.station)
        if (due - today).days <= within_days
    ]


def _progress(status: RunStatus) -> str:
    said = [f"{status.state}."]
    if status.planned_stress_hours:
        said.append(f"{status.stress_hours:,.1f} of {status.planned_stress_hours:,g} stress hours.")
    if status.planned_cycles:
        said.append(f"{status.cycles} of {status.planned_cycles} cycles.")
    if status.prompt:
        said.append(f"Needs a person: {status.prompt.title}.")
    if status.expected_finish_utc:
        said.append(f"Ends about {local_time(status.expected_finish_utc)}.")
    said += [status.reason, f"Verdict: {status.verdict}. {status.summary}"]
    return " ".join(filter(None, said))
