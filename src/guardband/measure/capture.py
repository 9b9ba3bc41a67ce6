"""One capture of a scope, between its taking and the `check` that keeps it."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from guardband.measure.stamp import Stamp
    from guardband.measure.traces.columns import Columns

_numbers = count()


class Capture:
    """Traces that share a trigger. The stamps of their readings lead here."""

    def __init__(self, channels: "Mapping[str, Columns]") -> None:
        # Emptied once they are on disk, or another capture stands for this one.
        self.channels = dict(channels)
        self.number = next(_numbers)
        self.superseded = False

    def supersede(self) -> None:
        self.channels, self.superseded = {}, True

    @property
    def samples(self) -> int:
        return sum(len(each.volts) for each in self.channels.values())


def captures_in(stamps: "Iterable[Stamp]") -> list[Capture]:
    """In the order of their taking."""
    found = {x.capture for x in stamps if x.capture and not x.capture.superseded}
    return sorted(found, key=lambda each: each.number)
