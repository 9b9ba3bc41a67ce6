"""The bounds in the text that OpenHTF keeps of a measurement's validators."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from guardband.units import LARGEST, NUMBER

_N = f"({NUMBER}|-?inf)"
_RANGE = re.compile(
    f"(?:{_N} <= )?(?:Marginal:{_N} <= )?x(?: <= Marginal:{_N})?(?: <= {_N})?",
)
_EQUAL = re.compile(f"x == {_N}|'x' is equal to '{_N}'")
_WITHIN = re.compile(rf"'x' is within ({NUMBER})% of ({NUMBER})\.?(?: Marginal: ({NUMBER})% .*)?")
_OF_EACH_VALUE = "All values pass: "


class Bounds(NamedTuple):
    """A value on or beyond a marginal bound still passes."""

    low: float | None = None
    marginal_low: float | None = None
    marginal_high: float | None = None
    high: float | None = None
    typ: float | None = None

    def is_marginal(self, value: float) -> bool:
        low, high = self.marginal_low, self.marginal_high
        return (low is not None and value <= low) or (high is not None and value >= high)


def bounds_in(validators: Iterable[str]) -> Bounds:
    """A value must meet them all. One that is a pattern or a function gives no bound."""
    found = [_bounds(text.removeprefix(_OF_EACH_VALUE)) for text in validators]
    tightest = (max, max, min, min, max)
    return Bounds(
        *(
            pick((x for each in found if (x := each[at]) is not None), default=None)
            for at, pick in enumerate(tightest)
        )
    )


@cache
def _bounds(text: str) -> Bounds:
    if found := _RANGE.fullmatch(text):
        return Bounds(*map(_number, found.groups()))
    if found := _EQUAL.fullmatch(text):
        value = _number(found[1] or found[2])
        return Bounds(low=value, high=value)
    if found := _WITHIN.fullmatch(text):
        middle = Decimal(found[2])

        def edge(percent: str | None, side: int) -> float | None:
            return _number(percent and str(middle + side * abs(middle * Decimal(percent) / 100)))

        edges = edge(found[1], -1), edge(found[3], -1), edge(found[3], 1), edge(found[1], 1)
        return Bounds(*edges, _number(found[2]))
    return Bounds()


def _number(text: str | None) -> float | None:
    return float(text) if text and abs(float(text)) < LARGEST else None
