"""What the service does: one pass every few seconds, and one each day."""

import time
from collections.abc import Callable
from pathlib import Path

from kelvinbench.alerts import read_alerts
from kelvinbench.data.errors import InputError
from kelvinbench.launch import SIM
from kelvinbench.service import digest
from kelvinbench.service.dispatch import Dispatcher
from kelvinbench.service.jobs import OPEN_STATES, JobQueue
from kelvinbench.service.notifier import Notifier
from kelvinbench.service.processes import Launcher
from kelvinbench.service.recovery import Recovery
from kelvinbench.service.reminders import Reminders
from kelvinbench.service.settings import read_settings
from kelvinbench.service.stations import StationFile
from kelvinbench.service.store import Store
from kelvinbench.service.survey import Surveyor
from kelvinbench.service.workspace import Workspace

_LAST_DIGEST = "last-digest"


class Service:
    """Call its methods one at a time, with the workspace's lock held. The passes never raise."""

    def __init__(
        self,
        workspace: Workspace,
        clock: Callable[[], float] = time.time,
        launcher: Launcher | None = None,
    ) -> None:
        self.workspace = workspace
        self.settings = settings = read_settings(workspace)
        self.queue = JobQueue(workspace, clock)
        self.last_pass_utc: float | None = None
        self._clock = clock
        self._store = Store(workspace)
        if self._store.recall(_LAST_DIGEST) is None:
            self._store.note(_LAST_DIGEST, clock())
        own = read_alerts(settings.alerts, workspace.path) if settings.alerts else None
        self._notifier = notifier = Notifier(own)
        self._launcher = launcher = launcher or Launcher()
        self._surveyor = Surveyor(workspace)
        self._dispatcher = Dispatcher(workspace, launcher, notifier)
        self._recovery = Recovery(workspace, settings.resume_after_s, launcher, notifier)
        self._reminders = Reminders(self._store, notifier, settings.calibration_reminder_days)

    @property
    def last_digest_utc(self) -> float:
        return float(self._store.recall(_LAST_DIGEST))

    def tend(self) -> None:
        """Resume what has crashed, start what is due, and remind people of what waits."""
        with self._notifier.containing("The service"):
            now = self._clock()
            self._launcher.reap()
            self._dispatcher.settle_starts(now)
            survey = self._surveyor.survey()
            for path, problem in survey.unreadable.items():
                self._notifier.problem(str(path), problem)
            self._recovery.resume_due(survey, now)
            self._dispatcher.start_due(survey, now)
            self._reminders.of_prompts(survey, now)
            # Only after a whole pass, so that the monitor notices a stuck service too.
            self.last_pass_utc = now
            self._notifier.beat()

    def remind_of_calibrations(self) -> None:
        with self._notifier.containing("The calibration reminders"):
            stations, problems = self._stations()
            for path, problem in problems.items():
                self._notifier.problem(str(path), problem)
            for found in stations.values():
                self._reminders.of_calibrations(found, digest.local_date(self._clock()))

    def send_digest(self) -> None:
        """Each station hears of its own work, and the service's own targets hear of all."""
        with self._notifier.containing("The daily digest"):
            now, since = self._clock(), self.last_digest_utc
            today = digest.local_date(now)
            survey, jobs = self._surveyor.survey(), self.queue.jobs(*OPEN_STATES)
            stations, problems = self._stations()
            horizon = max(self.settings.calibration_reminder_days, default=-1)
            due = {q: digest.calibration_lines(s, today, horizon) for q, s in stations.items()}
            for run in survey.runs:
                if not run.is_over and run.queue not in stations:
                    with self._notifier.containing(str(run.folder.path)):
                        stations[run.queue] = run.station_file
            for queue, found in stations.items():
                runs = [run for run in survey.runs if run.queue == queue]
                lines = digest.activity_lines(runs, [j for j in jobs if j.queue == queue], since)
                body = "\n".join([*lines, *due.get(queue, [])])
                self._notifier.send_to_station_only(found, f"Daily digest of {queue}", body)
            lines = digest.activity_lines(survey.runs, jobs, since)
            lines += [line for of_station in due.values() for line in of_station]
            lines += [*survey.unreadable.values(), *problems.values()]
            self._notifier.send(None, f"Daily digest of {self.workspace.path}", "\n".join(lines))
            self._store.note(_LAST_DIGEST, now)

    def close(self) -> None:
        """Flush the alerts. The runs go on."""
        self._notifier.close()

    def _stations(self) -> tuple[dict[str, StationFile], dict[Path, str]]:
        """Those in the workspace or its queue, by name, and what is wrong with the rest."""
        queued = [Path(job.station) for job in self.queue.jobs(*OPEN_STATES) if job.station != SIM]
        stations: dict[str, StationFile] = {}
        problems = {}
        # A job's own file comes first, and stations/ before an example left by `init`.
        for path in dict.fromkeys([*queued, *reversed(self.workspace.station_files())]):
            try:
                found = StationFile.read(path)
                stations.setdefault(found.queue, found)
            except InputError as error:
                problems[path] = str(error)
        return stations, problems
