"""The viewer's own templates and static files."""

import json
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from zlib import crc32

import jinja2
import pandas as pd
from starlette.responses import HTMLResponse, Response

from guardband.reports.quantities import counted, listed
from guardband.reports.wording import SIMULATED
from guardband.results.verdict import VERDICTS
from guardband.viewer.query import kind_of, url

_HERE = Path(__file__).parent
# plotly and the reports write styles into the page. No script is ever written into one.
REPORT_POLICY = (
    "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_POLICY = f"{REPORT_POLICY}; script-src 'self'; connect-src 'self'"


def page(template: str, context: Mapping[str, object], status: int = 200) -> Response:
    headers = {"Content-Security-Policy": _POLICY}
    return HTMLResponse(fragment(template, context).encode(errors="replace"), status, headers)


def as_json(data: object) -> Response:
    return Response(json.dumps(data, allow_nan=False), media_type="application/json")


def fragment(template: str, context: Mapping[str, object]) -> str:
    return _environment().get_template(template).render(context)


@cache
def static_files() -> dict[str, Path]:
    """plotly's script is taken from its package, which is never imported."""
    files = {path.name: path for path in (_HERE / "static").iterdir()}
    if (spec := find_spec("plotly")) and spec.origin:
        files["plotly.min.js"] = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return {name: path for name, path in files.items() if path.is_file()}


def compile_templates() -> None:
    for name in _environment().list_templates(["html", "css"]):
        _environment().get_template(name)


def moment(started: datetime) -> str:
    """Another tester's file may have no times."""
    return "" if pd.isna(started) else f"{started:%Y-%m-%d %H:%M}"


def _static(name: str) -> str:
    """The address changes with the file, so a browser may keep it."""
    stat = static_files()[name].stat() if name in static_files() else None
    version = stat and crc32(f"{stat.st_mtime_ns} {stat.st_size}".encode())
    return url(f"/static/{name}", v=version)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_HERE / "templates", _HERE / "static"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    helpers = {"url": url, "static": _static, "kind_of": kind_of, "counted": counted}
    environment.globals |= helpers | {"VERDICTS": VERDICTS, "SIMULATED": SIMULATED}
    environment.filters |= {"moment": moment, "listed": listed, "thousands": "{:,}".format}
    return environment
