"""A report as one offline file, with no scripts, that prints."""

import traceback
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import jinja2

from guardband.errors import BadInput
from guardband.reports.run.files import Href
from guardband.reports.run.page import page
from guardband.reports.wording import SIMULATED
from guardband.results.record import Record
from guardband.text import read_text
from guardband.version import __version__

_FRAME = "frame.html"


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Compiled templates, in the user's temporary folder. A full disk costs no report."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def render_html(record: Record, templates: list[Path], href: Href | None = None) -> str:
    """`href` gives the addresses of the run's traces and attachments."""
    return render("report.html", page(record, href), templates)


def render(template: str, context: Mapping[str, object], templates: list[Path]) -> str:
    """Each template comes from the first folder in `templates` that has it.

    The frame comes from the last, which is ours, so that no template can drop a simulation's mark.
    """
    loaded: set[str] = set()

    def load(name: str) -> tuple[str, str, None] | None:
        for path in (folder / name for folder in (templates[-1:] if name == _FRAME else templates)):
            if path.is_file():
                loaded.add(str(path))
                return read_text(path), str(path), None
        return None

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(load),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Compiling the templates is a tenth of a short run.
    with suppress(OSError, RuntimeError):
        environment.bytecode_cache = _Compiled(pattern=f"guardband-{__version__}-%s.cache")
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "default": dict}
    environment.filters["css_string"] = _css_string
    try:
        frame = environment.get_template(_FRAME)
        text = frame.render(context, content=template, disclaimer=SIMULATED)
    except jinja2.TemplateSyntaxError as error:
        raise BadInput(f"{error.filename}, line {error.lineno}: {error.message}") from error
    except BadInput:
        raise
    except Exception as error:
        # Jinja gives a template's own file and line to its frames.
        frames = [x for x in traceback.extract_tb(error.__traceback__) if x.filename in loaded]
        where = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
        if isinstance(error, jinja2.TemplateNotFound):
            folders = " or ".join(map(str, templates))
            raise BadInput(f"{where}there is no template {error.name} in {folders}") from error
        raise BadInput(f"{where}{error}") from error
    # Bytes of a command line that were not UTF-8 arrive as surrogates, which no file can hold.
    return text.encode("utf-8", "replace").decode("utf-8")


def _css_string(text: str) -> str:
    """For use between quotes in a style sheet. No character in it can mean anything."""
    return "".join(f"\\{ord(x):06x}" for x in text)
