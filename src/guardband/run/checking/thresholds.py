"""A threshold in production: tried at its limits, and recorded as a bracket."""

from collections.abc import Callable
from typing import NamedTuple

from guardband.limits.brackets import Between
from guardband.measure.reading import Reading
from guardband.reports.quantities import show


class Tried(NamedTuple):
    """What `check` is given for a bracket."""

    # The more uncertain end, with the stamps of both; or else the result of a search.
    reading: Reading
    # None after a search.
    between: Between | None


def tried(
    search: Callable[[], Reading],
    bounds: tuple[str, float | None, float | None],
    decides: Callable[[Tried], bool],
) -> Tried:
    """A bracket that decides nothing, as where a bound is uncertain, gives way to a search."""
    from guardband.measure.screening import Screen, screening

    screen = Screen(*bounds)
    with screening(screen):
        found = search()
    if screen.ends is None:
        return Tried(found, None)
    if found is not screen.result:
        # The function has gone on from the search's result, so it needs the value.
        return Tried(search(), None)
    ends = [end for end in screen.ends if end is not None]
    vaguest = max(ends, key=lambda end: end.uncertainty or 0.0)
    least, most = (None if end is None else end.value for end in screen.ends)
    bracket = Tried(vaguest._stamped(ends[0]._stamps | ends[-1]._stamps), (least, most))
    return bracket if decides(bracket) else Tried(search(), None)


def in_words(between: Between, unit: str, uncertainty: float | None) -> str:
    least, most = (None if end is None else show(end, unit, uncertainty) for end in between)
    if least == most:
        return f"switches at {least}"
    if least and most:
        return f"switches between {least} and {most}"
    return f"switches above {least}" if least else f"switches below {most}"
