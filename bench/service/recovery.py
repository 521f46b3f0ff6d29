"""Resumes the runs that a crash or a shutdown stopped, and never those that a person stopped."""

import hashlib
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import JournalReader, read_status, records as rec
from kelvinbench.procedures.plan import Plan
from kelvinbench.service.notifier import Notifier
from kelvinbench.service.processes import Launcher, is_alive, last_words
from kelvinbench.service.store import Store
from kelvinbench.service.survey import SeenRun, Survey
from kelvinbench.service.workspace import Workspace

HEALTHY_AFTER_S = 3600
"""A resumed run that lasts this long starts again with its full number of tries."""
_ACCIDENTS = ("crash", "shutdown")


@dataclass(frozen=True)
class _Tries:
    count: int = 0
    stopped_utc: float | None = None
    """When the service first saw the stop that it has yet to act on."""
    last_utc: float = 0.0
    last_row: int = 0
    """The length of the journal before the last try."""
    given_up: bool = False


class Recovery:
    def __init__(
        self, workspace: Workspace, waits_s: list[float], launcher: Launcher, notifier: Notifier
    ) -> None:
        self._workspace = workspace
        self._store = Store(workspace)
        self._waits_s = waits_s
        self._launcher = launcher
        self._notifier = notifier

    def resume_due(self, survey: Survey, now: float) -> None:
        for run in survey.runs:
            if not run.is_over:
                with self._notifier.containing(str(run.folder.path)):
                    self._tend(run, survey, now)

    def _tend(self, run: SeenRun, survey: Survey, now: float) -> None:
        noted = self._store.recall(_key(run))
        tries = _Tries(**(noted or {}))
        if run.status.live:
            by_a_person = tries.given_up or tries.stopped_utc is not None
            if noted and (by_a_person or now - tries.last_utc >= HEALTHY_AFTER_S):
                self._store.forget(_key(run))
            return
        if is_alive(self._log_of(run, tries.count)):
            return
        # Read again: the last try may have ended, or been paused, since the survey.
        run = replace(run, status=read_status(run.folder))
        if run.status.live:
            return
        if not _is_accident(run, tries):
            if noted:
                self._store.forget(_key(run))
        elif not tries.given_up:
            self._recover(run, survey, tries, now)

    def _recover(self, run: SeenRun, survey: Survey, tries: _Tries, now: float) -> None:
        if obstacle := self._obstacle(run, survey, tries):
            self._notifier.send(
                run.station_file,
                f"{run.title} has stopped, and needs a person",
                f"{run.status.reason}\n{obstacle}\n"
                f'Look at the bench, then resume or abort "{run.folder.path}".',
                urgent=True,
            )
            self._store.note(_key(run), asdict(replace(tries, given_up=True)))
            return
        if tries.stopped_utc is None or tries.stopped_utc > now:
            self._store.note(_key(run), asdict(replace(tries, stopped_utc=now)))
        elif now >= tries.stopped_utc + self._waits_s[tries.count]:
            self._resume(run, tries.count + 1, now)

    def _resume(self, run: SeenRun, count: int, now: float) -> None:
        with JournalReader(run.folder.journal) as journal:
            rows = journal.head()[0]
        # Counted first, so that not even a crash of the service can make the tries endless.
        self._store.note(_key(run), asdict(_Tries(count, None, now, rows)))
        arguments = ["resume", str(run.folder.path), "--operator", "service"]
        self._launcher.launch(arguments, self._log_of(run, count))
        self._notifier.send(
            run.station_file,
            f"Resuming {run.title}",
            f"{run.status.reason}\nTry {count} of {len(self._waits_s)}, in {run.folder.path}.",
        )

    def _obstacle(self, run: SeenRun, survey: Survey, tries: _Tries) -> str | None:
        if not Source(f"{run.folder.path}: its plan", run.header.plan_toml).parse(Plan).auto_resume:
            return "Its plan has auto_resume = false."
        for other in survey.runs:
            if other.folder != run.folder and other.header.run_id == run.header.run_id:
                return f"It and {other.folder.path} are copies of one run."
            if other.folder != run.folder and _has_taken_over(other, run):
                return f"{other.folder.path} has used the station, so other parts may be in it."
        if tries.count >= len(self._waits_s):
            said = last_words(self._log_of(run, tries.count)).splitlines()[-3:]
            return "\n".join([f"The service gave up after {tries.count} tries to resume.", *said])
        return None

    def _log_of(self, run: SeenRun, count: int) -> Path:
        return self._workspace.logs / f"{_key(run)}-{count}.log"


def _key(run: SeenRun) -> str:
    identity = os.fsencode(run.folder.path) + run.header.run_id.encode()
    return f"resume-{run.folder.path.name[:40]}-{hashlib.sha256(identity).hexdigest()[:8]}"


def _has_taken_over(other: SeenRun, run: SeenRun) -> bool:
    if other.queue != run.queue or other.header.imported:
        return False
    if run.header.simulated and any(r.station_file.station.in_process for r in (run, other)):
        return False
    return other.status.live or other.status.started_utc > run.status.started_utc


def _is_accident(run: SeenRun, tries: _Tries) -> bool:
    if run.status.state != rec.State.INTERRUPTED:
        return False
    if run.status.cause == "fault" and tries.count:
        return _found_no_instruments(run, tries.last_row)
    return run.status.cause in _ACCIDENTS


def _found_no_instruments(run: SeenRun, after_row: int) -> bool:
    """Whether the service's own try, and nothing since, failed before it got to a step.

    After a power cut the PC may be up before the instruments are. Any other fault is for a person.
    """
    with JournalReader(run.folder.journal) as journal:
        since = [record for _, record in journal.records(after_row)]
    if not since:
        return True  # refused outright, so the fault is still that of the try before
    starts = [r for r in since if isinstance(r, rec.StateChange) and r.state == rec.State.RUNNING]
    lost = [r.message for r in since if isinstance(r, rec.Event) and r.kind == "instrument_lost"]
    return (
        len(starts) == 1
        and any(run.status.reason.startswith(message) for message in lost)
        and not any(isinstance(record, rec.StepStarted) for record in since)
    )
