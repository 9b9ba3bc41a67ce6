"""Each stored reading's outcome under new limits."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset, series_frame
from guardband.analysis.rejudging.tables import NewTables, judging_of
from guardband.errors import BadInput
from guardband.limits.brackets import judge_bracket
from guardband.limits.conversion import factor
from guardband.limits.judging import Observation, judge, numbers_of, row_of
from guardband.limits.limit import COUNTED, Limit, by_id
from guardband.limits.rules import Outcome, Rule, place
from guardband.limits.when import Conditions, conditions_in
from guardband.results.record import Bracket, Measurement
from guardband.results.rows import SeriesRow, as_float
from guardband.units import plain_unit, same_kind

# From here on a float skips whole numbers, and only the record has every digit.
_LONG = 2**53
# How a search says, in its reading's note, how far it went.
SEARCH_ENDED = re.compile(
    r"(?:does not respond|holds its level) even at (-?\d+(?:\.\d+)?(?:e[-+]\d+)?) ?(\S*)$"
)


class Rejudged(NamedTuple):
    """A dataset's `series` and `measurements` under the new limits."""

    series: pd.DataFrame
    measurements: pd.DataFrame
    # For each measurement: the place in `rows` of the row that it is a reading of, or -1.
    row: NDArray[np.int32]
    # Each as its id and the terms of its `when`.
    rows: list[tuple[str, object]]
    # Why a reading that was valid no longer is, by its place.
    notes: dict[int, str]


class _Target(NamedTuple):
    """How one stored series is judged now."""

    old: SeriesRow
    new: SeriesRow
    rows: Sequence[Limit]
    # The one whose `when` holds.
    row: Limit | None
    conditions: Conditions
    # What takes a stored number to the new unit.
    scale: float
    # Whether the outcomes stand. The run knew more of each reading than was stored.
    same: bool

    def seen(self, value: float, uncertainty: float | None) -> Observation:
        if self.scale != 1:
            value, uncertainty = value * self.scale, uncertainty and uncertainty * self.scale
        elif uncertainty == 0 and self.new.unit in COUNTED and value % 1 == 0:
            value = int(value)
        # A whole number may be a code or a corner, which is never a near miss of a `when`.
        chosen = [k for k, x in self.conditions.items() if not isinstance(x, str) and x % 1 == 0]
        return Observation(value, uncertainty, self.conditions, chosen=chosen)


def rejudged(dataset: Dataset, new: NewTables, name: str) -> Rejudged:
    """An invalid reading stays invalid. `name` is the file's, for messages."""
    measurements, runs = dataset.measurements, dataset.runs
    run = measurements["run"].to_numpy()
    value, uncertainty = (measurements[x].to_numpy(copy=True) for x in ("value", "uncertainty"))
    words = measurements["outcome"].cat.categories.tolist()
    code = {word: n for n, word in enumerate(words)}
    codes = measurements["outcome"].cat.codes.to_numpy(copy=True)
    rules, recorded = runs["rule"].tolist(), (runs["file"] == "").tolist()
    series_key, row_key = np.zeros(len(run), np.int32), np.full(len(run), -1, np.int32)
    series: dict[tuple[object, ...], tuple[int, SeriesRow]] = {}
    rows: dict[tuple[str, object], int] = {}
    notes: dict[int, str] = {}
    for_the_record: dict[int, list[tuple[int, _Target]]] = defaultdict(list)

    def keep(at: int, outcome: Outcome, note: str) -> None:
        codes[at] = code[outcome]
        if outcome == "invalid":
            notes[at] = note

    for places, target in _targets(dataset, new, name):
        x = target.new
        identity = x.limit, x.conditions, x.unit, x.low, x.high
        series_key[places] = series.setdefault(identity, (len(series), x))[0]
        if target.row:
            row_key[places] = rows.setdefault((x.limit, target.row.when.terms), len(rows))
        todo = places[:0] if target.same else places[codes[places] != code["invalid"]]
        columns = (column[todo].tolist() for column in (run, value, uncertainty, codes))
        for at, own, number, spread, was in zip(todo.tolist(), *columns, strict=True):
            known = None if math.isnan(spread) else spread
            bracket = math.isnan(number) and known is not None
            outcome, note = _outcome(target, number, known, words[was], rules[own])
            relieved = words[was] == "fail" != outcome
            if recorded[own] and (bracket or relieved or abs(number) >= _LONG):
                for_the_record[own].append((at, target))
            else:
                keep(at, outcome, note)
        value[places] *= target.scale
        uncertainty[places] *= target.scale
    for own, wanted in for_the_record.items():
        record = dataset.record(runs["id"].iat[own])
        by_place = dict(zip(np.flatnonzero(run == own).tolist(), record.measurements, strict=True))
        for at, target in wanted:
            keep(at, *_outcome_of_recorded(target, by_place[at], record.rule))
    judged = measurements.assign(
        series=series_key,
        value=value,
        uncertainty=uncertainty,
        outcome=pd.Categorical.from_codes(codes, pd.Index(words)),
    )
    return Rejudged(series_frame([x for _, x in series.values()]), judged, row_key, [*rows], notes)


