"""Cells that the page, the workbook and the terminal each show in their own way."""

import math

from guardband.analysis.lot import Lot
from guardband.limits.limit import COUNTED, Limit
from guardband.reports.quantities import (
    Bounds,
    exact,
    is_whole,
    printed_bound,
    printed_scale,
    rounded,
)
from guardband.results.csv_files import Cell


class Number(float):
    """The workbook keeps every digit, and the others show `text`."""

    text: str
    alert: bool

    def __new__(cls, value: float, text: str, alert: bool = False) -> "Number":
        number = super().__new__(cls, value)
        number.text, number.alert = text, alert
        return number


class Alert(str):
    """Text that stands for a failure."""

    alert = True


class Link(str):
    """The id of a run that has a report of its own."""


def is_alert(cell: Cell) -> bool:
    return getattr(cell, "alert", False)


def text_of(cell: Cell) -> str:
    return "" if cell is None else getattr(cell, "text", None) or str(cell)


def amount(
    value: float | None, limit: Limit, spread: float | None = None, bounds: Bounds = (None, None)
) -> Number | None:
    """In the row's printed unit, to the second digit of `spread`, and on its side of `bounds`."""
    if value is None or math.isnan(value):
        return None
    power, value = printed_scale(limit)[0], float(value)
    code = limit.unit in COUNTED and is_whole(value)
    text = printed_bound(value, limit) if code else rounded(value, power, spread, bounds)
    return Number(float(exact(value, power)), text)


def bound(value: float | None, limit: Limit) -> Number | None:
    if value is None:
        return None
    return Number(float(exact(value, printed_scale(limit)[0])), printed_bound(value, limit))


def failures(count: int) -> Number:
    return Number(count, f"{count:,}", alert=count > 0)


def in_group(lot: Lot, group: int) -> tuple[str, ...]:
    """A cell that only a report with `--by` has."""
    return (lot.group_name(group),) if lot.compared else ()


def group_heading(lot: Lot) -> tuple[str, ...]:
    return ("Group",) if lot.compared else ()
