"""Everything that the pages and the JSON API can do to a workspace."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial

from kelvinbench.console import commands, details, lots, overview, practice, standing, views
from kelvinbench.console.errors import NotFound
from kelvinbench.console.series import Logs
from kelvinbench.console.shelf import Shelf
from kelvinbench.console.starting import Starter
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, records as rec
from kelvinbench.service import JobQueue, JobState, Launcher, QueuedJob, Workspace

STALLED_AFTER_S = 120


class Console:
    """Safe to use from any thread. Every refusal is an InputError. It never runs an engine."""

    def __init__(
        self,
        workspace: Workspace,
        hurry: Callable[[], None] = lambda: None,
        launcher: Launcher | None = None,
    ) -> None:
        """`hurry` asks the service to look at its queue now."""
        self.workspace = workspace
        self.queue = JobQueue(workspace)
        self.last_pass_utc: Callable[[], float | None] = lambda: None
        self._hurry = hurry
        self._shelf = Shelf(workspace)
        self._starter = Starter(self._shelf, self.queue)
        self._commands = commands.Commands(workspace.logs, launcher or Launcher())
        self._logs = Logs()
        self._over: dict[RunFolder, tuple[object, views.RunView]] = {}
        self._one_report = threading.Lock()  # Matplotlib is not safe in threads

    def overview(self) -> views.Overview:
        runs, damage = self._runs()
        try:
            jobs = self.queue.jobs()
        except InputError as error:
            jobs = []
            damage.append(views.Need("damaged", self._shelf.shorten(error), True))
        if (last := self.last_pass_utc()) and (idle_s := time.time() - last) >= STALLED_AFTER_S:
            said = (
                f"The service has not looked at its work for {idle_s / 60:,.0f} min, so no job "
                "starts and no run is resumed. See service/logs/service.log, and restart it."
            )
            damage.append(views.Need("stale", said, True))
        return overview.overview(self._shelf, runs, jobs, damage)

    def unsafe_runs(self) -> list[views.RunView]:
        return [run for run in self._runs()[0] if run.unsafe]

    def choices(self) -> views.Choices:
        """The runs are those that parts can be drawn from, now or once they have passed."""
        runs = [
            views.Choice(run.id, run.title, _outcome(run), lot=run.status.lot)
            for run in sorted(self._runs()[0], key=lambda run: -run.status.started_utc)
            if run.status.state != rec.State.ABORTED
        ]
        runs += [
            views.Choice(name, f"{job.plan_name} of lot {job.lot_id}", "queued", lot=job.lot_id)
            for job in self.queue.jobs(JobState.QUEUED)
            if (name := self._shelf.run_id(job.folder.path))
        ]
        of = self._starter.choices
        return views.Choices(of("plan"), of("station"), of("lot"), runs)

    def set_up_practice(self) -> views.Practice:
        return practice.set_up(self._shelf)

    def save_lot(self, fields: Mapping[str, str]) -> str:
        return self._starter.save_lot(lots.lot_text(fields))

    def check(self, request: views.StartRequest) -> views.Check:
        return self._starter.check(request)

    def start(self, request: views.StartRequest) -> views.JobView:
        job = self._starter.start(request)
        self._hurry()
        return overview.job_view(self._shelf, job)

    def job(self, job_id: int) -> views.JobView:
        return overview.job_view(self._shelf, self._job(job_id))

    def cancel(self, job_id: int) -> views.JobView:
        job = self.queue.cancel(self._job(job_id).id)
        self._hurry()
        return overview.job_view(self._shelf, job)

    def run(self, run_id: str) -> views.RunView:
        return self._view(run_id, self._shelf.run(run_id))

    def events(self, run_id: str, before: int | None = None, limit: int = 50) -> views.EventPage:
        with standing.as_damage(run_id):
            return details.events(self._shelf.run(run_id), before, limit)

    def parts(self, run_id: str) -> views.Parts:
        with standing.as_damage(run_id):
            return details.parts(self._shelf.run(run_id))

    def series(
        self,
        run_id: str,
        start_utc: float | None = None,
        end_utc: float | None = None,
        buckets: int = 600,
    ) -> views.Series:
        with standing.as_damage(run_id):
            return self._logs.series(self._shelf.run(run_id), start_utc, end_utc, buckets)

    def answer(self, run_id: str, request: views.AnswerRequest) -> views.RunView:
        named = [serial.strip() for serial in request.serials if serial.strip()]
        name, note = request.operator.strip(), request.note.strip()
        given = rec.Answer(0.0, request.prompt_id, request.choice, name, named, note, request.value)
        commands.answer(self._shelf.run(run_id), given)
        return self.run(run_id)

    def command(self, action: str, run_id: str, operator: str, reason: str) -> views.RunView:
        """`action` is pause, resume or abort."""
        folder = self._shelf.run(run_id)
        look = partial(self._view, run_id, folder)
        return self._commands.ask(action, folder, look, operator, reason)

    def confirm_safe(self, run_id: str, operator: str, what: str) -> views.RunView:
        commands.require_text(operator=operator, reason=what)
        if "confirm" not in self.run(run_id).actions:
            raise InputError(
                "Only a paused or ended run that is not confirmed safe can be confirmed by hand."
            )
        commands.add_note(self._shelf.run(run_id), operator, standing.MADE_SAFE + what.strip())
        return self.run(run_id)

    def note(self, run_id: str, operator: str, text: str) -> bool:
        """Whether it is in the record yet."""
        folder = self._shelf.run(run_id)
        commands.require_text(operator=operator, text=text)
        return commands.add_note(folder, operator, text)

    def download(self, run_id: str, name: str) -> views.Download:
        with self._one_report if name == "report.html" else contextlib.nullcontext():
            return details.download(self._shelf.run(run_id), name)

    def _job(self, job_id: int) -> QueuedJob:
        for job in self.queue.jobs():
            if job.id == job_id:
                return job
        raise NotFound(f"There is no job {job_id}.")

    def _runs(self) -> tuple[list[views.RunView], list[views.Need]]:
        runs, damage = [], []
        for run_id, folder in self._shelf.runs().items():
            try:
                self._shelf.require_no_way_out(folder)
                runs.append(self._view(run_id, folder))
            except InputError as error:
                damage.append(views.Need("damaged", self._shelf.shorten(error)))
        return runs, damage

    def _view(self, run_id: str, folder: RunFolder) -> views.RunView:
        def look() -> views.RunView:
            stamp, known = standing.journal_stamp(folder), self._over.get(folder)
            if known and known[0] == stamp:
                return known[1]
            view = standing.look_at(run_id, folder)
            if view.status.state in rec.FINAL_STATES:
                self._over[folder] = stamp, view
            return view

        with standing.as_damage(run_id):
            return self._commands.with_progress(folder, look)


def _outcome(run: views.RunView) -> str:
    complete = run.status.state == rec.State.COMPLETE
    return f"{run.id}: {run.status.verdict if complete else run.status.state}"
