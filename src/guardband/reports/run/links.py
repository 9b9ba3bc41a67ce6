"""Links to runs' reports, from a page about many runs."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from guardband.errors import BadInput
from guardband.reports.copies import COPIES
from guardband.reports.html import render_html
from guardband.reports.output import write_files
from guardband.reports.run.files import Href, in_folder
from guardband.reports.tables import link
from guardband.results.attachments.finding import path_of
from guardband.results.attachments.writing import safe_name
from guardband.results.folder import REPORT
from guardband.results.places import Places
from guardband.results.record import Record

# Rendering takes time, and a lot may have thousands of runs.
_MOST_COPIES, _MOST_ROWS = 200, 20_000


class Links(ABC):
    """Leads from a run's id to its report."""

    @abstractmethod
    def href(self, run: str) -> str:
        """Empty if there is no report."""

    def to(self, run: str, text: str = "", anchor: str = "") -> Markup:
        """The run's id, or `text`, as a link."""
        href = self.href(run)
        return link(text or run, href and href + (anchor and f"#{anchor}"))


class RunLinks(Links):
    """For a page in `out`. A link leads to the report in the run's folder.

    A station's run has none, and another computer's has no folder here. Its report is then made
    from its record, below `out`. If `out` is to be published, all are made there, and the runs
    in `published` bring their traces and attachments along.
    """

    def __init__(
        self,
        places: Places,
        out: Path,
        record_of: Callable[[str], Record],
        templates: list[Path],
        published: Collection[str] = (),
    ) -> None:
        self._places, self._out, self._record_of = places, out.resolve(), record_of
        self._templates, self._published = templates, published
        self._hrefs: dict[str, str] = {}
        self._pages: dict[str, str] = {}
        self._rows_left = _MOST_ROWS
        self._carried: dict[Path, Path] = {}

    def href(self, run: str) -> str:
        """Ask for the runs that matter most first."""
        if run not in self._hrefs:
            self._hrefs[run] = self._find(run) if run else ""
        return self._hrefs[run]

    def allow(self, rows: int) -> None:
        """The reports that are yet to be made may have no more rows and readings than this."""
        self._rows_left = min(self._rows_left, rows)

    def write(self) -> None:
        """What the links so far need below `out`."""
        if self._pages:
            write_files(self._out / COPIES, self._pages)
        try:
            for copy, original in self._carried.items():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(original, copy)
        except OSError as error:
            raise BadInput(f"cannot write to {self._out / COPIES}: {error.strerror}") from error

    def _find(self, run: str) -> str:
        folder, page = self._places.of(run), f"{safe_name(run)}.html"
        if folder and (folder / REPORT).is_file() and not self._published:
            return _address(folder / REPORT, self._out)
        try:
            if len(self._pages) < _MOST_COPIES and (self._rows_left > 0 or self._published):
                record = self._record_of(run)
                self._rows_left -= len(record.limits) + len(record.measurements)
                href = self._files_of(record, folder or self._places.of(run, record.folder))
                self._pages[page] = render_html(record, self._templates, href)
        except BadInput:
            return ""
        return f"{COPIES}/{page}" if page in self._pages else ""

    def _files_of(self, record: Record, folder: Path | None) -> Href | None:
        if not folder or not self._published:
            return in_folder(_address(folder, self._out / COPIES)) if folder else None
        copies = {}
        for each in record.attachments if record.id in self._published else ():
            with suppress(BadInput):
                original = path_of(each, folder)
                copies[each.file] = f"{safe_name(record.id)}.files/{safe_name(original.name)}"
                self._carried[self._out / COPIES / copies[each.file]] = original
        return lambda attachment, _: copies.get(attachment.file, "")


def _address(path: Path, start: Path) -> str:
    """Relative, so that it holds when both move together."""
    try:
        return quote(os.fsencode(Path(os.path.relpath(path.resolve(), start)).as_posix()))
    except ValueError:
        # It is on another drive.
        return path.resolve().as_uri()
