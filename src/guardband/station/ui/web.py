"""The operator's page and the HTTP API. docs/reference/station.md has the routes."""

import inspect
import json
import os
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, get_args

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from guardband.errors import BadInput
from guardband.reports.html import render_html
from guardband.station.line.line import Line
from guardband.station.line.placing import View
from guardband.station.line.rules import Refused
from guardband.station.shift import changes, supervising
from guardband.station.shift.lot_report import LotReports
from guardband.station.shift.summary import EVERYTHING
from guardband.station.ui import status
from guardband.station.ui.access import AccessRules
from guardband.station.ui.code_sheet import code_sheet
from guardband.station.ui.dialogs import Panel
from guardband.station.ui.scanner import Scanner

_LARGEST_BODY = 4096
_SCANS_KEPT = 256
_PAGE = Path(__file__).with_name("page")
_KINDS = {str: "text", int: "a number", bool: "true or false"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGE_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# A result that a cache had kept would be a stale PASS.
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_HEADERS |= {"X-Frame-Options": "DENY", "Referrer-Policy": "same-origin"}

Endpoint = Callable[[Request], Awaitable[Response]]


def listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise BadInput(f"cannot listen on {host}, port {port}: {cause}; try --port") from error


@contextmanager
def serving(
    line: Line, access: AccessRules, listener: socket.socket, store: str | None
) -> Iterator[threading.Thread]:
    """In a thread, so that signals stay with the caller. `store` is the option as given."""
    app = _application(line, access, f"guardband-{listener.getsockname()[1]}", store)
    quiet: dict[str, Any] = {"log_config": None, "log_level": "error", "access_log": False}
    bare: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False}
    server = uvicorn.Server(uvicorn.Config(app, timeout_graceful_shutdown=2, **quiet, **bare))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join(5)


def _application(line: Line, access: AccessRules, cookie: str, store: str | None) -> Starlette:
    scanner, once, reports = Scanner(line), _Once(), LotReports(line, store)

    def start(serial: str | None = None, site: int | None = None) -> Response:
        if serial is None and not line.identifies:
            raise HTTPException(400, "the body needs serial (text), as the plan reads none")
        unit = line.start(serial, site)
        scanner.panel = None
        facts = {"id": unit.id, "serial": unit.serial, "site": unit.site, "attempt": unit.number}
        return _json(facts, 202)

    def abort(site: int | None = None) -> Response:
        return _json({"aborted": line.abort(site)})

    def answer(question: str, answer: str) -> Response:
        line.answer(question, answer)
        return _json({"answer": answer})

    def release(name: str) -> Response:
        return _json({"released_by": supervising.release_line(line, name)})

    def unhold(serial: str, name: str, repeat: bool) -> Response:
        return _json({"released_by": supervising.release_unit(line, serial, name, repeat)})

    def void(id: str, name: str, reason: str) -> Response:
        return _json({"voided": supervising.void(line, id, reason, name).id})

    def lot(lot: str) -> Response:
        closed = changes.change_lot(line, lot)
        summary = None if closed is None else status.panel(line, Panel("closed", closed))
        return _json({"lot": line.lot, "closed": summary})

    def operator(name: str) -> Response:
        return _json({"operator": changes.change_operator(line, name)})

    def scan(text: str, id: str = "", view: str = "") -> Response:
        if id:
            once.run(id, partial(scanner.take, text, _view(id.partition(" ")[0], view)))
        else:
            scanner.take(text)
        return _json({})

    def report(request: Request) -> Response:
        record = status.record(line, request.path_params["id"])
        return _document(render_html(record, line.job.suite.templates()))

    def lot_report(request: Request) -> Response:
        return _document(reports.page(request.query_params.get("lot", line.lot)))

    def codes(request: Request) -> Response:
        given = (request.query_params.get(name, "").splitlines() for name in ("lots", "operators"))
        lots, operators = ([*filter(None, map(str.strip, lines))] for lines in given)
        return _document(code_sheet(line, lots, operators))

    def units(request: Request) -> Response:
        return _json(status.found(line, request.query_params.get("find") or EVERYTHING))

    actions = (start, abort, answer, release, unhold, void, lot, operator, scan)
    routes = [
        Route("/api/status", lambda _: _json(status.status(line, scanner))),
        Route("/api/result/{id}", lambda r: _json(status.result(line, r.path_params["id"]))),
        Route("/api/summary", lambda r: _json(status.summary(line, r.query_params.get("lot")))),
        Route("/api/units", units),
        *(Route(f"/api/{x.__name__}", _taking(x), methods=["POST"]) for x in actions),
        Route("/report/{id}", report),
        Route("/lot-report", lot_report),
        Route("/codes", codes),
        Route("/", _static(_PAGE / "index.html")),
        *(Route(f"/{x.name}", _static(x)) for x in _PAGE.iterdir() if x.suffix in (".css", ".js")),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=partial(_guard, access, cookie))],
        exception_handlers=dict.fromkeys((Refused, BadInput, HTTPException), _complaint),
    )


