"""The web application: the gate, the JSON API and the pages."""

import time
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from kelvinbench.console import api, login_routes, pages
from kelvinbench.console.errors import FieldErrors, NotFound
from kelvinbench.console.logins import Logins
from kelvinbench.console.operations import STALLED_AFTER_S, Console
from kelvinbench.console.pages_render import error_page
from kelvinbench.console.security import Access, Gate
from kelvinbench.console.users import Users
from kelvinbench.data.errors import InputError, RecordError


def require_users(access: Access, users: Users) -> None:
    if access.needs_login and not users.hashes():
        option = "--login" if access.login else f"--host {access.host}"
        raise InputError(
            f"{option}: needs a login, and this workspace has no user. "
            "Add one with: kelvinbench user add NAME"
        )


def make_app(
    console: Console,
    access: Access | None = None,
    health: Callable[[], float | None] = lambda: None,
) -> FastAPI:
    """`health` gives the time of the service's last whole pass."""
    access, users = access or Access(), Users(console.workspace)
    require_users(access, users)
    logins = Logins(users)
    console.last_pass_utc = health
    app = FastAPI(
        title="Kelvinbench",
        version=metadata.version("kelvinbench"),
        openapi_url="/api/openapi.json",
        # FastAPI's documentation pages load from a CDN, and lab PCs are often offline.
        docs_url=None,
        redoc_url=None,
    )
    app.add_middleware(Gate, access=access, logins=logins)

    @app.exception_handler(InputError)
    def refuse(request: Request, error: InputError) -> Response:
        if isinstance(error, FieldErrors):
            return _refusal(request, 422, error.problems, error.fields)
        return _refusal(request, 404 if isinstance(error, NotFound) else 409, error.problems)

    @app.exception_handler(RecordError)
    def cannot_record(request: Request, error: RecordError) -> Response:
        return _refusal(request, 503, [str(error)])

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        if not request.scope["path"].startswith(("/api/", "/login")):  # only these check a body
            return error_page(request, 404, ["Check the address."])
        fields = {
            ".".join(step for step in item["loc"][1:] if isinstance(step, str)): f"{item['msg']}."
            for item in error.errors()[:20]
        }
        return refuse(request, FieldErrors(fields))

    @app.exception_handler(HTTPException)
    def no_such_request(request: Request, error: HTTPException) -> Response:
        reply = _refusal(request, error.status_code, [f"{error.detail}."])
        reply.headers.update(error.headers or {})
        return reply

    @app.get("/api/health")
    def is_healthy() -> JSONResponse:
        """503 if the service has ended no pass in two minutes."""
        last = health()
        ok = last is not None and time.time() - last < STALLED_AFTER_S
        about = {"ok": ok, "workspace": str(console.workspace.path), "last_pass_utc": last}
        return JSONResponse(about, 200 if ok else 503)

    app.include_router(api.router(console))
    app.include_router(login_routes.router(access, logins))
    app.include_router(pages.router(console))
    return app


def _refusal(
    request: Request, status: int, problems: Sequence[str], fields: Mapping[str, str] | None = None
) -> Response:
    said = [_encodable(problem) for problem in problems]
    if not request.scope["path"].startswith("/api/"):
        return error_page(request, status, said)
    by_field = {_encodable(key): _encodable(text) for key, text in (fields or {}).items()}
    return JSONResponse({"problems": said, "fields": by_field}, status)


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()  # JSON can carry half a character
