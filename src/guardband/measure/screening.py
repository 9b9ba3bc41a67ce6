"""Trying a threshold at its limits, which takes two or three steps where a search takes twelve."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from guardband.errors import ChipFailure
from guardband.measure.reading import Reading
from guardband.units import same_kind

_NO_VALUE = (
    "in production a threshold is only known to lie between two levels; "
    "give check.threshold a function that returns what find_threshold gave it"
)


@dataclass
class Screen:
    """The bounds at which the next search is tried first, and what came of that."""

    unit: str
    low: float | None
    high: float | None
    # The levels just inside `low` and `high` between which the chip switched.
    ends: tuple[Reading | None, Reading | None] | None = None
    # What the search then returns. It has no value, so nothing can be computed from it.
    result: Reading = field(default_factory=lambda: Reading.invalid("", _NO_VALUE))


_SCREEN: ContextVar[Screen | None] = ContextVar("screen", default=None)


@contextmanager
def screening(screen: Screen | None) -> Iterator[None]:
    """With None, every search inside is a whole one."""
    token = _SCREEN.set(screen)
    try:
        yield
    finally:
        _SCREEN.reset(token)


def take_screen(unit: str) -> Screen | None:
    """For the first search that asks, if it is in the bounds' unit."""
    screen = _SCREEN.get()
    if screen is None or not same_kind(screen.unit, unit):
        return None
    _SCREEN.set(None)
    screen.ends, screen.result = None, Reading.invalid(unit, _NO_VALUE)
    return screen


def try_at_limits(
    screen: Screen,
    step: Callable[[float], bool],
    level: Callable[[float], Reading],
    *,
    inactive: float,
    active: float,
    resolution: float,
) -> bool:
    """Whether the chip switches between its guard-banded limits. If so, `screen` has the ends.

    The chip has just not responded at `inactive`. `level` reads the setting of the last `step`.
    """
    sign = math.copysign(1, active - inactive)
    least, most = sorted((inactive, active))

    def inside(
        bound: float, inward: float, responds: bool, other: Reading | None = None
    ) -> Reading | None:
        """Both ends are recorded with the larger uncertainty, so `other` counts too."""
        setting = bound + inward * resolution
        # The first try shows the stimulus's offset and uncertainty, and the second allows for them.
        for _ in range(2):
            setting = min(max(setting, least), most)
            if step(setting) != responds:
                return None
            try:
                found = level(setting)
            except ChipFailure:
                # It was written for a level at the threshold. Only the search may blame the chip.
                return None
            if not found.valid:
                return None
            short = _doubt(found, other) - inward * (found.value - bound)
            if short <= 0:
                return found
            setting += inward * (short + resolution / 2)
        return None

    first, second = (screen.low, screen.high) if sign > 0 else (screen.high, screen.low)
    near = far = None
    if first is not None and (near := inside(first, sign, responds=False)) is None:
        return False
    if second is not None and (far := inside(second, -sign, True, near)) is None:
        return False
    if first is not None and near is not None and sign * (near.value - first) < _doubt(far):
        near = inside(first, sign, False, far)
        if near is None:
            return False
    if second is None and not step(active):
        return False
    if near is not None and far is not None and sign * (far.value - near.value) <= 0:
        return False
    screen.ends = (near, far) if sign > 0 else (far, near)
    return True


def _doubt(*ends: Reading | None) -> float:
    return max(0.0 if end is None else end.uncertainty or 0.0 for end in ends)