class _Once:
    """The page sends a scan until it has a reply. Each copy gets the outcome of the first."""

    def __init__(self) -> None:
        self._outcomes: dict[str, Future[None]] = {}
        self._lock = threading.Lock()

    def run(self, key: str, action: Callable[[], None]) -> None:
        mine: Future[None] = Future()
        with self._lock:
            outcome = self._outcomes.setdefault(key, mine)
            if len(self._outcomes) > _SCANS_KEPT:
                del self._outcomes[next(iter(self._outcomes))]
        if outcome is mine:
            try:
                action()
                mine.set_result(None)
            except Exception as error:
                mine.set_exception(error)
        outcome.result()


def _view(screen: str, text: str) -> View:
    try:
        station, prompt, questions, at = json.loads(text)
        return View(f"page {screen}", str(station), int(prompt), tuple(questions), float(at))
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise HTTPException(400, "view must be as /api/status gave it") from None


async def _guard(
    access: AccessRules, cookie: str, request: Request, go_on: RequestResponseEndpoint
) -> Response:
    headers = request.headers
    scheme, _, bearer = headers.get("authorization", "").partition(" ")
    if why := access.foreign(headers.get("host"), headers.get("origin")):
        response = _json({"error": why}, 403)
    elif (
        access.token
        and request.url.path == "/"
        and access.admits(request.query_params.get("token"))
    ):
        response = RedirectResponse("/", 303)
        response.set_cookie(cookie, access.token, httponly=True, samesite="strict")
    elif access.admits(bearer if scheme.lower() == "bearer" else "", request.cookies.get(cookie)):
        response = await go_on(request)
    else:
        why = "send the header Authorization: Bearer TOKEN, or in a browser open /?token=TOKEN"
        response = _json({"error": why}, 401)
        response.headers["WWW-Authenticate"] = "Bearer"
    response.headers.update(_HEADERS)
    return response


def _taking(action: Callable[..., Response]) -> Endpoint:
    """For a JSON object with the action's parameters. Those with a default may be left out."""
    parameters = inspect.signature(action).parameters
    kinds = {n: (get_args(x.annotation) or [x.annotation])[0] for n, x in parameters.items()}
    needed = {name for name, x in parameters.items() if x.default is x.empty}
    # The page adds its own, which are empty by default.
    wanted = [f"{n} ({_KINDS[kinds[n]]})" for n, x in parameters.items() if x.default != ""]

    async def endpoint(request: Request) -> Response:
        try:
            given = json.loads(await _body(request) or b"{}")
        except (ValueError, RecursionError, ClientDisconnect):
            given = None
        if isinstance(given, dict):
            given = {name: value for name, value in given.items() if value is not None}
            fitting = all(type(value) is kinds.get(name) for name, value in given.items())
            if fitting and needed <= given.keys():
                return await run_in_threadpool(action, **given)
        raise HTTPException(400, f"the body must be a JSON object with {' and '.join(wanted)}")

    return endpoint


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, f"a request may have {_LARGEST_BODY} bytes at most")
    if int(request.headers.get("content-length", 0)) > _LARGEST_BODY:
        raise too_large
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY:
            raise too_large
    return body


def _document(page: str | bytes) -> Response:
    content = page.encode(errors="replace") if isinstance(page, str) else page
    return HTMLResponse(content, headers={"Content-Security-Policy": _REPORT_POLICY})


def _static(file: Path) -> Endpoint:
    content, headers = file.read_bytes(), {"Content-Security-Policy": _PAGE_POLICY}

    async def endpoint(_: Request) -> Response:
        return Response(content, headers=headers, media_type=_TYPES[file.suffix])

    return endpoint


def _complaint(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    return _json({"error": str(error)}, 409 if isinstance(error, Refused) else 404)


def _json(data: object, code: int = 200) -> Response:
    """In ASCII, which can spell even the lone surrogates of a mistyped command line."""
    return Response(json.dumps(data), code, media_type="application/json")
