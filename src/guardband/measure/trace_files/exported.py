"""Traces as CSV for other tools. `Waveform.read` takes it back, less the accuracy."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from guardband.measure.traces.columns import Columns

CLIPPED, SIMULATED = " clipped", "simulated"
_ROWS_AT_ONCE = 20_000


def csv_parts(channels: Mapping[str, Columns]) -> Iterator[str]:
    """In pieces. A trace whose times differ from those before it has a column of its own times."""
    headings, columns, times = [], [], None
    for given, trace in channels.items():
        # A spreadsheet would take it for a formula.
        name = f"'{given}" if given.startswith(("=", "+", "-", "@", "\t", "\r")) else given
        if times is None or not np.array_equal(times, trace.seconds):
            headings.append("seconds")
            columns.append(times := trace.seconds)
        headings += [f"{name} ({trace.unit})", name + CLIPPED]
        columns += [trace.volts, trace.clipped.astype(np.uint8)]
    mark = "SIMULATED" if any(trace.simulated for trace in channels.values()) else ""
    yield _text([[*headings, SIMULATED]])
    for start in range(0, longest := max(map(len, columns)), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, longest - start)
        parts = [column[start : start + count].tolist() for column in columns]
        padded = [part + [""] * (count - len(part)) for part in parts]
        yield _text(zip(*padded, [mark] * count, strict=True))


def is_export(path: Path) -> bool:
    with path.open("rb") as file:
        first = file.readline(10_000).rstrip()
    return not first or first.endswith(f"{CLIPPED},{SIMULATED}".encode())


def _text(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()
