"""Finding a place for a level's label where it covers no curve, point or other label."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from guardband.reports.charts.drawing import CHARACTER

Point = tuple[float, float]
# Around a label: enough for the radius of a marked point.
_CLEAR, _TALL, _STRIDE = 5, 9, 12


class Box(NamedTuple):
    """A rectangle, in pixels."""

    left: float
    top: float
    right: float
    bottom: float


class Room:
    """What is still free of one panel."""

    def __init__(self, frame: Box) -> None:
        self._frame = frame
        # The edges of each, as in a Box.
        self._taken: list[tuple[float, float, float, float]] = []
        # Most labels are far from most lines, so a line is cut up only where a label comes near.
        self._lines: list[tuple[float, float, Sequence[Point]]] = []

    def draw(self, points: Sequence[Point]) -> None:
        """A line runs through these."""
        if heights := [y for _, y in points]:
            self._lines.append((min(heights) - _CLEAR, max(heights) + _CLEAR, points))

    def _take_lines(self, top: float, bottom: float) -> None:
        lines, self._lines = self._lines, []
        for line in lines:
            if line[0] < bottom and top < line[1]:
                self._take(line[2])
            else:
                self._lines.append(line)

    def _take(self, points: Sequence[Point]) -> None:
        for (x0, y0), (x1, y1) in pairwise([*points[:1], *points]):
            # In short pieces, so that a slope takes only the room along it.
            count = int(min(abs(x1 - x0), abs(y1 - y0)) / _CLEAR) + 1
            dx, dy = (x1 - x0) / count, (y1 - y0) / count
            for n in range(count):
                x, y = x0 + n * dx + min(dx, 0), y0 + n * dy + min(dy, 0)
                self._taken.append(
                    (x - _CLEAR, y - _CLEAR, x + abs(dx) + _CLEAR, y + abs(dy) + _CLEAR)
                )

    def rule(self, line: Box) -> None:
        """A thin line, which a label may come close to."""
        self._taken.append(line)

    def place(self, text: str, line: Box, at_right: bool, below: bool) -> Point | None:
        """Where the text begins, beside a level's line; None if nowhere is free."""
        frame, width = self._frame, CHARACTER * (len(text) + 1)
        first = max(frame.left + 5, line.left - width)
        last = min(frame.right - 5 - width, line.right)
        starts = [first + n * _STRIDE for n in range(int((last - first) // _STRIDE) + 1)]
        starts = [last - (x - first) for x in starts] if at_right else starts
        if line.right - line.left < frame.right - frame.left:
            starts.sort(key=lambda x: abs(2 * x + width - line.left - line.right))
        for base in (line.top + 13, line.top - 5)[:: 1 if below else -1]:
            top, bottom = base - _TALL, base + 2
            if frame.top <= top and bottom <= frame.bottom:
                self._take_lines(top, bottom)
                level = [(x0, x1) for x0, y0, x1, y1 in self._taken if y0 < bottom and top < y1]
                if (x := _free(starts, width, level)) is not None:
                    self._taken.append(Box(x - _CLEAR, top, x + width + _CLEAR, bottom))
                    return x, base
        return None


def _free(
    starts: Iterable[float], width: float, taken: Sequence[tuple[float, float]]
) -> float | None:
    return next((x for x in starts if all(x1 <= x or x + width <= x0 for x0, x1 in taken)), None)
