"""`check`, the one call that records and judges."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from msgspec.structs import astuple, replace

from guardband.errors import OutOfReach, nearest
from guardband.limits.brackets import judge_bracket
from guardband.limits.judging import Observation, judge, numbers_of, row_of
from guardband.limits.limit import COUNTED, Limit
from guardband.limits.plain_numbers import plain_power
from guardband.limits.rules import Rule, rejects
from guardband.limits.when import Conditions, conditions_text
from guardband.measure.reading import Reading, why_invalid
from guardband.measure.stamp import NO_STAMPS
from guardband.results.packed_conditions import packed
from guardband.results.provenance import utc_now
from guardband.results.record import Bracket, Figure, Measurement
from guardband.run.checking.thresholds import Tried, in_words, tried
from guardband.run.planned import PlannedTest
from guardband.units import LARGEST, same_kind, scaled

if TYPE_CHECKING:
    from guardband.run.checking.stamps import StampCheck

# For each id: the places of its rows in the table, and those rows.
Rows = Mapping[str, tuple[Sequence[int], Sequence[Limit]]]

# Whoever gives one of these, or a pair, believes that it sets a bound.
_BOUNDS = {"min", "max", "minimum", "maximum", "lsl", "usl", "low_limit", "high_limit"}
_BOUNDS |= {"lower_limit", "upper_limit", "min_value", "max_value"}
_PAIRS_OF_BOUNDS = ({"low", "high"}, {"lo", "hi"}, {"lower", "upper"})
_NONE: Mapping[str, float] = {}


class Check:
    """`check(id, value, **conditions)`. A failed check does not end the test."""

    def __init__(
        self,
        rows: Rows,
        rule: Rule,
        test: PlannedTest,
        nominal: Mapping[str, float],
        keep: Callable[[Measurement], None],
        show: Callable[[Figure], None],
        stamp_check: "StampCheck | None",
        screens: Callable[[str], bool],
    ) -> None:
        self._screens = screens
        self._rows = rows
        self._rule = rule
        self._test = test
        conditions = {**nominal, **test.corner, **test.parameters}
        self._conditions = {name: _parameter(value) for name, value in sorted(conditions.items())}
        self._keep = keep
        self._show = show
        self._stamp_check = stamp_check
        # With no bench, only the test itself can apply a corner.
        unset = test.corner and not (stamp_check or test.takes_corner)
        self._unset_corner = (
            f"nothing has set {min(test.corner)}; take the fixture `corner`, and apply it"
            if unset
            else ""
        )

    def __call__(self, id: str, value: Reading | float | None, /, **conditions: object) -> bool:
        """Returns whether the reading was accepted."""
        __tracebackhide__ = True
        places, rows = self._rows_of(id)
        given: Any = value
        if bracket := given if type(given) is Tried else None:
            value = bracket.reading
        measured: dict[str, float] = {}
        label = self._labelled(rows, conditions, measured) if conditions else self._conditions
        first = rows[0]
        function, bare = first.kind == "function", not isinstance(value, Reading)
        if type(value) is float and not function:
            number, uncertainty, doubt = value, None, why_invalid(value)
        else:
            number, uncertainty, doubt = _unpacked(first, value)
        if bare and not (doubt or function) and (power := plain_power(first.printed_unit)):
            number = scaled(repr(number), power)
        limited_to: tuple[float, ...] = ()
        underloaded = collapsed = False
        applied = _NONE
        if self._stamp_check:
            stamps = value._stamps if isinstance(value, Reading) else NO_STAMPS
            stated = {*self._test.parameters, *conditions}
            bench = self._stamp_check.compare(stamps, label, stated, measured)
            label = dict(sorted({**label, **bench.moved}.items())) if bench.moved else label
            underloaded = bench.underloaded and not doubt
            collapsed = underloaded and bench.collapsed
            doubt, limited_to = (doubt, ()) if doubt else (bench.doubt, bench.limited_to)
            applied = bench.near
        corner = self._test.corner
        chosen = [x for x, level in corner.items() if label[x] == level] if corner else ()
        doubt = doubt or self._unset_corner
        seen = Observation(
            number, uncertainty, label, doubt, bare, measured, chosen, limited_to, applied
        )
        if underloaded and first.unit == "V":
            # A voltage that fails under a lighter load than was asked for has earned its failure.
            as_read = seen._replace(doubt=self._unset_corner)
            seen = as_read if judge(rows, as_read, self._rule)[0] == "fail" else seen
        elif collapsed and first.unit == "A" and (first.low or 0) > 0:
            # This is the chip's current limit, which is what the overload was for.
            seen, doubt = seen._replace(doubt=self._unset_corner), ""
        between = bracket and not why_invalid(number) and (bracket.between or (number, number))
        rule = self._rule
        found = judge_bracket(rows, seen, between, rule) if between else judge(rows, seen, rule)
        outcome, index, low, typ, high, uncertainty, label, note = found
        if doubt and outcome == "fail":
            # It shows this failure and no more, so wider limits must not make a pass of it.
            note = doubt
        limit = rows[index]
        measurement = Measurement(
            id,
            packed(label),
            None if between or why_invalid(number) else number,
            "" if function else limit.unit,
            low,
            None if function else typ,
            high,
            uncertainty,
            limit.basis,
            outcome,
            self._test.id,
            utc_now(),
            places[index],
            note,
        )
        if between:
            words = note or in_words(between, limit.unit, uncertainty)
            measurement = replace(Bracket(*astuple(measurement)), note=words, between=between)
        self._keep(measurement)
        if isinstance(value, Reading) and value.plot:
            self._show(Figure(self._test.id, id, value.plot))
        return outcome == "pass" or not (outcome == "invalid" or rejects(outcome, rule))

    def threshold(self, id: str, search: Callable[[], Reading], /, **conditions: object) -> bool:
        """`check(id, search())`, except that in production it is tried at the row's limits.

        `search` returns the result of `find_threshold`.
        """
        __tracebackhide__ = True
        return self._threshold(self, id, search, **conditions)

    def printed(self, id: str, /, **conditions: object) -> tuple[float | None, float | None]:
        """The row's min and max in base units, for a `function` that is tried at its limits."""
        __tracebackhide__ = True
        rows = self._rows_of(id)[1]
        now = {**self._conditions_now(), **{n: as_condition(n, x) for n, x in conditions.items()}}
        row = rows[row_of(rows, Observation(math.nan, None, now))[0] or 0]
        return row.min, row.max

    def _threshold(
        self, check: Callable[..., bool], id: str, search: Callable[[], Reading], /, **stated: Any
    ) -> bool:
        __tracebackhide__ = True
        rows = self._rows_of(id)[1]
        if not callable(search):
            raise TypeError(f"check.threshold: give {id} the function that searches, uncalled")
        conditions = {
            **self._conditions_now(),
            **{n: as_condition(n, x) for n, x in stated.items()},
        }
        index = row_of(rows, Observation(math.nan, None, conditions))[0]
        low, _, high = (None,) * 3 if index is None else numbers_of(rows[index], conditions)
        if not self._screens(id) or (low is None and high is None):
            return check(id, search(), **stated)
        measured = {n: x.uncertainty or 0.0 for n, x in stated.items() if isinstance(x, Reading)}

        def decides(bracket: Tried) -> bool:
            assert bracket.between is not None
            seen = Observation(math.nan, bracket.reading.uncertainty, conditions, measured=measured)
            return judge_bracket(rows, seen, bracket.between, self._rule).outcome != "invalid"

        return check(id, tried(search, (rows[0].unit, low, high), decides), **stated)

    def _nothing_to_measure(self, id: str, why: str) -> None:
        """Fail a limit because the chip did not do what measuring it needs."""
        row, limit = self._row(id)
        low, typ, high = numbers_of(limit, self._conditions)
        unit, typ = ("", None) if limit.kind == "function" else (limit.unit, typ)
        judged = (low, typ, high, None, limit.basis)
        when = (self._test.id, utc_now())
        self._keep(Measurement(id, self._conditions, None, unit, *judged, "fail", *when, row, why))

    def _unpromised(self, id: str) -> str:
        """The test's corner and parameters, if no row of the limit holds under them."""
        test = self._test
        given = {name: _parameter(value) for name, value in test.parameters.items()}
        given |= self._stamp_check.corner_in_force() if self._stamp_check else test.corner
        rows = self._rows_of(id)[1]
        return "" if any(row.when.may_hold(given) for row in rows) else conditions_text(given)

    def _allows(self, id: str, search: OutOfReach) -> bool:
        """Whether a good chip's threshold may lie beyond the search's end."""
        limit = self._row(id)[1]
        if limit.kind == "function":
            return False
        end = search.end
        if not same_kind(search.unit, limit.unit):
            from guardband.limits.conversion import converted, factor

            if (by := factor(search.unit, limit.unit)) is None:
                # A search in °C does not show where a bound in °F lies.
                return limit.unit == "°F"
            end = converted(end, by)
        low, _, high = numbers_of(limit, self._conditions_now())
        bound = high if search.rising else low
        if bound is None:
            # With no reading, the conditions of an expression may not be known.
            return ("high" if search.rising else "low") in limit.expressions
        return end < bound if search.rising else end > bound

    def _only_logs(self, id: str) -> bool:
        return self._row(id)[1].kind == "log"

    def _conditions_now(self) -> Conditions:
        """The test's conditions, with the levels that the bench applies."""
        applied = self._stamp_check.applied_now() if self._stamp_check else {}
        return {**self._conditions, **applied}

    def _labelled(
        self, rows: Sequence[Limit], conditions: dict[str, Any], measured: dict[str, float]
    ) -> Conditions:
        """The test's conditions with these. Those that are readings go into `measured` too."""
        __tracebackhide__ = True
        _refuse_bounds(rows[0].id, *conditions)
        for name, value in conditions.items():
            if type(value) is not int and type(value) is not str:
                conditions[name] = as_condition(name, value)
                if isinstance(value, Reading):
                    measured[name] = value.uncertainty or 0.0
        label = self._conditions | conditions
        return dict(sorted(label.items())) if len(label) > 1 else label

    def _rows_of(self, id: str) -> tuple[Sequence[int], Sequence[Limit]]:
        __tracebackhide__ = True
        if id not in self._rows:
            raise LookupError(f"check: unknown limit {id!r}; {nearest(str(id), self._rows)}")
        return self._rows[id]

    def _row(self, id: str) -> tuple[int, Limit]:
        """The row for the test's own conditions, or else the id's first; and its place."""
        places, rows = self._rows_of(id)
        index = row_of(rows, Observation(math.nan, None, self._conditions))[0] or 0
        return places[index], rows[index]


