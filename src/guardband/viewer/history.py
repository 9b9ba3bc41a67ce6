"""A run beside the earlier ones of its serial, plan and bench, as `compare` sees it."""

from collections.abc import Iterator

from guardband.analysis.drift.comparison import Comparison, compare
from guardband.analysis.drift.history import Key
from guardband.results.record import Record
from guardband.results.rows import RunRow, series_rows
from guardband.results.selection import Selection
from guardband.viewer.query import NotFound
from guardband.viewer.visit import Visit

# A station's known-good unit may have been run many thousands of times.
MOST_NIGHTS = 400
_MOST_OWN, _MOST_OTHERS = 6, 3


def alike(run: RunRow) -> Selection:
    return Selection(part=run.part, serial=run.serial, plan=run.plan, bench=run.bench)


def keys_of(record: Record) -> list[Key]:
    """The series of each of its measurements."""
    return [Key(row.limit, row.conditions, row.unit) for row in series_rows(record)]


def comparison_of(visit: Visit, key: int) -> Comparison | None:
    """None for a run with no earlier one, a voided one, or another tester's."""
    snapshot, run = visit.snapshot, visit.snapshot.row(key)
    nights = [*_before(visit, key, alike(run))[-MOST_NIGHTS:], key]
    if len(nights) < 2 or snapshot.void(key) or snapshot.file(key):
        return None

    def make() -> Comparison:
        if (record := snapshot.record(run.id)) is None:
            raise NotFound(f"the run {run.id} has gone")
        return compare(snapshot.dataset(alike(run), run.simulated, nights), record, None, None)

    return visit.viewer.summaries.of(("compare", run.id), [*map(snapshot.row, nights)], make)


def good_runs(visit: Visit, key: int, series: Key | None) -> Iterator[RunRow]:
    """Earlier runs in which the series neither failed nor had moved, the latest first.

    The unit's own come before a few passing ones of other units.
    """
    snapshot, run = visit.snapshot, visit.snapshot.row(key)
    comparison, moved = comparison_of(visit, key), set()
    for shift in comparison.moved if comparison else ():
        if comparison and shift.key == series:
            nights = zip(comparison.earlier, comparison.trends[shift.key], strict=True)
            moved = {night.id for night, x in nights if not abs(x - shift.centre) <= shift.reach}

    def is_good(row: RunRow) -> bool:
        if row.verdict == "fail" and series:
            return series.limit not in row.failed.split() and row.id not in moved
        return row.verdict == "pass" and row.id not in moved

    own = _before(visit, key, alike(run))
    yield from [*filter(is_good, map(snapshot.row, own[::-1]))][:_MOST_OWN]
    others = _before(visit, key, Selection(part=run.part, plan=run.plan))
    known = set(own)
    rows = (snapshot.row(each) for each in reversed(others) if each not in known)
    yield from [row for row in rows if row.verdict == "pass"][:_MOST_OTHERS]


def _before(visit: Visit, key: int, selection: Selection) -> list[int]:
    snapshot = visit.snapshot
    keys = snapshot.chosen(selection, snapshot.row(key).simulated)
    return [x for x in keys[: keys.index(key)] if not snapshot.void(x) and not snapshot.file(x)]
