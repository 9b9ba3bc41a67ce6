"""The operator's page and the HTTP API. docs/reference/station.md has the routes."""

import inspect
import json
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import get_args
from urllib.parse import urlencode

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from guardband.errors import BadInput
from guardband.reports.html import render_html
from guardband.results.attachments.finding import named, path_of
from guardband.results.places import Places
from guardband.results.record import Attachment
from guardband.station.line.line import Line
from guardband.station.line.placing import View
from guardband.station.line.rules import Refused
from guardband.station.shift import changes, supervising
from guardband.station.shift.lot_report import LotReports
from guardband.station.shift.summary import EVERYTHING
from guardband.station.ui import status
from guardband.station.ui.code_sheet import code_sheet
from guardband.station.ui.dialogs import Panel
from guardband.station.ui.scanner import Scanner
from guardband.web.access import AccessRules
from guardband.web.downloads import download
from guardband.web.serving import Guard
from guardband.web.serving import serving as serving_app

_LARGEST_BODY = 4096
_SCANS_KEPT = 256
_PAGE = Path(__file__).with_name("page")
_KINDS = {str: "text", int: "a number", bool: "true or false"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGE_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

Endpoint = Callable[[Request], Awaitable[Response]]


def serving(
    line: Line, access: AccessRules, listener: socket.socket, store: str | None
) -> AbstractContextManager[threading.Thread]:
    """`store` is the option as given."""
    guard = Guard(access, lambda _, why, status: _json({"error": why}, status))
    return serving_app(_application(line, store), guard, listener)


def _application(line: Line, store: str | None) -> Starlette:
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

        def href(attachment: Attachment, _: int | None) -> str:
            return f"/file/{record.id}?{urlencode({'name': attachment.file})}"

        return _document(render_html(record, line.job.suite.templates(), href))

    def file(request: Request) -> Response:
        record = status.record(line, request.path_params["id"])
        attachment = named(record, request.query_params.get("name", ""))
        folder = Places(line.job.suite.project).of(record.id, record.folder)
        if folder is None:
            raise BadInput("the run's folder is not on this computer")
        path = path_of(attachment, folder)
        return download(path.name, path)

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
        Route("/file/{id}", file),
        Route("/lot-report", lot_report),
        Route("/codes", codes),
        Route("/", _static(_PAGE / "index.html")),
        *(Route(f"/{x.name}", _static(x)) for x in _PAGE.iterdir() if x.suffix in (".css", ".js")),
    ]
    return Starlette(
        routes=routes,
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
