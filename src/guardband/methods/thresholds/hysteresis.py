"""The two thresholds of a pin that a supply or an SMU feeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from guardband import Bench, BenchError, ChipFailure, Cursor, Plot, Reading, Series, find_threshold
from guardband.measure.screening import screening
from guardband.measure.stamp import gathering
from guardband.methods.stimulus.feed import Feed
from guardband.methods.stimulus.trust import expect_no_doubt
from guardband.methods.stimulus.undo import as_found

# The last level is held for this many times `settle`, to see that the search did not outrun it.
PATIENCE = 10


@dataclass(frozen=True)
class Hysteresis:
    """A pin's two thresholds, and the first less the second."""

    rising: Reading
    falling: Reading
    width: Reading


def threshold_with_hysteresis(
    bench: Bench,
    net: str,
    is_high: Callable[[], bool],
    *,
    volts: tuple[float, float],
    resolution: float = 0.005,
    settle: float = 0.02,
) -> Hysteresis:
    """Search between two levels. `is_high` tells whether the chip takes the pin for high."""
    low, high = sorted(volts)
    with as_found(bench) as undo, screening(None):
        undo.callback(bench.wait, settle)
        feed = Feed(bench, net, undo)
        up, down = (_Search(bench, net, feed, is_high, settle) for _ in range(2))
        rising, falling = up.run(low, high, resolution), down.run(high, low, resolution)
    cursors = Cursor("x", rising.value, "rising"), Cursor("x", falling.value, "falling")
    series = up.series("rising"), down.series("falling")
    plot = Plot(f"Thresholds of {net}", series, cursors, net, "V", "Taken for high")
    return Hysteresis(*(each.with_plot(plot) for each in (rising, falling, rising - falling)))


class _Search:
    """The search in one direction."""

    def __init__(
        self, bench: Bench, net: str, feed: Feed, is_high: Callable[[], bool], settle: float
    ) -> None:
        self._bench, self._net, self._feed = bench, net, feed
        self._is_high, self._settle = is_high, settle
        self._seen: dict[float, float] = {}

    def run(self, start: float, end: float, resolution: float) -> Reading:
        rising, margin = end > start, math.copysign(resolution, end - start)

        def read_short_of(volts: float) -> Reading:
            """The pin's current changes at the threshold, and with it the drop in the leads."""
            self._high_at(start)
            self._feed.set(volts - margin)
            self._bench.wait(PATIENCE * self._settle)
            level = self._feed.expect_arrival()
            if self._high_at(volts - margin) == rising:
                raise BenchError(
                    f"the threshold of {self._net} moves when the pin is given more time; "
                    "raise settle, or resolution if the chip's threshold is noisy"
                )
            return level + margin

        try:
            return find_threshold(
                lambda volts: self._high_at(volts) == rising,
                name=f"{self._net}, {'rising' if rising else 'falling'}",
                unit="V",
                inactive=start,
                active=end,
                resolution=resolution,
                measure=read_short_of,
                reset=True,
            )
        except ChipFailure:
            for volts in (start, end):
                self._high_at(volts)
                self._feed.expect_arrival()
            raise

    def series(self, name: str) -> Series:
        x, y = zip(*sorted(self._seen.items()), strict=True)
        return Series(name, x, y, "", "points")

    def _high_at(self, volts: float) -> bool:
        self._feed.set(volts)
        self._bench.wait(self._settle)
        with gathering() as stamps:
            high = self._is_high()
        expect_no_doubt(stamps or self._bench._stamper.now())
        self._seen[volts] = float(bool(high))
        return high
