"""Logging in and out from a browser."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from kelvinbench.console.logins import SESSION_S, Logins, TooSoon
from kelvinbench.console.pages_render import login_page
from kelvinbench.console.security import COOKIE, Access, client_of


def router(access: Access, logins: Logins) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/login")
    def form(request: Request, back: Annotated[str, Query(alias="next")] = "/") -> Response:
        if not access.needs_login:
            return RedirectResponse("/", 303)
        return login_page(request, onward=back)

    @routes.post("/login")
    def log_in(
        request: Request,
        name: Annotated[str, Form()] = "",
        password: Annotated[str, Form()] = "",
        back: Annotated[str, Form(alias="next")] = "/",
    ) -> Response:
        name = name.strip()
        try:
            if not logins.verify(client_of(request), name, password):
                return login_page(request, "The name or the password is wrong.", 401, name, back)
        except TooSoon as error:
            return login_page(request, str(error), 429, name, back)
        is_own_page = re.fullmatch(r"/(?!/)[\w/~.-]*", back)
        reply = RedirectResponse(back if is_own_page else "/", 303)
        secure = access.tls or request.headers.get("origin", "").startswith("https://")
        token = logins.open_session(name)
        reply.set_cookie(COOKIE, token, SESSION_S, secure=secure, httponly=True, samesite="strict")
        return reply

    @routes.post("/logout")
    def log_out(request: Request) -> Response:
        logins.close_session(request.cookies.get(COOKIE, ""))
        reply = RedirectResponse("/login", 303)
        reply.delete_cookie(COOKIE)
        return reply

    return routes
