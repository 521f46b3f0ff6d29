"""The console's pages. They show what `Console` gives, and their scripts call the JSON API."""

from collections import Counter
from importlib import resources
from pathlib import Path
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, RedirectResponse

from kelvinbench.console import pages_barcodes, pages_start
from kelvinbench.console.errors import NotFound
from kelvinbench.console.operations import Console
from kelvinbench.console.pages_render import render

MOST_PARTS_LISTED = 1000
# Stated here, because on Windows the registry may call a script plain text.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _add_static_files(pages: APIRouter) -> None:
    plotly = Path(str(resources.files("plotly") / "package_data" / "plotly.min.js"))
    files = {path.name: path for path in (*Path(__file__).with_name("static").iterdir(), plotly)}

    @pages.get("/static/{name}")
    def static_file(name: str) -> Response:
        path = files.get(name)
        if path is None or path.suffix not in _MEDIA_TYPES:
            raise NotFound("Check the address.")
        caching = {"Cache-Control": "max-age=86400" if path == plotly else "no-cache"}
        return FileResponse(path, headers=caching, media_type=_MEDIA_TYPES[path.suffix])


def router(console: Console) -> APIRouter:
    pages = APIRouter(include_in_schema=False)
    _add_static_files(pages)

    @pages.get("/")
    def overview(request: Request) -> Response:
        seen = console.overview()
        runs = {run.id: run for lot in seen.lots for run in lot.runs}
        return render(request, "overview.html", overview=seen, runs=runs)

    @pages.get("/alarm")
    def alarm(request: Request) -> Response:
        return render(request, "alarm.html", runs=console.unsafe_runs())

    @pages.get("/scanner-card")
    def scanner_card(request: Request) -> Response:
        words = {"Answers": pages_barcodes.ANSWERS, "Reasons": pages_barcodes.REASONS}
        groups = {name: {w: pages_barcodes.bars(w) for w in group} for name, group in words.items()}
        return render(request, "scanner_card.html", groups=groups)

    @pages.post("/practice")
    def practice() -> Response:
        made = console.set_up_practice()
        chosen = {"plan": made.screening, "station": made.station, "lot": made.lot}
        return RedirectResponse(f"/start?{urlencode(chosen)}", 303)

    @pages.get("/start")
    def start_form(request: Request) -> Response:
        return pages_start.blank_form(console, request)

    @pages.post("/start")
    async def start(request: Request) -> Response:
        async with request.form() as posted:
            return await run_in_threadpool(pages_start.submit, console, request, posted)

    @pages.get("/jobs/{job_id}")
    def job(request: Request, job_id: int) -> Response:
        return render(request, "job.html", job=console.job(job_id))

    @pages.post("/jobs/{job_id}/cancel")
    def cancel(job_id: int) -> Response:
        return RedirectResponse(f"/jobs/{console.cancel(job_id).id}", 303)

    @pages.get("/runs/{run_id}")
    def run(request: Request, run_id: str) -> Response:
        return render(request, "run.html", run=console.run(run_id), events=console.events(run_id))

    @pages.get("/runs/{run_id}/live")
    def live(request: Request, run_id: str) -> Response:
        seen = console.run(run_id)
        return render(request, "run_live.html", run=seen, events=console.events(run_id))

    @pages.get("/runs/{run_id}/events")
    def events(request: Request, run_id: str, before: int | None = None) -> Response:
        older = console.events(run_id, before, 200)
        return render(request, "events.html", run=console.run(run_id), events=older)

    @pages.get("/runs/{run_id}/parts")
    def parts(request: Request, run_id: str) -> Response:
        seen = console.parts(run_id)
        failed_first = sorted(seen.parts, key=lambda part: part.disposition != "fail")
        return render(
            request,
            "run_parts.html",
            parts=failed_first[:MOST_PARTS_LISTED],
            left_out=len(failed_first[MOST_PARTS_LISTED:]),
            counts=Counter(part.disposition for part in seen.parts),
            limits=seen.limits,
            several_cells=len({part.cell for part in seen.parts}) > 1,
        )

    @pages.get("/runs/{run_id}/prompts")
    def prompts(request: Request, run_id: str) -> Response:
        return render(request, "prompts.html", run=console.run(run_id))

    return pages
