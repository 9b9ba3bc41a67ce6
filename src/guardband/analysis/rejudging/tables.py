"""The limits that take the place of each stored table: a whole new one, or an overlay on it."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from guardband.errors import BadInput
from guardband.limits.limit import Limit, by_id
from guardband.limits.overlay import overlaid, picks, without_overlay
from guardband.limits.table import open_table, read_limits, rows_of

Tables = Mapping[str, tuple[Limit, ...]]


class LimitsFile(NamedTuple):
    """What `report --limits` was given. With `whole` None, the file must show which it is."""

    path: Path
    whole: bool | None = None


class NewTables(NamedTuple):
    """`tables` has the keys of the stored ones. Under an overlay, each row keeps its place."""

    whole: bool
    tables: Tables
    # The ids that a whole table has, and those that it no longer has, which stay as `log` rows.
    named: frozenset[str]
    dropped: frozenset[str]
    # What the file holds and was not used.
    warnings: list[str]


def new_tables(file: LimitsFile, stored: Tables, imported: Collection[str]) -> NewTables:
    """`stored` is by key, oldest first. `imported` are the keys of other testers' files."""
    sheet = open_table(file.path)
    ours = [table for key, table in stored.items() if key not in imported]
    whole = file.whole
    if whole is None:
        rows = [row for _, row in rows_of(sheet, overlay=True)]
        known = by_id(ours[-1] if ours else [*chain(*stored.values())])
        of_a_part = file.path.stem == "limits" and file.path.resolve().parent.match("testplans/*")
        whole = of_a_part or _is_whole(rows, sheet.columns, known, bool(ours))
    if not whole:
        return NewTables(
            False, _under_overlay(file, stored), frozenset(), frozenset(), sheet.account()
        )
    table = read_limits(file.path)
    named = {row.id for row in table}
    recorded = {row.id: row for row in chain(*ours) if row.id not in named}
    logged = tuple(map(_only_logged, recorded.values()))
    # A test that only another tester has was never in this table, and so was not dropped from it.
    tables = {
        key: (*table, *logged, *(x for x in old if x.id not in named and x.id not in recorded))
        for key, old in stored.items()
    }
    return NewTables(True, tables, frozenset(named), frozenset(recorded), sheet.account())


def judging_of(rows: Sequence[Limit]) -> set[tuple[object, ...]]:
    """All of an id's rows that decides the outcome of a reading."""
    return {(x.when.terms, x.kind, x.unit, x.bound("low"), x.bound("high")) for x in rows}


def _is_whole(
    rows: Sequence[Limit], columns: Sequence[str], known: Mapping[str, list[Limit]], ours: bool
) -> bool:
    """It has what no overlay can have, and lacks nothing that an overlay may leave out.

    To take an overlay for the table would drop bounds, so any doubt makes it an overlay.
    """
    named = {row.id for row in rows}
    met = [old for name in named for old in known.get(name, ())]
    needed = {
        "min": any(old.bound("min") is not None for old in met),
        "max": any(old.bound("max") is not None for old in met),
        "kind": any(old.kind == "threshold" for old in met),
        "when": any(old.when.terms for old in met),
    }
    if not met or any(needs and name not in columns for name, needs in needed.items()):
        return False
    if not {"min", "max"}.intersection(columns):
        return False
    if ours and 2 * len(named & known.keys()) <= len(known):
        return False
    if any(row.kind in ("function", "untested") for row in rows):
        return True
    if any(get_close_matches(x, known.keys() - named, 1, 0.8) for x in named - known.keys()):
        return False

    def may_overlay(row: Limit, old: Limit) -> bool:
        kind = row.kind == old.kind or ("kind" not in columns and old.kind == "threshold")
        plans = row.plans is None or old.plans is None or {*row.plans} == {*old.plans}
        return picks(row, old) and kind and plans and (row.kind != "log" or row.has_drift)

    return not all(any(may_overlay(row, old) for old in known.get(row.id, ())) for row in rows)


def _under_overlay(file: LimitsFile, stored: Tables) -> Tables:
    others, tables = [*chain(*stored.values())], {}
    for key, table in stored.items():
        bare = tuple(map(without_overlay, table))
        try:
            laid = overlaid(bare, file.path, others if len(stored) > 1 else ())
        except BadInput as error:
            if file.whole is False:
                raise
            raise BadInput(
                f"{str(error).rstrip('.')} (it was read as an overlay; if it is a whole table, "
                "and all that it lacks is to be dropped, give --whole-table)"
            ) from error
        tables[key] = tuple(map(_changed, table, laid))
    return tables


def _changed(old: Limit, laid: Limit) -> Limit:
    """A row that the overlay leaves out, or only repeats, stays as it was judged."""
    same = all(old.bound(name) == laid.bound(name) for name in ("low", "typ", "high"))
    return old.with_drift_of(laid) if same or laid.replaces is None else laid


def _only_logged(row: Limit) -> Limit:
    return Limit(
        id=row.id,
        parameter=row.parameter,
        unit=row.unit,
        printed_unit=row.printed_unit,
        kind="log",
        plans=(),
        note="It is not in the new table.",
    )
