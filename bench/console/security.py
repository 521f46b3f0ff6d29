"""The gate that every request passes: its host, its origin, its size and its user."""

import base64
import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import JSONResponse, RedirectResponse, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kelvinbench.console.logins import Logins, TooSoon
from kelvinbench.data.errors import InputError

LOOPBACK = "127.0.0.1"
COOKIE = "kelvinbench_session"
MOST_BODY_BYTES = 1_000_000
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)
_HEADERS = {
    # plotly.js writes its own styles, and draws a picture to be saved through a blob.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@dataclass(frozen=True)
class Access:
    """How the console may be reached."""

    host: str = LOOPBACK
    allowed_hosts: tuple[str, ...] = ()
    login: bool = False
    """Ask for one on loopback too."""
    tls: bool = False

    def __post_init__(self) -> None:
        if not _is_address(self.host):
            raise InputError(
                f"--host {self.host}: is not an IP address. Give one of this PC's, or 0.0.0.0 for "
                "all, and give its names with --allow-host."
            )
        for name in self.allowed_hosts:
            if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
                raise InputError(f"--allow-host {name}: give a name alone, as in bench.example.")

    @property
    def on_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    @property
    def needs_login(self) -> bool:
        return self.login or not self.on_loopback


def user_of(request: Request) -> str | None:
    user: str | None = request.scope.get("kelvinbench.user")
    return user


def operator_of(request: Request, typed: str) -> str:
    """Whoever is logged in cannot sign with another name."""
    return user_of(request) or typed


def client_of(request: Request) -> str:
    return request.client.host if request.client else ""


def refusal(status: int, problem: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"problems": [problem], "fields": {}}, status, headers)


class Gate:
    def __init__(self, app: ASGIApp, access: Access, logins: Logins) -> None:
        self._app = app
        self._access = access
        self._logins = logins
        self._names = {"localhost", LOOPBACK, "::1", access.host}
        self._names |= {name.lower() for name in access.allowed_hosts}
        self._names -= {"0.0.0.0", "::"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        request = Request(scope, receive)
        refused = self._foreign_host(request) or _cross_site(request)
        if refused is None and self._access.needs_login:
            refused = await run_in_threadpool(self._stranger, request)
        body = None if refused else await _body(request)
        if body is None:
            said = f"A request may have {MOST_BODY_BYTES:,} bytes. Send less."
            await (refused or refusal(413, said))(scope, receive, send_guarded)
            return
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app(scope, receive_again, send_guarded)

    def _foreign_host(self, request: Request) -> Response | None:
        # A web page can point a name of its own at this PC, but cannot pass for its address.
        found = _HOST.fullmatch(request.headers.get("host", "").lower())
        name = found and (found[1] or found[2])
        reached_at = (request.scope.get("server") or ("",))[0]
        if name and (name in self._names or (name == reached_at and _is_address(name))):
            return None
        return refusal(400, "The console is not known by that name. See serve --allow-host.")

    def _stranger(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path == "/login" or path.startswith("/static/"):
            return None
        try:
            user = self._logins.user_in_session(request.cookies.get(COOKIE, ""))
            user = user or self._user_by_password(request)
        except TooSoon as error:
            return refusal(429, str(error), {"Retry-After": str(error.wait_s)})
        except InputError as error:
            return refusal(503, str(error))
        if user:
            request.scope["kelvinbench.user"] = user
            return None
        by_script = request.headers.get("sec-fetch-mode", "navigate") != "navigate"
        if not (by_script or path.startswith("/api/")):
            back = f"?next={quote(path)}" if request.method == "GET" else ""
            return RedirectResponse(f"/login{back}", 303)
        # The challenge would open the browser's own dialog over a page whose session has ended.
        challenge = {"WWW-Authenticate": 'Basic realm="Kelvinbench", charset="UTF-8"'}
        return refusal(401, "Log in first.", None if by_script else challenge)

    def _user_by_password(self, request: Request) -> str | None:
        scheme, _, coded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return None
        try:
            name, _, password = base64.b64decode(coded, validate=True).decode().partition(":")
        except ValueError:
            return None
        return name if self._logins.verify(client_of(request), name, password) else None


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _cross_site(request: Request) -> Response | None:
    """A request with neither header is not a browser's, and so carries no one else's login."""
    if request.method in _SAFE_METHODS:
        return None
    headers = request.headers
    host, origin = headers["host"].lower(), headers.get("origin")
    own = {f"https://{host}", f"{request.scope['scheme']}://{host}"}  # a proxy may add the TLS
    if headers.get("sec-fetch-site", "none") in ("same-origin", "none") and (
        origin is None or origin.lower() in own
    ):
        return None
    return refusal(403, "A request from another site is refused. Use the console's own pages.")


async def _body(request: Request) -> bytes | None:
    """None if it is too long, or was cut short."""
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and (len(stated) > 12 or int(stated) > MOST_BODY_BYTES):
        return None
    body = bytearray()
    while True:
        message = await request.receive()
        body += message.get("body", b"")
        if message["type"] != "http.request" or len(body) > MOST_BODY_BYTES:
            return None
        if not message.get("more_body"):
            return bytes(body)
