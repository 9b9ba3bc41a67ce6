"""Which columns of a wide table hold readings, and of which parameter, trial or unit."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from guardband.analysis.imported.tables.vocabulary import OF_A_RUN, STATISTICS, Purpose
from guardband.analysis.imported.tables.wide.grid import Grid, labels_above
from guardband.analysis.imported.tables.wide.headings import (
    condition_of,
    is_numeric,
    meaning_of,
    name_and_unit,
    names_a_unit,
    trial_in,
)
from guardband.analysis.imported.tables.wide.rows import Rows
from guardband.limits.sheets.headings import key_of
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.sheet import first_few

# A column with these gives each row's own test, as in a long table.
_OF_A_TEST = ("limit", "low", "typ", "high", "unit", "comparison")
_KEPT = {*OF_A_RUN, *_OF_A_TEST, "conditions", "subgroup", "x", "y", "wafer", "trial", "count"}
_MOST_SET_POINTS = 12
_ROWS_SAMPLED = 200
_NOT_NUMBERS = ("nan", "inf", "-inf", "#n/a")


class Values(NamedTuple):
    """A column of readings. What is empty here comes from each row."""

    at: int
    limit: str
    unit: str
    operator: str = ""
    serial: str = ""


class Layout(NamedTuple):
    values: list[Values]
    # The place of each column that has a meaning, and of each condition with its unit.
    known: dict[str, int]
    conditions: dict[str, tuple[int, str]]
    # Whether a row's readings are all of one parameter.
    one_test: bool
    # How the columns were understood, where the reader should check that.
    notes: list[str]


def layout_of(grid: Grid, rows: Rows, purpose: Purpose) -> Layout | None:
    """None if the table is not a wide one."""
    headings = grid.header.cells
    known: dict[str, int] = {}
    values = []
    for at, heading in enumerate(headings):
        cells = _sample(rows, at)
        numeric = 2 * sum(is_numeric(x) or x.lower() in _NOT_NUMBERS for x in cells) > len(cells)
        meaning = _meaning(heading, cells, numeric, purpose)
        if heading in purpose.known:
            values.append(Values(at, heading, ""))
        elif heading and (_has_bounds(rows, at) or (numeric and not meaning)):
            values.append(Values(at, *name_and_unit(heading)))
        elif meaning == "value":
            return None
        elif meaning in _KEPT or meaning == "sample":
            known.setdefault(meaning, at)
    if rows.limits.keys() & {"low", "high"}:
        known = {name: at for name, at in known.items() if name not in _OF_A_TEST}
    named = "serial" in known
    _find_serial(known, rows, purpose)
    values, conditions = _conditions(values, rows, purpose)
    notes = [f"{headings[at]!r} is the condition {name}" for name, (at, _) in conditions.items()]
    if "serial" in known and not named and not purpose.gauge_study:
        notes.append(f"{headings[known['serial']]!r} names the units")
    counted = [x for x in values if key_of(x.limit) not in STATISTICS]
    for find, what in ((_units, "units"), (_trials, "trials")):
        if found := find(counted, known, grid, rows, purpose):
            notes.append(f"{first_few([repr(headings[x.at]) for x in found])} are {what}")
            return Layout(found, known, conditions, True, notes)
    if not values or known.keys() & {"limit", "low", "high"}:
        return None
    return Layout(_named_apart(values), known, conditions, False, notes)


def _meaning(heading: str, cells: Sequence[str], numeric: bool, purpose: Purpose) -> str:
    """Some headings mean something else over numbers."""
    meaning = meaning_of(heading)
    if purpose.groups_by(heading) and meaning not in _KEPT:
        return "other"
    if meaning in ("x", "y") and not all(x.lstrip("+-").isdigit() for x in cells):
        return ""
    if numeric and key_of(heading) in ("result", "measurement"):
        return "value"
    return "sample" if numeric and meaning == "unit" else meaning


def _has_bounds(rows: Rows, at: int) -> bool:
    cells = (rows.limits[side].cell(at) for side in ("low", "high") if side in rows.limits)
    return any(map(str.isdigit, "".join(cells)))


def _sample(rows: Rows, at: int) -> list[str]:
    """A test late in a program has readings only in a few rows."""
    cells = []
    for row in rows.readings:
        if (cell := row.cell(at)) and not is_blank(cell):
            cells.append(cell)
            if len(cells) == _ROWS_SAMPLED:
                break
    return cells


def _find_serial(known: dict[str, int], rows: Rows, purpose: Purpose) -> None:
    """A column `part` names the product, unless it changes from row to row."""
    sample = known.pop("sample", None)
    if "serial" in known:
        return
    varies = [
        at
        for at in (sample, known.get("part"))
        if at is not None and len(set(_sample(rows, at))) > 1
    ]
    if varies:
        known["serial"] = varies[0]
        if known.get("part") == varies[0]:
            del known["part"]
    elif sample is not None and len(rows.readings) == 1:
        known["serial"] = sample
    elif purpose.gauge_study and "count" in known:
        known["serial"] = known.pop("count")


def _conditions(
    values: Sequence[Values], rows: Rows, purpose: Purpose
) -> tuple[list[Values], dict[str, tuple[int, str]]]:
    """A column such as Temp or Vin is a condition if it has no bounds, and holds set points."""
    conditions: dict[str, tuple[int, str]] = {}
    for x in values:
        name = condition_of(x.limit)
        free = name not in conditions and x.limit not in purpose.known
        if name and free and not _has_bounds(rows, x.at) and _are_set_points(_sample(rows, x.at)):
            unit = rows.limits["unit"].cell(x.at) if "unit" in rows.limits else ""
            conditions[name] = x.at, x.unit or unit
    rest = [x for x in values if x.at not in {at for at, _ in conditions.values()}]
    return (rest, conditions) if rest else (list(values), {})


def _are_set_points(cells: Sequence[str]) -> bool:
    """They are few, and they recur or have few digits."""
    levels = set(cells)
    short = all(x.isdigit() or sum(map(str.isdigit, x.strip("0.,"))) <= 2 for x in levels)
    return len(levels) <= _MOST_SET_POINTS and (short or 2 * len(levels) <= len(cells))


def _units(
    values: Sequence[Values], known: dict[str, int], grid: Grid, rows: Rows, purpose: Purpose
) -> list[Values]:
    """A column for each unit, and a row for each test, or for each operator's trial."""
    by_row = "limit" in known or (purpose.gauge_study and known.keys() & {"operator", "trial"})
    if "serial" in known or not by_row or not all(names_a_unit(x.limit) for x in values):
        return []
    return [x._replace(limit="", serial=x.limit) for x in values]


