"""The times in a capture of SDA and SCL, between the 30 % and 70 % levels of NXP's UM10204."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from guardband import Cursor, Plot, Reading, Waveform
from guardband.measure.traces.edges import find_edges
from guardband.methods.calibration import as_shown

LOW, HIGH = 0.3, 0.7
# Each time: the event that begins it and its level, then the event that ends it and its level.
_SPANS = {
    "T_BUF": ("STOP", HIGH, "START", HIGH),
    "T_HD_STA": ("START", LOW, "SCL falls", HIGH),
    "T_SU_STA": ("SCL rises", HIGH, "START", HIGH),
    "T_SU_STO": ("SCL rises", HIGH, "STOP", LOW),
    "T_LOW": ("SCL falls", LOW, "SCL rises", LOW),
    "T_HIGH": ("SCL rises", HIGH, "SCL falls", HIGH),
}


class Event(NamedTuple):
    """An edge at half the bus's level, and the part of its trace that holds no other."""

    seconds: float
    name: str
    rising: bool
    trace: Waveform
    since: float
    until: float


class BusTrace:
    """A transfer on a bus that idles at `volts`."""

    def __init__(self, sda: Waveform, scl: Waveform, volts: float) -> None:
        self._traces, self._volts = {"SDA": sda, "SCL": scl}, volts
        self._events: list[Event] = []
        clock_high = True
        edges = [*self._edges("SDA"), *self._edges("SCL")]
        # A transfer begins on an idle bus.
        begins = min((event.seconds for event in edges), default=float(sda.seconds[-1]))
        quiet = float(sda.seconds[0]), (float(sda.seconds[0]) + begins) / 2
        self._idle = {trace: as_shown(trace.between(*quiet)).mean() for trace in (sda, scl)}
        for event in sorted(edges, key=lambda each: each.seconds):
            if event.trace is scl:
                clock_high = event.rising
            elif clock_high:
                event = event._replace(name="STOP" if event.rising else "START")
            self._events.append(event)

    def shortest(self, time: str) -> Reading:
        begins, first_level, ends, last_level = _SPANS[time]
        framing = [event for event in self._events if not event.name.startswith("SDA")]
        spans = [(a, b) for a, b in pairwise(framing) if (a.name, b.name) == (begins, ends)]
        if not spans:
            return Reading.invalid("s", f"the scope sees no {time}")
        first, last = min(spans, key=lambda span: span[1].seconds - span[0].seconds)
        return self._span(time, (first, first_level), (last, last_level))

    def rise(self, line: str) -> Reading:
        """That of the line's rise with the most time to settle."""
        trace = self._traces[line]
        rises = [event for event in self._events if event.trace is trace and event.rising]
        if not rises:
            return Reading.invalid("s", f"the scope sees no rise of {line}")
        event = max(rises, key=lambda x: min(x.seconds - x.since, x.until - x.seconds))
        # Against the edge's own two levels, so that the scope's gain and offset drop out.
        edge = trace.between(
            (event.since + event.seconds) / 2, (event.seconds + 9 * event.until) / 10
        )
        if not (time := edge.rise_time(100 * LOW, 100 * HIGH)).valid:
            return time
        shown = edge.between(event.seconds - 3 * time.value, event.seconds + 6 * time.value)
        return time.with_plot(Plot(f"Rise of {line}", (shown.series(line),)))

    def acknowledge(self) -> tuple[Reading, Reading]:
        """The chip's hold and fall times, as it acknowledges the address of the read.

        That address ends in a 1, so the chip alone pulls SDA down.
        """
        names = [event.name for event in self._events]
        starts = [place for place, name in enumerate(names) if name == "START"]
        falls = [n for n, name in enumerate(names) if name == "SCL falls" and starts[1:]]
        # The first fall ends the START, and the ninth ends the address.
        ninth = [place for place in falls if place > starts[1]][8:9]
        if not ninth or names[ninth[0] + 1 : ninth[0] + 2] != ["SDA falls"]:
            unseen = Reading.invalid("s", "the scope does not see the chip acknowledge")
            return unseen, unseen
        clock, data = self._events[ninth[0] : ninth[0] + 2]
        hold = self._span("Hold time", (clock, LOW), (data, HIGH))
        return hold, self._span("Fall of SDA", (data, HIGH), (data, LOW))

    def _edges(self, line: str) -> Iterator[Event]:
        trace = self._traces[line]
        edges = find_edges(trace.volts, self._volts / 2, self._volts / 10)
        start, end = float(trace.seconds[0]), float(trace.seconds[-1])
        step = (end - start) / (len(trace.seconds) - 1)
        times = [start, *(start + step * edges.at).tolist(), end]
        for n, rising in enumerate(edges.rising.tolist()):
            name = f"{line} {'rises' if rising else 'falls'}"
            yield Event(times[n + 1], name, rising, trace, times[n], times[n + 2])

    def _passing(self, event: Event, share: float) -> Reading:
        """The level is counted down from the line's idle one, so the scope's offset drops out."""
        edge, idle = event.trace.between(event.since, event.until), self._idle[event.trace]
        if not idle.valid or edge.accuracy is None:
            return edge.crossing(share * self._volts, event.rising)
        left = edge.accuracy.gain * (1 - share) + (idle.uncertainty or 0.0)
        accuracy = replace(edge.accuracy, gain=0, offset=left)
        shown = Waveform(edge.seconds, edge.volts, clipped=edge.clipped, accuracy=accuracy)
        shown._stamps = edge._stamps
        return shown.crossing(idle.value - (1 - share) * self._volts, event.rising)

    def _span(self, title: str, *ends: tuple[Event, float]) -> Reading:
        first, last = (self._passing(*end) for end in ends)
        if not (span := last - first).valid:
            return span
        room = max(2 * abs(span.value), 100e-9)
        series = tuple(
            trace.between(first.value - room, last.value + room).series(line)
            for line, trace in self._traces.items()
        )
        cursors = tuple(
            Cursor("x", time.value, f"{event.name}, {share:.0%}")
            for time, (event, share) in zip((first, last), ends, strict=True)
        )
        return span.with_plot(Plot(title, series, cursors, stacked=True))
