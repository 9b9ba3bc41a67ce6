"""The lists: of runs, of lots and of limits."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter

from starlette.responses import Response

from guardband.limits.limit import Limit, by_id
from guardband.results.attempts.order import name_key
from guardband.results.record import Disposition, Record
from guardband.results.rows import Run, RunRow
from guardband.results.selection import Selection
from guardband.results.verdict import VERDICTS
from guardband.viewer.query import kind_of
from guardband.viewer.visit import Visit

_STATES = VERDICTS | {"void": "VOID"}
_MOST_SUGGESTIONS = 200


@dataclass
class _Lot:
    part: str
    name: str
    first: datetime
    last: datetime
    verdicts: Counter[str] = field(default_factory=Counter)


def runs(visit: Visit) -> Response:
    snapshot, query, selection = visit.snapshot, visit.query, visit.query.selection()
    keys = snapshot.chosen(selection, None)[::-1]
    for word in query["q"].casefold().split():
        keys = [key for key in keys if word in _searched(snapshot.runs[key])]
    if verdict := query.one_of("verdict", _STATES):
        keys = [
            x for x in keys if verdict == ("void" if snapshot.void(x) else snapshot.row(x).verdict)
        ]
    kinds = Counter(snapshot.runs[key][0].simulated for key in keys)
    simulated = visit.simulated(selection) if query["kind"] or not keys else not kinds[False]
    shown = query.paged([key for key in keys if snapshot.runs[key][0].simulated == simulated])
    rows = [row for row, _, _ in snapshot.runs.values()]
    return visit.page(
        "runs.html",
        simulated,
        shown=shown,
        lines=lines_of(visit, shown.items),
        others=kinds[not simulated],
        unfinished=[] if verdict or query["q"] else unfinished(visit, selection, simulated),
        any_run=bool(snapshot.runs or snapshot.unfinished),
        states=_STATES,
        known={name: _suggestions(rows, name) for name in ("part", "lot", "station", "plan")},
        kind=kind_of(simulated),
    )


def lots(visit: Visit) -> Response:
    snapshot, simulated = visit.snapshot, visit.simulated(Selection())
    found: dict[tuple[str, str], _Lot] = {}
    for row in map(snapshot.row, reversed(snapshot.counted(Selection(), simulated))):
        if row.lot.strip():
            if (row.part, row.lot) not in found:
                found[row.part, row.lot] = _Lot(row.part, row.lot, row.started, row.started)
            lot = found[row.part, row.lot]
            lot.first = row.started
            lot.verdicts[row.verdict] += 1
    wanted = name_key(visit.query["q"])
    shown = [each for each in found.values() if wanted in name_key(each.name + each.part)]
    return visit.page(
        "lots.html", simulated, shown=visit.query.paged(shown), **_parts(visit, simulated)
    )


def limits(visit: Visit) -> Response:
    """Those of each part's newest run, and of each other tester's file."""
    snapshot, query, simulated = visit.snapshot, visit.query, visit.simulated(Selection())
    newest = {
        (snapshot.runs[key][0].part, snapshot.file(key)): snapshot.runs[key][0].id
        for key in snapshot.counted(Selection(part=query["part"] or None), simulated)
    }
    found: dict[tuple[str, str], Limit] = {}
    for (part, _), run in sorted(newest.items()):
        record, wanted = snapshot.record(run), query["q"].casefold().strip()
        for name, (row, *_) in by_id(record.limits if record else ()).items():
            if row.kind != "untested" and wanted in f"{name} {row.parameter}".casefold():
                found.setdefault((part, name), row)
    shown = query.paged([(part, row) for (part, _), row in found.items()])
    return visit.page("limits.html", simulated, shown=shown, **_parts(visit, simulated))


def lines_of(
    visit: Visit, keys: Iterable[int]
) -> list[tuple[RunRow, dict[str, str], Disposition | None]]:
    """For the table of runs: each with its tags and its void."""
    snapshot = visit.snapshot
    return [(snapshot.row(key), snapshot.runs[key][1], snapshot.void(key)) for key in keys]


def unfinished(visit: Visit, selection: Selection, simulated: bool) -> list[Record]:
    records = visit.snapshot.unfinished.values()
    return [each for each in records if each.simulated == simulated and selection.takes(each)]


def _parts(visit: Visit, simulated: bool) -> dict[str, object]:
    counts = visit.snapshot.parts
    return {
        "parts": sorted(part for part, kind in counts if kind == simulated),
        "others": sum(count for (_, kind), count in counts.items() if kind != simulated),
        "kind": kind_of(simulated),
    }


def _searched(run: Run) -> str:
    x, tags = run[0], " ".join(f"{name}={text}" for name, text in run[1].items())
    fields = x.id, x.part, x.serial, x.lot, x.station, x.plan, x.operator, x.failed, x.bin_name
    return " ".join((*fields, tags)).casefold()


def _suggestions(rows: list[RunRow], name: str) -> list[str]:
    return sorted(set(map(attrgetter(name), rows)) - {""})[-_MOST_SUGGESTIONS:]
