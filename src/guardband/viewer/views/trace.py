"""A raw trace with zoom and cursors, beside that of the last good run."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from typing import NamedTuple

from starlette.responses import Response

from guardband.analysis.drift.history import Among
from guardband.errors import BadInput
from guardband.measure.trace_files.exported import csv_parts
from guardband.measure.trace_files.reading import channels_in
from guardband.measure.traces.columns import Columns
from guardband.results.attachments.finding import by_measurement
from guardband.results.record import Attachment, Record
from guardband.results.store.errors import StoreError
from guardband.viewer.figures.capture import Capture, capture_figure
from guardband.viewer.figures.layout import Json
from guardband.viewer.history import good_runs, keys_of
from guardband.viewer.pages import as_json
from guardband.viewer.query import NotFound, kind_of
from guardband.viewer.views.run import Found, attachment_in, file_of, find, reading_of
from guardband.viewer.visit import Visit
from guardband.web.downloads import download

_PIXELS, _MOST_PIXELS = 1200, 4000
_ALONE = "none"


class Shown(NamedTuple):
    """A capture, with the index of the reading that it is shown for."""

    record: Record
    attachment: Attachment
    reading: int | None
    channels: dict[str, Columns]


def view(visit: Visit) -> Response:
    own = _own(visit)
    record, query = own.record, visit.query
    other, why_alone = _beside(visit, own)
    kept = by_measurement(record).get(-1 if own.reading is None else own.reading, [])
    lines = [
        (
            x.record,
            None if x.reading is None else reading_of(x.record, x.reading, kept * (x is own)),
        )
        for x in filter(None, (own, other))
    ]
    return visit.page(
        "trace.html",
        record.simulated,
        own=own,
        lines=lines,
        why_alone=why_alone,
        figure=_figure(visit, own, other),
        # Zooming need not search for the other run again.
        figure_href=query.but("/trace.json", beside=other.record.id if other else _ALONE),
        kind=kind_of(record.simulated),
    )


def figure(visit: Visit) -> Response:
    own = _own(visit)
    return as_json(_figure(visit, own, _beside(visit, own)[0]))


def csv(visit: Visit) -> Response:
    own = _own(visit)
    return download(f"{PurePosixPath(own.attachment.file).stem}.csv", csv_parts(own.channels))


def _own(visit: Visit) -> Shown:
    query = visit.query
    found = find(visit, query["run"])
    attachment = attachment_in(found.record, query["file"])
    if not attachment.channels:
        raise NotFound(f"{attachment.file} is an attached file, and no trace")
    readings = [x for x in attachment.measurements if query["reading"] in ("", str(x))]
    return _read(visit, found, attachment, readings[0] if readings else None)


def _read(visit: Visit, found: Found, attachment: Attachment, reading: int | None) -> Shown:
    path = file_of(visit, found, attachment)
    stat = path.stat()
    stamp = stat.st_mtime_ns, stat.st_size
    channels = visit.viewer.captures.of(path, stamp, lambda: channels_in(path))
    return Shown(found.record, attachment, reading, channels)


def _beside(visit: Visit, own: Shown) -> tuple[Shown | None, str]:
    """The other run's capture, or why there is none."""
    asked, why = visit.query["beside"], ""
    if asked == _ALONE:
        return None, ""
    for run in [asked] if asked else _good_runs(visit, own):
        try:
            return _counterpart(visit, own, find(visit, run)), ""
        except StoreError:
            raise
        except BadInput as error:
            why = why or f"The run {run} has no trace to set beside it: {error}."
    return None, why or "There is no earlier good run to set beside it."


def _good_runs(visit: Visit, own: Shown) -> Iterator[str]:
    with suppress(KeyError):
        series = None if own.reading is None else keys_of(own.record)[own.reading]
        yield from (row.id for row in good_runs(visit, visit.snapshot.keys[own.record.id], series))


def _counterpart(visit: Visit, own: Shown, found: Found) -> Shown:
    """The capture that has the same place behind the same reading. Raises BadInput."""
    record, index = found.record, None
    if record.simulated != own.record.simulated:
        raise BadInput("a simulated run is never compared with a real one")
    if own.reading is None:
        mine, theirs = (
            [x for x in each.attachments if x.test == own.attachment.test]
            for each in (own.record, record)
        )
    else:
        keys = keys_of(own.record)
        wanted = Among([keys[own.reading]])
        same = [n for n, key in enumerate(keys_of(record)) if key in wanted]
        if not same:
            raise BadInput("it has no such reading")
        index = same[min(sum(key in wanted for key in keys[: own.reading]), len(same) - 1)]
        mine, theirs = (
            by_measurement(own.record)[own.reading],
            by_measurement(record).get(index, []),
        )
    mine, theirs = (
        [x for x in each if x.channels == own.attachment.channels] for each in (mine, theirs)
    )
    if not theirs:
        raise BadInput(
            "it kept none"
            + ("; production keeps only those of failures" if record.plan == "production" else "")
        )
    from_the_end = min(len(mine) - mine.index(own.attachment), len(theirs))
    return _read(visit, found, theirs[-from_the_end], index)


def _figure(visit: Visit, own: Shown, other: Shown | None) -> Json:
    query = visit.query
    start, end = query.number("from"), query.number("to")
    if start is not None and end is not None and start >= end:
        raise BadInput("from must be before to")
    captures = [Capture("this run", own.channels)]
    if other:
        captures.append(Capture(other.record.started[:16].replace("T", " "), other.channels))
    return capture_figure(
        captures,
        None if start is None or end is None else (start, end),
        {name.upper(): x for name in "ab" if (x := query.number(name)) is not None},
        min(max(int(query.number("pixels") or _PIXELS), 100), _MOST_PIXELS),
    )