def _outcome(
    target: _Target,
    value: float,
    uncertainty: float | None,
    was: Outcome,
    rule: Rule,
    note: str = "",
) -> tuple[Outcome, str]:
    asked = [x for x in target.rows if x.has_bounds and x.when.may_hold(target.conditions)]
    if math.isnan(value):
        if was == "fail" and not asked:
            return "invalid", "the chip gave nothing to measure, though no row asks for it now"
        if was == "fail":
            why = "it failed with no value, which may lie inside these wider limits"
            inside = any(_may_be_inside(target, row, note) for row in asked)
            return ("invalid", why) if inside else ("fail", "")
        needs_value = any(x.kind != "function" for x in asked)
        return ("invalid", "it has no value") if needs_value else (was, "")
    if was == "fail" and place(value, None, target.old.low, target.old.high) != "fail":
        # Its tester failed it for another reason than its bounds.
        return "fail", ""
    found = judge(target.rows, target.seen(value, uncertainty), rule)
    return found.outcome, found.note


def _may_be_inside(target: _Target, row: Limit, note: str) -> bool:
    """A failure with no value lay beyond its old bounds, and beyond the end of any search."""
    if row.kind == "function":
        return False
    old, (low, _, high) = target.old, numbers_of(row, target.conditions)
    below, above = (x if x is None else x * target.scale for x in (old.low, old.high))
    if (ended := SEARCH_ENDED.search(note)) and ended[2] in (old.unit, plain_unit(old.unit)):
        end = float(ended[1]) * target.scale
        if above is not None and end >= above:
            below, above = None, end
        elif below is not None and end <= below:
            below, above = end, None
    return (below is not None and (low is None or low < below)) or (
        above is not None and (high is None or high > above)
    )


def _outcome_of_recorded(target: _Target, reading: Measurement, rule: Rule) -> tuple[Outcome, str]:
    """Only a record has a bracket's ends, a long code's digits, and the doubt on a failure."""
    if isinstance(reading, Bracket):
        least, most = (end and end * target.scale for end in reading.between)
        seen = target.seen(math.nan, reading.uncertainty)
        found = judge_bracket(target.rows, seen, (least, most), rule)
    elif reading.value is None:
        return _outcome(target, math.nan, None, reading.outcome, rule, reading.note)
    else:
        found = judge(target.rows, target.seen(reading.value, reading.uncertainty), rule)
        if reading.note and reading.outcome == "fail" and found.outcome != "fail":
            return "invalid", reading.note
    return found.outcome, found.note


def _targets(
    dataset: Dataset, new: NewTables, name: str
) -> Iterator[tuple[NDArray[np.int64], _Target]]:
    """The places of each series' readings under each stored table, with how they are judged."""
    measurements, described = dataset.measurements, dataset.series_rows()
    table, keys = pd.factorize(dataset.runs["limits_hash"])
    pairs = measurements["series"].to_numpy(np.int64) * len(keys) + table[measurements["run"]]
    rows_in = cache(lambda key: (by_id(dataset.limits[key]), by_id(new.tables[key])))
    indices: dict[Any, Any] = measurements.groupby(pairs).indices
    for pair, places in sorted(indices.items()):
        about = described[pair // len(keys)]
        before, after = (rows[about.limit] for rows in rows_in(keys[pair % len(keys)]))
        conditions = conditions_in(about.conditions)
        if about.limit not in new.named:
            # An imported file may have a row for each series, with no `when` to tell them apart.
            bounds = about.low, about.high
            own = [
                n
                for n, x in enumerate(before)
                if x.when.holds(conditions) and (x.low, x.high) == bounds
            ]
            if own and len(before) == len(after):
                before, after = [before[own[0]]], [after[own[0]]]
        yield places, _target(about, conditions, before, after, name)


def _target(
    old: SeriesRow,
    conditions: Conditions,
    before: Sequence[Limit],
    rows: Sequence[Limit],
    name: str,
) -> _Target:
    index, _ = row_of(rows, Observation(math.nan, None, conditions))
    row = None if index is None else rows[index]
    if judging_of(before) == judging_of(rows):
        new = old
        if row and row not in before and row.kind != "function":
            new = old._replace(typ=as_float(numbers_of(row, conditions)[1]), basis=row.basis)
        return _Target(old, new, rows, row, conditions, 1.0, True)
    first = row or rows[0]
    low, typ, high = map(as_float, numbers_of(row, conditions) if row else (None, first.typ, None))
    unit, scale = _unit(old, before[0], rows, name)
    typ = None if first.kind == "function" else typ
    new = old._replace(unit=unit, low=low, typ=typ, high=high, basis=first.basis)
    bounds = [abs(x) for x in (low, high) if x is not None]
    same = (
        scale == 1 and (low, high) == (old.low, old.high) and 0 <= max(bounds, default=-1) < _LONG
    )
    return _Target(old, new, rows, row, conditions, scale, same)


def _unit(old: SeriesRow, was: Limit, rows: Sequence[Limit], name: str) -> tuple[str, float]:
    """The unit of the readings from now on, and the factor that takes them to it."""
    row = rows[0]
    if not any(x.has_bounds for x in rows) and (was.kind == "function" or row.kind != "log"):
        return old.unit, 1.0
    if row.kind == "function" and (was.kind == "function" or not old.unit):
        return old.unit, 1.0
    if "function" in (row.kind, was.kind):
        raise BadInput(f"{name}: {row.id} is {row.kind} there, and was read as {was.kind}")
    try:
        scale = 1 if same_kind(old.unit, row.unit) else factor(old.unit, row.unit)
    except ValueError:
        scale = None
    if scale is None:
        raise BadInput(
            f"{name}: {row.id} is in {row.printed_unit or 'no unit'} there, and was read in "
            f"{old.unit or 'no unit'}; correct its unit, or give the new quantity an id of its own"
        )
    return row.unit, float(scale)
