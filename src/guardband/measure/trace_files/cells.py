"""A scope's CSV file as rows of text on top, and columns of numbers below."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from guardband.errors import BadInput
from guardband.measure.traces.arrays import Flags, Floats
from guardband.text import read_text

_NUMBER = re.compile(r"[-+−]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+−]?\d+)?|inf|nan)", re.IGNORECASE)
_MOST_BYTES, _MOST_ON_TOP, _ROWS_AT_ONCE = 2**30, 200, 50_000
# Tektronix's TDS and TBS put a channel's settings in three columns, beside its two of samples.
_BESIDE = 3
_MARK = "SIMULATED"

Row = list[str]


class Column(NamedTuple):
    """The numbers in one column."""

    values: Floats
    # Which rows have one. `nan` in a cell is a sample that has no value, and an empty cell is none.
    filled: Flags


class Cells(NamedTuple):
    """What a file holds."""

    # The rows above the samples, and any settings beside them. None is empty.
    top: list[Row]
    # By their place in a row. Empty ones are left out.
    columns: dict[int, Column]
    # Where settings stand beside the samples: the places of the columns of times.
    times: list[int]
    simulated: bool
    # Whether the last line has no end, as when a copy broke off.
    open_end: bool


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))


def read_cells(path: Path) -> Cells:
    if path.stat().st_size > _MOST_BYTES:
        raise BadInput(f"{path} is over 1 GB; save a shorter record, or fewer channels")
    text = read_text(path)
    last_lines = [line for line in text[-20_000:].splitlines() if re.search(r"\d", line)][-20:]
    separator = _separator(last_lines)
    rows = enumerate(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1)
    try:
        first = [(line, [x.strip() for x in row]) for line, row in islice(rows, _MOST_ON_TOP)]
        start, times = _start(path, [row for _, row in first])
        settings = {time - n - 1 for time in times for n in range(_BESIDE)}
        columns = _columns(path, chain(first[start:], rows), settings)
    except csv.Error as error:
        raise BadInput(f"{path} is not a scope's CSV file: {error}") from error
    top = [row for _, row in first[:start]]
    top += [row[time - _BESIDE : time] for time in times for _, row in first[start:]]
    if open_end := not text.endswith("\n"):
        _refuse_a_torn_line(path, last_lines)
    simulated = _MARK in first[start][1]
    return Cells([row for row in top if any(row)], columns, times, simulated, open_end)


def _separator(lines: Sequence[str]) -> str:
    """Beside a tab or a semicolon, a comma is a decimal mark."""
    return next((x for x in "\t;|," if 2 * sum(x in line for line in lines) > len(lines)), " ")


def _start(path: Path, rows: Sequence[Row]) -> tuple[int, list[int]]:
    """The first row of samples, and the columns of times that have settings beside them."""
    for at, row in enumerate(rows):
        times = [
            place + _BESIDE
            for place, cell in enumerate(row[: -_BESIDE - 1])
            if cell.lower() == "record length" and not is_number(row[place + 2])
            if is_number(row[place + _BESIDE])
        ]
        filled = [cell for cell in row if cell not in ("", _MARK)]
        if times or (filled and all(map(is_number, filled))):
            return at, times
    raise BadInput(f"{path} is not a scope's CSV file: no row of numbers is near its top")


def _columns(path: Path, rows: Iterator[tuple[int, Row]], settings: set[int]) -> dict[int, Column]:
    pieces: list[tuple[int, dict[int, Column]]] = []
    marks: set[str] = set()
    piece = list(islice(rows, _ROWS_AT_ONCE))
    while piece:
        following = list(islice(rows, _ROWS_AT_ONCE))
        # A note may stand below the samples.
        while not following and piece and not any(is_number(x.strip()) for x in piece[-1][1]):
            piece.pop()
        lines = [line for line, _ in piece]
        across = enumerate(zip_longest(*(row for _, row in piece), fillvalue=""))
        found = {n: _numbers(path, x, lines, marks) for n, x in across if n not in settings}
        pieces.append((len(piece), found))
        piece = following
    if len(marks) > 1:
        raise BadInput(f"{path} has numbers with points and numbers with commas; save it again")

    def whole(place: int) -> Column:
        parts = [x.get(place) or Column(np.zeros(n), np.zeros(n, bool)) for n, x in pieces]
        return Column(*map(np.concatenate, zip(*parts, strict=True)))

    places = sorted({n for _, found in pieces for n, x in found.items() if x.filled.any()})
    return {place: whole(place) for place in places}


def _numbers(path: Path, cells: Sequence[str], lines: Sequence[int], marks: set[str]) -> Column:
    """Adds the decimal marks that it meets to `marks`."""
    joined = "".join(cells)
    marks.update(mark for mark in ".," if mark in joined)
    filled = np.ones(len(cells), bool)
    if not joined.replace(_MARK, "").strip():
        return Column(np.zeros(len(cells)), ~filled)
    try:
        return Column(np.array(cells, float), filled)
    except ValueError:
        values = np.zeros(len(cells))
    for at, cell in enumerate(map(str.strip, cells)):
        if is_number(cell):
            values[at] = number(cell)
        elif cell:
            raise BadInput(f"{path}, line {lines[at]}: {cell[:40]!r} is not a number")
        else:
            filled[at] = False
    return Column(values, filled)


def _refuse_a_torn_line(path: Path, lines: Sequence[str]) -> None:
    """1.25e-03 that has lost its end would be read as 1.25."""
    shapes = [re.sub(r"\d", "0", re.sub(r"[-+ ]*\d+(?=\.)|[-+ ]", "", line)) for line in lines]
    *others, last = shapes or [""]
    if len(others) >= 10 and len(set(others)) == 1 and len(last) < len(others[0].rstrip(",;\t")):
        raise BadInput(f"{path} breaks off in its last line; copy it again, or delete that line")
