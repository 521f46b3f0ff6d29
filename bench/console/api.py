"""The console's operations as JSON. docs/api.md describes them."""

from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from kelvinbench.console import views
from kelvinbench.console.operations import Console
from kelvinbench.console.security import operator_of
from kelvinbench.service import QueuedJob


@dataclass(frozen=True)
class Refusal:
    problems: list[str]
    fields: dict[str, str]


@dataclass(frozen=True)
class CommandRequest:
    operator: str = ""
    reason: str = ""


@dataclass(frozen=True)
class NoteRequest:
    operator: str = ""
    text: str = ""


@dataclass(frozen=True)
class SavedLot:
    lot: str


def router(console: Console) -> APIRouter:
    refused: dict[int | str, dict[str, Any]] = {"4XX": {"model": Refusal, "description": "Refused"}}
    api = APIRouter(prefix="/api", responses=refused)

    @api.get("/overview")
    def overview() -> views.Overview:
        """Every station, job and run, and whatever needs a person."""
        return console.overview()

    @api.get("/choices")
    def choices() -> views.Choices:
        """The plans, stations, lots and earlier runs that a test can be started with."""
        return console.choices()

    @api.post("/practice")
    def set_up_practice() -> views.Practice:
        """Write a practice lot, a simulated station and two short plans."""
        return console.set_up_practice()

    @api.post("/lots", status_code=201)
    def save_lot(fields: dict[str, str]) -> SavedLot:
        """Save a lot file from its keys, each given as text. No file is overwritten."""
        return SavedLot(console.save_lot(fields))

    @api.post("/check")
    def check(body: views.StartRequest) -> views.Check:
        """The pre-flight findings and the timeline. Nothing is saved or started."""
        return console.check(body)

    @api.get("/jobs")
    def jobs() -> list[QueuedJob]:
        """The same as `kelvinbench queue list --json`."""
        return console.queue.jobs()

    @api.post("/jobs", status_code=201)
    def start(request: Request, body: views.StartRequest) -> views.JobView:
        """Queue a test, for now or for `at`."""
        return console.start(replace(body, operator=operator_of(request, body.operator)))

    @api.get("/jobs/{job_id}")
    def job(job_id: int) -> views.JobView:
        """One job. `run` is set once its run exists."""
        return console.job(job_id)

    @api.post("/jobs/{job_id}/cancel")
    def cancel(job_id: int) -> views.JobView:
        """Take back a job that has not started."""
        return console.cancel(job_id)

    @api.get("/runs/{run_id}")
    def run(run_id: str) -> views.RunView:
        """Where a run stands, with any prompt that waits."""
        return console.run(run_id)

    @api.get("/runs/{run_id}/events")
    def events(run_id: str, before: int | None = None, limit: int = 50) -> views.EventPage:
        """The events, the newest first."""
        return console.events(run_id, before, limit)

    @api.get("/runs/{run_id}/parts")
    def parts(run_id: str) -> views.Parts:
        """Each part's readings and drift, and the limits."""
        return console.parts(run_id)

    @api.get("/runs/{run_id}/series")
    def series(
        run_id: str,
        start_utc: float | None = None,
        end_utc: float | None = None,
        buckets: int = 600,
    ) -> views.Series:
        """The environment log, thinned to each bucket's least and greatest value."""
        return console.series(run_id, start_utc, end_utc, buckets)

    @api.post("/runs/{run_id}/answer")
    def answer(request: Request, run_id: str, body: views.AnswerRequest) -> views.RunView:
        """Answer a prompt. The reply has the next one, if that comes promptly."""
        return console.answer(run_id, replace(body, operator=operator_of(request, body.operator)))

    @api.post("/runs/{run_id}/pause")
    def pause(request: Request, run_id: str, body: CommandRequest) -> views.RunView:
        """Make the bench safe and stop."""
        return console.command("pause", run_id, operator_of(request, body.operator), body.reason)

    @api.post("/runs/{run_id}/resume")
    def resume(request: Request, run_id: str, body: CommandRequest) -> views.RunView:
        """Go on with a paused or interrupted run."""
        return console.command("resume", run_id, operator_of(request, body.operator), body.reason)

    @api.post("/runs/{run_id}/abort")
    def abort(request: Request, run_id: str, body: CommandRequest) -> views.RunView:
        """Make the bench safe and end the run for good."""
        return console.command("abort", run_id, operator_of(request, body.operator), body.reason)

    @api.post("/runs/{run_id}/confirm")
    def confirm(request: Request, run_id: str, body: CommandRequest) -> views.RunView:
        """Record that a person has made the bench safe by hand, and how."""
        return console.confirm_safe(run_id, operator_of(request, body.operator), body.reason)

    @api.post("/runs/{run_id}/notes", status_code=204, responses={202: {"description": "Waiting"}})
    def note(request: Request, run_id: str, body: NoteRequest) -> Response:
        """Add a note to the record. 202 means that it still waits for a busy run to take it."""
        recorded = console.note(run_id, operator_of(request, body.operator), body.text)
        return Response(status_code=204 if recorded else 202)

    @api.get("/runs/{run_id}/files/{name}", response_class=Response)
    def download(run_id: str, name: str) -> Response:
        """run.h5, run.xlsx or report.html."""
        file = console.download(run_id, name)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.filename)}"}
        return Response(file.content, headers=headers, media_type=file.media_type)

    return api
