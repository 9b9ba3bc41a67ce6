"""A web application on a socket, behind the rules of access."""

import os
import socket
import threading
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import urlencode

import uvicorn
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp

from guardband.errors import BadInput
from guardband.web.access import AccessRules

# A result that a cache had kept would be a stale PASS.
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_HEADERS |= {"X-Frame-Options": "DENY", "Referrer-Policy": "same-origin"}


@dataclass(frozen=True)
class Guard:
    """What stands before an application."""

    access: AccessRules
    # The answer to a request that is refused, given why and the status.
    refusal: Callable[[Request, str, int], Response]
    # The paths at which a browser may bring ?token=, which is then exchanged for a cookie.
    entrances: Container[str] = ("/",)
    # With "lax", a link in a mail or a chat brings the cookie along. That suits only pages to read.
    same_site: Literal["strict", "lax"] = "strict"


def listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise BadInput(f"cannot listen on {host}, port {port}: {cause}; try --port") from error


@contextmanager
def serving(app: ASGIApp, guard: Guard, listener: socket.socket) -> Iterator[threading.Thread]:
    """In a thread, so that signals stay with the caller."""
    cookie = f"guardband-{listener.getsockname()[1]}"
    guarded = BaseHTTPMiddleware(app, lambda request, go_on: _answer(guard, cookie, request, go_on))
    quiet: dict[str, Any] = {"log_config": None, "log_level": "error", "access_log": False}
    bare: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False}
    server = uvicorn.Server(uvicorn.Config(guarded, timeout_graceful_shutdown=2, **quiet, **bare))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join(5)


async def _answer(
    guard: Guard, cookie: str, request: Request, go_on: RequestResponseEndpoint
) -> Response:
    access, headers, path = guard.access, request.headers, request.scope["path"]
    scheme, _, bearer = headers.get("authorization", "").partition(" ")
    if why := access.foreign(headers.get("host"), headers.get("origin")):
        response = guard.refusal(request, why, 403)
    elif (
        access.token
        and path in guard.entrances
        and access.admits(request.query_params.get("token"))
    ):
        rest = urlencode([x for x in request.query_params.multi_items() if x[0] != "token"])
        response = RedirectResponse(f"{path}?{rest}" if rest else path, 303)
        response.set_cookie(cookie, access.token, httponly=True, samesite=guard.same_site)
    elif access.admits(bearer if scheme.lower() == "bearer" else "", request.cookies.get(cookie)):
        response = await go_on(request)
    else:
        why = "send the header Authorization: Bearer TOKEN, or in a browser open /?token=TOKEN"
        response = guard.refusal(request, why, 401)
        response.headers["WWW-Authenticate"] = "Bearer"
    for name, text in _HEADERS.items():
        response.headers.setdefault(name, text)
    return response