@lru_cache(maxsize=1024)
def _refuse_bounds(id: str, *conditions: str) -> None:
    __tracebackhide__ = True
    names = set(map(str.lower, conditions))
    bounds = names & _BOUNDS or next((x for x in _PAIRS_OF_BOUNDS if x <= names), set())
    if bounds:
        raise TypeError(
            f"check: {' and '.join(sorted(bounds))} would only be recorded as conditions; "
            f"the bounds of {id} belong in limits.csv, or in an overlay"
        )


def _unpacked(limit: Limit, value: object) -> tuple[float, float | None, str]:
    """The number, its uncertainty, and why it is invalid, if it is."""
    __tracebackhide__ = True
    if value is None:
        return math.nan, None, "None is not a measured value"
    if isinstance(value, Reading):
        if not value.valid:
            return math.nan, None, value.problem
        if limit.kind != "function":
            if same_kind(value.unit, limit.unit):
                return value.value, value.uncertainty, ""
            return _converted(limit, value)
        if not value.unit and value.uncertainty == 0:
            # A yes or a no that brings its captures and its plot.
            value = value.value
    exact = limit.unit in COUNTED and limit.kind != "function"
    if exact and type(value) is int:
        return _exact(value)
    # numpy's bool is neither a bool nor a number.
    yes_or_no = type(value).__name__ in ("bool", "bool_")
    number: Any = value
    if not yes_or_no and not isinstance(value, Real) and type(value).__name__ != "Decimal":
        wanted = "True or False" if limit.kind == "function" else "a Reading or a number"
        raise TypeError(f"check: {limit.id} takes {wanted}, not {value!r}")
    if isinstance(value, Integral) and not yes_or_no and (exact or abs(number) >= LARGEST):
        return _exact(int(value))
    if problem := why_invalid(number := float(number)):
        return math.nan, None, problem
    if limit.kind == "function" and number not in (0, 1):
        raise ValueError(f"check: {limit.id} is a function, and takes True or False, not {value!r}")
    # A shmoo logs whether the chip works.
    if yes_or_no and limit.kind != "function" and (limit.kind, limit.unit) != ("log", ""):
        raise TypeError(f"check: {limit.id} takes a measured value, not {value!r}")
    return number, None, ""


