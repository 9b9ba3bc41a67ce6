"""A run's report, also while it is still going, and the files that it has kept."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from starlette.responses import Response

from guardband.errors import BadInput
from guardband.reports import wording
from guardband.reports.quantities import printed_scale, show_conditions, show_seconds
from guardband.reports.run.page import page
from guardband.results import journal
from guardband.results.attachments.finding import by_measurement, named, path_of
from guardband.results.bins import bins
from guardband.results.record import Attachment, Record
from guardband.results.recovery import read_journal
from guardband.viewer.history import keys_of
from guardband.viewer.query import NotFound, kind_of, url
from guardband.viewer.visit import Visit
from guardband.web.downloads import download

_MOST_PICKED = 12
# A run that has written nothing for so long may have been killed.
_QUIET_SECONDS, _REFRESH_SECONDS = 600, 5


class Found(NamedTuple):
    """A run, with its folder and its journal's age if it has not ended."""

    record: Record
    open_folder: Path | None = None
    quiet_seconds: float = 0.0


class Reading(NamedTuple):
    """A measurement, as a line of text with its links."""

    limit: str
    row: int
    conditions: str
    value: str
    outcome: str
    # The last capture is usually the main one, and comes first.
    files: list[tuple[Attachment, str]]


def find(visit: Visit, run_id: str) -> Found:
    for folder, opening in visit.snapshot.unfinished.items():
        if opening.id == run_id:
            with suppress(OSError):
                quiet = max(time.time() - (folder / journal.NAME).stat().st_mtime, 0)
                record = read_journal(folder)
                # The last reason is that it was killed, which nobody knows.
                going = replace(record, aborted=False, finished="", reasons=record.reasons[:-1])
                return Found(replace(going, verdict="none"), folder, quiet)
    if record_or_none := visit.snapshot.record(run_id):
        return Found(record_or_none)
    raise NotFound(f"there is no run {run_id!r} here")


def file_of(visit: Visit, found: Found, attachment: Attachment) -> Path:
    """Raises NotFound, which says where the file is."""
    record = found.record
    folder = found.open_folder or visit.snapshot.folder(record.id)
    if (folder := folder or visit.places.of(record.id, record.folder)) is None:
        where = wording.joined((record.station and f"station {record.station}", record.folder))
        raise NotFound(
            f"the run's folder is not on this computer{where and f' (it was written at {where})'}, "
            "and a store holds no files. Copy the folder here or mount it, and run "
            "`guardband sync FOLDER`; or start `guardband view` on that computer"
        )
    try:
        return path_of(attachment, folder)
    except BadInput as error:
        raise NotFound(str(error)) from None


def attachment_in(record: Record, name: str) -> Attachment:
    try:
        return named(record, name)
    except BadInput as error:
        raise NotFound(str(error)) from None


def href(run_id: str, attachment: Attachment, reading: int | None) -> str:
    if attachment.channels:
        return url("/trace", run=run_id, file=attachment.file, reading=reading)
    return url("/run/file", run=run_id, file=attachment.file)


def reading_of(record: Record, index: int, kept: list[Attachment]) -> Reading:
    each = record.measurements[index]
    limit = record.limits[each.row]
    value, uncertainty, _ = wording.reading_cells(each, limit)
    value = f"{value}{uncertainty and ' ± '}{uncertainty} {printed_scale(limit)[1]}".strip()
    numbered = [replace(x, name=f"{n}: {x.name}") for n, x in enumerate(kept, 1)]
    files = [(x, href(record.id, x, index)) for x in reversed(numbered if kept[1:] else kept)]
    conditions = show_conditions(each.conditions)
    return Reading(each.limit, each.row, conditions, value, each.outcome, files)


def view(visit: Visit) -> Response:
    query, snapshot = visit.query, visit.snapshot
    record, going, quiet = find(visit, query["id"])
    context, key = page(record, partial(href, record.id)), snapshot.keys.get(query["id"])
    live = bool(going) and quiet < _QUIET_SECONDS
    if going:
        word = "RUNNING" if live else "NOT ENDED"
        context |= {"verdict": word, "title": f"{word} · {context['unit']}"}
        context |= {"bin": bins(record)._replace(name=word), "reasons_heading": "So far"}
    picked, kept = [], by_measurement(record)
    if query["limit"]:
        keys = enumerate(keys_of(record))
        picked = [
            n for n, x in keys if x.limit == query["limit"] and query["at"] in ("", x.conditions)
        ]
    response = visit.report(
        "report.html",
        context,
        "run_panel.html",
        record=record,
        kind=kind_of(record.simulated),
        going=going and show_seconds(quiet),
        live=live,
        replaced=key is None and not going,
        file=key is not None and snapshot.file(key),
        picked=[reading_of(record, n, kept.get(n, [])) for n in picked[:_MOST_PICKED]],
        unpicked=len(picked[_MOST_PICKED:]),
        limits=[*dict.fromkeys(each.limit for each in record.measurements)],
    )
    if live and not query["paused"]:
        response.headers["Refresh"] = str(_REFRESH_SECONDS)
    return response


def files(visit: Visit) -> Response:
    """Every reading that has a file. A report lists only the worst of many."""
    record, limit = find(visit, visit.query["run"]).record, visit.query["limit"]
    kept = by_measurement(record)
    shown = visit.query.paged(
        [x for x in sorted(kept) if limit in ("", record.measurements[x].limit)]
    )
    return visit.page(
        "files.html",
        record.simulated,
        record=record,
        shown=shown,
        readings=[reading_of(record, index, kept[index]) for index in shown.items],
        loose=[(x, href(record.id, x, None)) for x in record.attachments if not x.measurements],
    )


def file(visit: Visit) -> Response:
    found = find(visit, visit.query["run"])
    path = file_of(visit, found, attachment_in(found.record, visit.query["file"]))
    return download(path.name, path)
