"""A lab's or a customer's own bounds, laid over a table by id."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from guardband.errors import nearest
from guardband.limits.bounds import (
    NUMBERS,
    check_typical,
    fields_for,
    is_above,
    judged_bounds,
    may_be_above,
)
from guardband.limits.judging import numbers_of
from guardband.limits.limit import Limit, by_id
from guardband.limits.table import open_table, rows_of
from guardband.limits.when import Conditions
from guardband.units import measures_of, same_kind


def overlaid(
    limits: tuple[Limit, ...], path: Path, others: Sequence[Limit] = ()
) -> tuple[Limit, ...]:
    """A cell left empty keeps the table's number. A `when` picks one row of a repeated id.

    A row that is only for one of `others`, the rows of further tables, is passed over.
    """
    sheet = open_table(path)
    places: dict[str, list[int]] = {}
    for place, limit in enumerate(limits):
        places.setdefault(limit.id, []).append(place)
    result, elsewhere = list(limits), by_id(others)
    for (line, own), (_, cells) in zip(rows_of(sheet, overlay=True), sheet.rows, strict=True):
        targets = [place for place in places.get(own.id, ()) if picks(own, limits[place])]
        if not targets and any(picks(own, row) for row in elsewhere.get(own.id, ())):
            continue
        if own.id not in places:
            hint = nearest(own.id, [*places, *elsewhere])
            raise sheet.error(line, f"unknown limit {own.id!r}; {hint}")
        if not targets:
            raise sheet.error(line, f"{own.id} has no row whose `when` is {own.when.text!r}")
        if targets[1:] and own.conditions:
            cause = f"{own.id} has {len(targets)} rows, and `conditions` does not choose among them"
            raise sheet.error(
                line, f"{cause}; give the row's `when`, or else leave that cell empty"
            )
        for place in targets:
            try:
                _check_only_bounds(result[place], own, cells)
                result[place] = _over(result[place], own, f"{path.name}, line {line}")
            except ValueError as error:
                raise sheet.error(line, f"{own.id}: {error}") from error
    return tuple(result)


def picks(own: Limit, limit: Limit) -> bool:
    """Whether an overlay's row is for this one of its id's rows."""
    return not own.when.terms or own.when.terms == limit.when.terms


def without_overlay(limit: Limit) -> Limit:
    """The row with the table's own bounds. What its basis was is not kept."""
    if limit.replaces is None:
        return limit
    least, most = limit.replaces[::-1] if limit.kind == "threshold" else limit.replaces
    own = fields_for(limit.kind, {"min": least, "typ": limit.bound("typ"), "max": most})
    return replace(limit, **own, basis="datasheet", replaces=None, widened=False)


def is_wider_at(limit: Limit, conditions: Conditions) -> bool:
    """Whether a row under an overlay allows more than the table's own, at these conditions."""
    if limit.replaces is None:
        return False
    own = fields_for("measured", dict(zip(("min", "max"), limit.replaces, strict=True)))
    was_low, _, was_high = numbers_of(replace(limit, **own), conditions)
    low, _, high = numbers_of(limit, conditions)
    pairs = ((was_low, low), (high, was_high))
    return any(one is not None and other is not None and one > other for one, other in pairs)


def _check_only_bounds(limit: Limit, own: Limit, cells: Mapping[str, str]) -> None:
    """A copy of the table may serve as an overlay, so its other cells may repeat the table's."""
    if cells.get("kind") and own.kind != limit.kind:
        raise ValueError(f"an overlay gives bounds; it cannot make a row {own.kind}")
    differs = {
        "plans": limit.plans is None or set(own.plans or ()) != set(limit.plans),
        "number": own.number != limit.number,
        "bin": own.bin != limit.bin,
    }
    for name in differs:
        if cells.get(name) and differs[name]:
            raise ValueError(
                f"an overlay gives bounds, and cannot change a row's {name}; leave that cell empty"
            )


def _over(limit: Limit, own: Limit, source: str) -> Limit:
    if limit.basis == "overlay":
        raise ValueError(f"it has bounds from {limit.source} already")
    bounds = any(own.bound(name) is not None for name in NUMBERS)
    if limit.kind in ("function", "log", "untested") and (
        bounds or not own.has_drift or limit.kind == "function"
    ):
        raise ValueError(f"a row of the kind {limit.kind} has no bounds to replace")
    if not same_kind(own.unit, limit.unit) or measures_of(own.unit) - measures_of(limit.unit):
        raise ValueError(f"it is in {limit.printed_unit!r}, not in {own.printed_unit!r}")
    if own.has_drift:
        limit = limit.with_drift_of(own)
        if not bounds:
            return limit
    printed = {x: (limit if own.bound(x) is None else own).bound(x) for x in NUMBERS}
    if is_above(printed["min"], printed["max"], limit.when):
        raise ValueError("with the table's other bound, min would be above max")
    low, high = judged_bounds(limit.kind, printed["min"], printed["max"])
    check_typical(own.bound("typ"), low, high, limit.kind, limit.when)
    was_low, was_high = limit.bound("low"), limit.bound("high")
    return replace(
        limit,
        **fields_for(limit.kind, printed),
        hex_digits=max(limit.hex_digits, own.hex_digits),
        basis="overlay",
        source=source,
        note=own.note,
        extra={**limit.extra, **own.extra},
        replaces=(was_low, was_high),
        widened=(was_low is not None and (low is None or may_be_above(was_low, low, limit.when)))
        or (was_high is not None and (high is None or may_be_above(high, was_high, limit.when))),
    )
