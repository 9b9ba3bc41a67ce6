"""The traces in a CSV file from a Keysight, Rigol, Siglent or Tektronix scope, or in our own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from guardband.errors import BadInput
from guardband.measure.trace_files.cells import Cells, Column, read_cells
from guardband.measure.trace_files.exported import CLIPPED
from guardband.measure.trace_files.headings import Heading, Top, unit_in
from guardband.measure.traces.arrays import Flags, Floats
from guardband.measure.traces.columns import Columns, captured
from guardband.measure.traces.sampling import clipped_samples
from guardband.units import parse_unit


def scope_channels(path: Path) -> dict[str, Columns]:
    cells = read_cells(path)
    top = Top(cells.top, has_headings=not cells.times)
    try:
        return _channels(cells, top)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _channels(cells: Cells, top: Top) -> dict[str, Columns]:
    headings, rows = _headings(cells, top), len(next(iter(cells.columns.values())).values)
    if cells.open_end and rows < (stated := top.number("length") or 0):
        raise ValueError(f"it breaks off after {rows:,} of {stated:,.0f} samples; copy it again")
    times = None
    if not any(x.is_time or x.counts for x in headings.values()):
        times = _counted(Column(np.arange(rows, dtype=float), np.ones(rows, bool)), top)
    found: list[tuple[int, Column]] = []
    for place, heading in headings.items():
        if heading.counts:
            times = _counted(cells.columns[place], top)
        elif heading.is_time:
            times = _times(cells.columns[place], heading, top)
        elif times and not heading.name.endswith(CLIPPED):
            found.append((place, times))
    if not found:
        raise ValueError("it has times, and no column of samples after them")
    own = [headings[place] for place, _ in found]
    channels = {}
    for (place, times), name, unit in zip(found, _names(own, top), _units(own, top), strict=True):
        levels = cells.columns[place]
        taken = levels.filled
        if (taken & ~times.filled).any():
            raise ValueError(f"a sample of {name} has no time")
        base, power, _ = parse_unit(unit)
        volts = _unprefixed(levels.values[taken], power)
        if headings.get(place + 1, Heading()).name.endswith(CLIPPED):
            clipped = cells.columns[place + 1].values[taken] != 0
        else:
            volts, clipped = _within_the_screen(volts)
        trace = captured(times.values[taken], volts, clipped, None, base)
        channels[name] = replace(trace, simulated=cells.simulated)
    return channels


def _headings(cells: Cells, top: Top) -> dict[int, Heading]:
    """Of each column that has numbers."""
    places, given = list(cells.columns), top.headings
    if cells.times:
        return {place: Heading(is_time=place in cells.times) for place in places}
    if given and given[0].name.lower().startswith("time tags") and len(places) > len(given):
        # Each of an Infiniium's segments has times of its own, and no heading for them.
        given = [each for segment in given[1:] if segment.name for each in (given[0], segment)]
    if given:
        return {place: given[place] if place < len(given) else Heading() for place in places}
    first = cells.columns[places[0]]
    rises = bool((np.diff(first.values[first.filled]) >= 0).all())
    has_times = len(places) > 1 and (rises or top.number("interval") is None)
    return {place: Heading(is_time=has_times and place == places[0]) for place in places}


def _counted(numbers: Column, top: Top) -> Column:
    if not (interval := top.number("interval")):
        raise ValueError(
            "it has no column of times and states no sample interval; "
            "save it with times, or head the column of times `seconds`"
        )
    _power_of_time(None, top)
    return numbers._replace(values=(top.number("origin") or 0.0) + numbers.values * interval)


def _times(column: Column, heading: Heading, top: Top) -> Column:
    seconds = _unprefixed(column.values, _power_of_time(heading.unit, top))
    given, interval = seconds[column.filled], top.number("interval")
    steps = np.diff(given)
    if interval and not steps.all():
        # A long record's times are written with too few digits, or a spreadsheet has cut them.
        even = np.arange(len(given)) * interval
        even += np.median(given - even)
        if np.abs(even - given).max() <= steps.max():
            seconds[column.filled] = even
    return column._replace(values=seconds)


def _power_of_time(unit: str | None, top: Top) -> int:
    """A column's own unit comes first: Siglent's Horizontal Units are those of its time base."""
    stated = [unit_in(text) for text in top.texts("x unit")]
    name, power, _ = parse_unit(unit or next(filter(None, stated), "s"))
    if name != "s":
        raise ValueError(f"its horizontal axis is in {name}; a trace is levels against time")
    return power


def _unprefixed(values: Floats, power: int) -> Floats:
    # Dividing by a whole number rounds once, so 3300 mV is exactly 3.3 V.
    return values * 10.0**power if power >= 0 else values / 10.0**-power


def _names(headings: Sequence[Heading], top: Top) -> list[str]:
    names, sources = [each.name for each in headings], top.texts("names")
    if (len(set(names)) < len(names) or not all(names)) and len(sources) == len(names):
        names = sources
    names = [name or "trace" for name in names]
    counts, seen = Counter(names), Counter[str]()

    def apart(name: str) -> str:
        seen[name] += 1
        return name if counts[name] == 1 else f"{name} {seen[name]}"

    return list(map(apart, names))


def _units(headings: Sequence[Heading], top: Top) -> list[str]:
    stated = [unit_in(text) or "" for text in top.texts("y unit")]
    if len(set(stated)) == 1:
        return stated[:1] * len(headings)
    if len(stated) == len(headings):
        return stated
    usual = "" if stated else "V"
    return [usual if each.unit is None else each.unit for each in headings]


def _within_the_screen(volts: Floats) -> tuple[Floats, Flags]:
    """A sample of inf or -inf lay beyond the screen."""
    beyond, finite = np.isinf(volts), volts[np.isfinite(volts)]
    if beyond.any() and len(finite):
        volts = np.clip(volts, finite.min(), finite.max())
    return volts, beyond | clipped_samples(volts)