def _trials(
    values: Sequence[Values], known: dict[str, int], grid: Grid, rows: Rows, purpose: Purpose
) -> list[Values]:
    """Trial 1 is a trial anywhere. T1 and A1 are, where a study has no other repeats."""
    named = [x for x in values if (trial := trial_in(x.limit)) and trial[1]]
    if purpose.gauge_study and named[1:]:
        # What else has numbers is a reference, a range or a result of the study.
        values = named
    parsed = [trial for x in values if (trial := trial_in(x.limit))]
    if len(values) < 2 or len(parsed) < len(values):
        return []
    before = [text for text, _, _ in parsed]
    spelled_out = all(word for _, word, _ in parsed)
    if not spelled_out and (not purpose.gauge_study or _rows_repeat(known, rows)):
        return []
    if len(set(parsed)) < len(parsed):
        labels = labels_above(grid)
        before = [labels[x.at] for x in values]
    groups = Counter(before)
    if len(groups) == 1:
        if key_of(before[0]) in ("", "t", "m", "r", "x"):
            return [x._replace(limit="") for x in values]
        return [x._replace(limit=before[0]) for x in values] if spelled_out else []
    if len(set(groups.values())) > 1 or min(groups.values()) < 2:
        return []
    # Where nothing else names the operator, the words before the trials do.
    field = "operator" if purpose.gauge_study and "operator" not in known else "limit"
    return [
        Values(x.at, text, x.unit) if field == "limit" else Values(x.at, "", x.unit, text)
        for x, text in zip(values, before, strict=True)
    ]


def _rows_repeat(known: dict[str, int], rows: Rows) -> bool:
    places = [
        known[name] for name in ("serial", "operator", "limit", "station", "site") if name in known
    ]
    keys = [key for row in rows.readings if all(key := tuple(map(row.cell, places)))]
    return len(set(keys)) < len(keys)


def _named_apart(values: Sequence[Values]) -> list[Values]:
    times: Counter[str] = Counter()
    apart = []
    for x in values:
        times[x.limit] += 1
        apart.append(x if times[x.limit] == 1 else x._replace(limit=f"{x.limit} #{times[x.limit]}"))
    return apart
