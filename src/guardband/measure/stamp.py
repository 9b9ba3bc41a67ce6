"""What the bench was doing at the moment of a reading."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from guardband.measure.capture import Capture


class Stamp(NamedTuple):
    """The state of the bench when one reading was taken. Arithmetic carries stamps along."""

    # The terminals that were read, such as dmm_hi, scope2 or i2c_sda, and the links then made.
    terminals: frozenset[str] = frozenset()
    links: frozenset[str] = frozenset()
    # The conditions that the bench is known to have been applying, such as ("vin", 3.6).
    conditions: tuple[tuple[str, float], ...] = ()
    # Those conditions that the reading itself measures, as when a meter reads the supply's net.
    measures: frozenset[str] = frozenset()
    # Why the reading cannot be trusted; empty if it can.
    doubt: str = ""
    # If a source was in its current limit: that limit, in amperes.
    limited_to: tuple[float, ...] = ()
    # Whether the doubt is only that a load drew less than its setting.
    underloaded: bool = False
    # Whether that was because the chip let the net collapse.
    collapsed: bool = False
    # If it was read from a scope's traces: those, so that the run can keep them.
    capture: Capture | None = None


Stamps = frozenset[Stamp]
NO_STAMPS: Stamps = frozenset()

_GATHERERS: ContextVar[tuple[set[Stamp], ...]] = ContextVar("gatherers", default=())


@contextmanager
def gathering() -> Iterator[set[Stamp]]:
    """The stamps of all readings taken inside, for a result that only depends on them."""
    stamps: set[Stamp] = set()
    token = _GATHERERS.set((*_GATHERERS.get(), stamps))
    try:
        yield stamps
    finally:
        _GATHERERS.reset(token)


def announce(stamp: Stamp) -> None:
    for stamps in _GATHERERS.get():
        stamps.add(stamp)
