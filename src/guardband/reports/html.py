"""report.html: one offline file, with no scripts, that prints."""

import traceback
from collections.abc import Mapping
from pathlib import Path

import jinja2

from guardband.errors import BadInput
from guardband.reports.page import page
from guardband.results.record import Record
from guardband.text import read_text


def render_html(record: Record, templates: list[Path]) -> str:
    return _render("report.html", page(record), templates)


def render_framed(template: str, context: Mapping[str, object], templates: list[Path]) -> str:
    """The frame marks a simulation, so that a lab's own `template` cannot forget to."""
    return _render("frame.html", {**context, "content": template}, templates)


def _render(template: str, context: Mapping[str, object], templates: list[Path]) -> str:
    """Each template comes from the first folder in `templates` that has it."""
    loaded: set[str] = set()

    def load(name: str) -> tuple[str, str, None] | None:
        for path in (folder / name for folder in templates):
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
        # A template is compiled for one use, so the optimiser costs more than it saves.
        optimized=False,
    )
    try:
        text = environment.get_template(template).render(context)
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
