"""Turns templates into responses. Every value is escaped, and nothing is ever marked safe."""

import time
from collections.abc import Sequence
from urllib.parse import quote

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from kelvinbench import wording
from kelvinbench.console import zone
from kelvinbench.console.security import user_of
from kelvinbench.data.record import CellStatus

_NOTHING = "–"
_STATES = {
    "accept": "✓ Accept",
    "reject": "✕ Reject",
    "failed": "Did not start",
    "unsafe": "⚠ Check it",
}
_NEEDS = {
    "unsafe": "Not confirmed safe",
    "fault": "Stopped by a fault",
    "stale": "Gone quiet",
    "damaged": "Cannot be read",
    "prompt": "Waiting for you",
    "paused": "Paused",
    "refused": "Could not start",
}
_HEADINGS = {
    401: "Log in first",
    403: "That is not allowed",
    404: "There is no such page",
    409: "That could not be done",
    413: "That is too large",
}


def _last_log(cell: CellStatus) -> str:
    values = (
        (cell.temperature_c, ".1f", "°C"),
        (cell.humidity_percent, ".0f", "% RH"),
        (cell.voltage_v, "z.3f", "V"),
    )
    seen = [f"{value:{form}} {unit}" for value, form, unit in values if value is not None]
    return ", ".join(seen) or cell.status


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("kelvinbench.console"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(
    duration=wording.duration,
    exposure=lambda status: wording.exposure(status).removesuffix("none planned"),
    last_log=_last_log,
    local_time=lambda utc: wording.local_time(utc) if utc else _NOTHING,
    need_words=lambda kind: _NEEDS.get(kind, "Needs a person"),
    number=lambda value, form: _NOTHING if value is None else format(value, form),
    run_url=lambda run_id: f"/runs/{quote(run_id, safe='')}",
    state_words=lambda state: _STATES.get(state, state.capitalize()),
)


def render(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    page = _templates.get_template(template)
    offset_s = zone.offset_s(time.time())
    text = page.render(path=request.url.path, user=user_of(request), offset_s=offset_s, **values)
    # The Back button must not bring up old values as if they were live.
    return HTMLResponse(text, status, {"Cache-Control": "no-store"})


def error_page(request: Request, status: int, problems: Sequence[str]) -> HTMLResponse:
    heading = _HEADINGS.get(status, "Something went wrong")
    return render(request, "error.html", status, heading=heading, problems=problems)


def login_page(
    request: Request, problem: str = "", status: int = 200, name: str = "", onward: str = "/"
) -> HTMLResponse:
    return render(request, "login.html", status, problem=problem, name=name, onward=onward)
