"""`check`, the one call that records and judges."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from guardband.errors import OutOfReach, nearest
from guardband.limits.limit import Limit
from guardband.limits.rules import Outcome, Rule, judge
from guardband.limits.when import Conditions
from guardband.measure.reading import Reading, why_invalid
from guardband.results.origin import utc_now
from guardband.results.record import Figure, Measurement
from guardband.units import same_kind

if TYPE_CHECKING:
    from guardband.plugin.witness import Witness

# Each id's rows, with their places in the table.
Rows = Mapping[str, Sequence[tuple[int, Limit]]]

_NEEDS_UNCERTAINTY = (
    "the guarded rule needs an uncertainty: give check a "
    "guardband.Reading(value, unit, uncertainty), or use --rule simple"
)


class Check:
    """`check(id, value, **conditions)`. A failed check does not end the test."""

    def __init__(
        self,
        rows: Rows,
        rule: Rule,
        test: str,
        conditions: Mapping[str, object],
        keep: Callable[[Measurement], None],
        show: Callable[[Figure], None],
        witness: "Witness | None",
    ) -> None:
        self._rows = rows
        self._guarded = rule == "guarded"
        self._test = test
        self._conditions = {name: _parameter(value) for name, value in sorted(conditions.items())}
        self._keep = keep
        self._show = show
        self._witness = witness

    def __call__(self, id: str, value: Reading | float | None, /, **conditions: object) -> None:
        __tracebackhide__ = True
        if self._witness:
            conditions = {**self._witness.conditions(), **conditions}
        stated = self._stated(conditions) if conditions else self._conditions
        row, limit, promised = self._row(id, stated)
        function = limit.kind == "function"
        if type(value) is float and not function:
            number, uncertainty, note = value, None, why_invalid(value)
        else:
            number, uncertainty, note = _unpacked(limit, value)
        if self._witness and not note:
            note = self._witness.doubt(stated)
        low, high = (limit.low, limit.high) if promised else (None, None)
        outcome: Outcome = "invalid" if note else judge(number, uncertainty, low, high)
        if self._guarded and uncertainty is None and outcome == "pass" and not function:
            outcome, note = "invalid", _NEEDS_UNCERTAINTY
        self._keep(
            Measurement(
                id,
                stated,
                None if why_invalid(number) else number,
                "" if function else limit.unit,
                low,
                None if function else limit.typ,
                high,
                uncertainty,
                limit.basis,
                outcome,
                self._test,
                utc_now(),
                row,
                note,
            )
        )
        if isinstance(value, Reading) and value.plot:
            self._show(Figure(self._test, id, value.plot))

    def _nothing_to_measure(self, id: str, why: str) -> None:
        """Fail a limit because the chip did not do what measuring it needs."""
        row, limit, _ = self._row(id, self._conditions)
        unit, typ = ("", None) if limit.kind == "function" else (limit.unit, limit.typ)
        judged = (limit.low, typ, limit.high, None, limit.basis)
        self._keep(
            Measurement(
                id, self._conditions, None, unit, *judged, "fail", self._test, utc_now(), row, why
            )
        )

    def _allows(self, id: str, search: OutOfReach) -> bool:
        """Whether a good chip's threshold may lie beyond the search's end."""
        limit = self._row(id, self._conditions)[1]
        if limit.kind == "function" or not same_kind(search.unit, limit.unit):
            return False
        if search.rising:
            return limit.high is not None and search.end < limit.high
        return limit.low is not None and search.end > limit.low

    def _stated(self, conditions: dict[str, Any]) -> Conditions:
        for name, value in conditions.items():
            if type(value) is not int and type(value) is not str:
                conditions[name] = as_condition(name, value)
        stated = self._conditions | conditions
        return dict(sorted(stated.items())) if len(stated) > 1 else stated

    def _row(self, id: str, conditions: Conditions) -> tuple[int, Limit, bool]:
        """The row that judges these conditions; or else the id's first, and False."""
        if id not in self._rows:
            raise LookupError(f"check: unknown limit {id!r}; {nearest(str(id), self._rows)}")
        rows = self._rows[id]
        for row, limit in rows:
            if not limit.when.terms or limit.when.holds(conditions):
                return row, limit, True
        for name, wanted in rows[0][1].when.terms:
            if isinstance(text := conditions.get(name), str) and not isinstance(wanted, str):
                raise TypeError(f"check: {id} needs {name} as a number in base units, not {text!r}")
        return *rows[0], False


def _unpacked(limit: Limit, value: object) -> tuple[float, float | None, str]:
    """The number, its uncertainty, and why it is invalid, if it is."""
    __tracebackhide__ = True
    if value is None:
        return math.nan, None, "None is not a measured value"
    if isinstance(value, Reading):
        if not value.valid:
            return math.nan, None, value.problem
        if limit.kind != "function":
            _same_unit(limit, value)
            return value.value, value.uncertainty, ""
    # numpy's bool is neither a bool nor a number.
    yes_or_no = type(value).__name__ in ("bool", "bool_")
    number: Any = value
    if not yes_or_no and not isinstance(value, Real) and type(value).__name__ != "Decimal":
        wanted = "True or False" if limit.kind == "function" else "a Reading or a number"
        raise TypeError(f"check: {limit.id} takes {wanted}, not {value!r}")
    if problem := why_invalid(number := float(number)):
        return math.nan, None, problem
    if limit.kind == "function" and number not in (0, 1):
        raise ValueError(f"check: {limit.id} is a function, and takes True or False, not {value!r}")
    if limit.kind != "function" and yes_or_no:
        raise TypeError(f"check: {limit.id} takes a measured value, not {value!r}")
    return number, None, ""


def _same_unit(limit: Limit, reading: Reading) -> None:
    __tracebackhide__ = True
    if not same_kind(reading.unit, limit.unit):
        hint = "; use .percent()" if (reading.unit, limit.unit) == ("", "%") else ""
        raise ValueError(
            f"check: {limit.id} is in {limit.unit or 'no unit'}, "
            f"and the reading is in {reading.unit or 'no unit'}{hint}"
        )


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
