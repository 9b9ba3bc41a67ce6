"""An OpenHTF measurement as readings: one for a number, and one for each point of a sweep."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from guardband.analysis.imported.joining import LoggedTest, condition_name, shared_out, unit_of
from guardband.analysis.imported.openhtf.schema import Measurement, Unit
from guardband.analysis.imported.openhtf.validators import bounds_in
from guardband.limits.rules import Outcome
from guardband.limits.when import Conditions, conditions_text
from guardband.units import LARGEST, NUMBER, scaled

# More points than this are a waveform. They make one series, and not one each.
MOST_POINTS = 200
_NOT_FINITE = ("nan", "inf", "-inf")


class Point(NamedTuple):
    """A reading. Its value is in the test's unit, or is NaN."""

    test: LoggedTest
    value: float
    outcome: Outcome


def points_in(name: str, measured: Measurement, conditions: Conditions) -> list[Point]:
    """There are none for a text that nothing judges."""
    bounds = bounds_in(measured.validators)
    test = LoggedTest(
        name,
        conditions=conditions_text(conditions),
        unit=(measured.units and measured.units.suffix) or "",
        low=bounds.low,
        typ=bounds.typ,
        high=bounds.high,
        description=" ".join((measured.docstring or "").split()),
    )
    if measured.outcome in ("UNSET", "PARTIALLY_SET"):
        return [Point(test, math.nan, "invalid")]
    judged = measured.validators or measured.conditional_validators
    outcome: Outcome = "fail" if measured.outcome == "FAIL" else "pass" if judged else "info"
    found = list(_values(measured))
    has_bounds = bounds.low is not None or bounds.high is not None
    if has_bounds:
        # A validator with a `type` converts a text, and the record keeps that text.
        found = [(at, float(x) if _is_a_number(x) else x) for at, x in found]
    values = [value for _, x in found if (value := _number(x)) is not None]
    if not found or len(values) < len(found):
        if outcome == "info":
            return []
        if has_bounds:
            return [Point(test, math.nan, "fail" if outcome == "fail" else "invalid")]
        return [Point(test._replace(unit="", function=True), float(outcome == "pass"), outcome)]
    points = []
    outcomes = shared_out(outcome, values, bounds.low, bounds.high)
    for (at, _), value, own in zip(found, values, outcomes, strict=True):
        if at and len(found) <= MOST_POINTS:
            test = test._replace(conditions=conditions_text({**conditions, **at}))
        if math.isnan(value) and own != "fail":
            own = "invalid"
        marginal = own == "pass" and bounds.is_marginal(value)
        points.append(Point(test, value, "marginal" if marginal else own))
    return points


def _values(measured: Measurement) -> Iterator[tuple[Conditions, Any]]:
    value, dimensions = measured.measured_value, measured.dimensions or []
    if not isinstance(value, list):
        yield {}, value
        return
    names: list[str] = []
    for at, each in enumerate(dimensions, 1):
        name = condition_name(each.name or "", "dimension")
        names.append(f"{name}{at}" if name in names else name)
    for index, row in enumerate(value):
        if dimensions and isinstance(row, list) and len(row) == len(dimensions) + 1:
            yield dict(zip(names, map(_coordinate, row, dimensions), strict=True)), row[-1]
        else:
            yield {"index": index}, row


def _coordinate(value: Any, dimension: Unit) -> float | str:
    number = _number(value)
    if number is None or math.isnan(number):
        return str(value)
    return scaled(repr(number), unit_of(dimension.suffix or "")[1])


def _is_a_number(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(NUMBER, value.strip()))


def _number(value: Any) -> float | None:
    """None for what is no number, and NaN for a number that is no measurement."""
    if value in _NOT_FINITE:
        return math.nan
    if type(value) not in (int, float):
        return None
    return float(value) if abs(value) < LARGEST else math.nan
