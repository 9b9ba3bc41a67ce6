"""The viewer's routes, and the page for each way in which a request can go wrong."""

import gc
from collections.abc import Callable
from contextlib import suppress

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from guardband.errors import BadInput
from guardband.results.store.address import without_passwords
from guardband.results.store.errors import StoreDown, StoreError
from guardband.viewer.pages import compile_templates, page, static_files
from guardband.viewer.query import NotFound, Query
from guardband.viewer.views import limit, lists, lot, overview, run, trace, unit
from guardband.viewer.visit import Viewer, Visit
from guardband.web.access import AccessRules
from guardband.web.serving import Guard

VIEWS: dict[str, Callable[[Visit], Response]] = {
    "/": overview.view,
    "/runs": lists.runs,
    "/lots": lists.lots,
    "/limits": lists.limits,
    "/run": run.view,
    "/run/files": run.files,
    "/run/file": run.file,
    "/trace": trace.view,
    "/trace.json": trace.figure,
    "/trace.csv": trace.csv,
    "/unit": unit.view,
    "/certificate": unit.certificate,
    "/limit": limit.view,
    "/limit.json": limit.figure,
    "/lot": lot.view,
    "/lot.xlsx": lot.xlsx,
    "/lot-summary.csv": lot.summary,
    "/lot.csv": lot.csv,
    "/lot.stdf": lot.stdf,
}
_TYPES = {".css": "text/css", ".js": "text/javascript"}
_TITLES = {
    400: "That cannot be shown",
    401: "This viewer needs its token",
    403: "Refused",
    404: "Not found",
    405: "The viewer only reads",
    500: "The viewer has crashed on this page",
    503: "The store cannot be read",
}


def application(viewer: Viewer) -> Starlette:
    def endpoint(request: Request) -> Response:
        return VIEWS[request.scope["path"]](Visit(viewer, _query(request)))

    routes = [*(Route(path, endpoint) for path in VIEWS), Route("/static/{name}", _static)]
    errors = (BadInput, HTTPException, Exception)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, _complaint))


def guard(access: AccessRules) -> Guard:
    return Guard(access, _trouble, entrances=VIEWS, same_site="lax")


def prepare(viewer: Viewer) -> None:
    """Read the list of runs, and work out the overview. Raises BadInput if they cannot be read."""
    compile_templates()
    viewer.source.now()
    # What was read lives long, and searching it for garbage would hold up many a request.
    gc.freeze()
    # The page will say what is wrong with it.
    with suppress(BadInput):
        overview.view(Visit(viewer, Query("/", ())))


def _query(request: Request) -> Query:
    path = request.scope["path"]
    return Query(path if path in VIEWS else "/", request.query_params.multi_items())


def _static(request: Request) -> Response:
    if (path := static_files().get(request.path_params["name"])) is None:
        raise NotFound("there is no such file")
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    return FileResponse(path, headers=headers, media_type=_TYPES[path.suffix])


def _complaint(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        why = "there is no page at this address" if error.status_code == 404 else error.detail
        return _trouble(request, why, error.status_code)
    if not isinstance(error, BadInput):
        return _trouble(request, "its terminal has the cause; please report those lines", 500)
    if isinstance(error, StoreError):
        again = ". Reload this page when it is back" if isinstance(error, StoreDown) else ""
        return _trouble(request, f"{error}{again}", 503)
    return _trouble(request, str(error), 404 if isinstance(error, NotFound) else 400)


def _trouble(request: Request, why: str, status: int) -> Response:
    """It may go to somebody who was refused, so it does not name the store."""
    context = {"title": _TITLES.get(status, _TITLES[400]), "why": without_passwords(why)}
    return page("trouble.html", context | {"status": status, "query": _query(request)}, status)