def _exact(number: int) -> tuple[float, float | None, str]:
    if -LARGEST < number < LARGEST:
        return number, 0.0, ""
    return math.nan, None, "overload; check a code of 100 bits or more in parts"


def _converted(limit: Limit, reading: Reading) -> tuple[float, float | None, str]:
    """As seconds to hours. Raises ValueError where no one factor is right."""
    __tracebackhide__ = True
    from guardband.limits.conversion import converted, factor, way_out

    if (by := factor(reading.unit, limit.unit)) is None:
        raise ValueError(
            f"check: {limit.id} is in {limit.unit or 'no unit'}, and the reading is in "
            f"{reading.unit or 'no unit'}{way_out(reading.unit, limit.unit)}"
        )
    value, uncertainty = converted(reading.value, by), reading.uncertainty
    return value, uncertainty and converted(uncertainty, by), why_invalid(value)


def as_condition(name: str, value: object) -> float | str:
    if isinstance(value, Reading):
        value = value.value
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, str):
        return str(value)
    raise TypeError(f"check: the condition {name} is {value!r}; it must be a number or text")


def _parameter(value: object) -> float | str:
    """A test's parameter may be anything; what is no number or text is kept by its name."""
    try:
        return as_condition("", value)
    except TypeError:
        return getattr(value, "__name__", None) or str(value)
