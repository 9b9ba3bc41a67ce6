"""Where a value lies along the edge of a plot, and the round numbers to mark there."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

from guardband.reports.quantities import prefix_for


class Axis:
    """Maps `low`..`high`, widened by the fraction `pad`, onto the pixels `start`..`end`."""

    def __init__(
        self, low: float, high: float, start: float, end: float, pad: float, log: bool = False
    ) -> None:
        self._log = log
        self._size = max(abs(low), abs(high))
        if log:
            low, high = math.log10(low), math.log10(high)
        if high - low <= max(1e-12 * abs(high), 1e-300):
            half = 0.5 if log else abs(high) / 20 if abs(high) > 1e-280 else 1.0
            low, high = low - half, high + half
        self._low, self._high = low - pad * (high - low), high + pad * (high - low)
        self._start, self._scale = start, (end - start) / (self._high - self._low)

    def pixels(self, values: Sequence[float]) -> list[float]:
        start, low, scale = self._start, self._low, self._scale
        along = map(math.log10, values) if self._log else values
        return [start + (value - low) * scale for value in along]

    def pixel(self, value: float) -> float:
        return self.pixels([value])[0]

    def ticks(
        self, unit: str, most: int, scale: tuple[int, str] | None = None
    ) -> tuple[list[tuple[float, str]], str]:
        """Each tick's pixel and label (empty for a minor one), and the unit of the labels.

        `scale` is a power of ten with its prefixed unit, in place of the one that suits best.
        """
        low, high = (10**self._low, 10**self._high) if self._log else (self._low, self._high)
        power, prefixed = scale or prefix_for(self._size, unit)
        if self._log and high >= 10 * low:
            ticks = self._decades(most, 10.0**power)
        else:
            rough = (high - low) / most
            decade = 10.0 ** math.floor(math.log10(rough))
            step = next(times * decade for times in (1, 2, 5, 10) if times * decade >= rough)
            places = max(0, power - math.floor(math.log10(step) + 1e-9))
            form = f".{places}f" if places < 8 and self._size < 10.0 ** (power + 7) else ".8g"
            multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            ticks = [(n * step, format(n * step / 10.0**power, form)) for n in multiples]
        return [(self.pixel(value), label) for value, label in ticks], prefixed

    def _decades(self, most: int, scale: float) -> list[tuple[float, str]]:
        span = self._high - self._low
        labelled = (1, 2, 5) if 3 * span <= most else (1,)
        return [
            (value, f"{value / scale:g}" if times in labelled else "")
            for decade in range(math.floor(self._low), math.ceil(self._high) + 1)
            for times in (range(1, 10) if span <= 6 else (1,))
            if decade % math.ceil(span / most) == 0
            and self._low <= math.log10(value := times * 10.0**decade) <= self._high
        ]


class DateAxis(Axis):
    """Its values are seconds since 1970, and its ticks are round times or dates in UTC."""

    _MINUTE, _DAY = 60, 86_400
    _STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
    _DAYS = (1, 2, 4, 7, 14, 28, 56, 91, 182, 365)

    def __init__(self, low: float, high: float, start: float, end: float) -> None:
        room = 0 if high > low else self._DAY
        super().__init__(low - room, high + room, start, end, 0.06)

    def ticks(
        self, unit: str, most: int, scale: tuple[int, str] | None = None
    ) -> tuple[list[tuple[float, str]], str]:
        rough = (self._high - self._low) / min(most, 5)
        steps = (*self._STEPS, *(days * self._DAY for days in self._DAYS))
        step = next((x for x in steps if x >= rough), math.ceil(rough / steps[-1]) * steps[-1])
        multiples = range(math.ceil(self._low / step), math.floor(self._high / step) + 1)
        moments = [datetime.fromtimestamp(n * step, UTC) for n in multiples]
        days = {f"{moment:%Y-%m-%d}" for moment in moments}
        form, said = "%H:%M" if step >= self._MINUTE else "%H:%M:%S", "UTC"
        if step >= self._DAY:
            form = "%Y-%m-%d"
        elif len(days) == 1:
            said = f"{min(days)}, UTC"
        else:
            form = f"%m-%d {form}"
        return [(self.pixel(x.timestamp()), x.strftime(form)) for x in moments], said
