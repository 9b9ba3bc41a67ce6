"""The station file's bins, held against the limits table before any unit is tested."""

from collections.abc import Sequence
from itertools import combinations, count
from pathlib import Path
from typing import NamedTuple

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.overlay import overlaid
from guardband.limits.table import limits_file, read_limits
from guardband.results.bins import DERIVED, PASS, RESERVED
from guardband.results.record import Grade
from guardband.run.job import Job
from guardband.station.line.rules import GradeEntry, LineRules

_USUAL_REJECT_BIN = 99


class Binning(NamedTuple):
    """How a station sorts its units."""

    grades: tuple[Grade, ...]
    # By the bin's number, as a record has them.
    names: dict[str, str]
    reject_bin: int
    overlays: tuple[Path, ...]


def binning(rules: LineRules, job: Job, file: Path) -> Binning:
    """`file` is the station file. Raises BadInput."""
    owners = {n: f"the bin {name}" for n, name in RESERVED.items() if n != PASS}
    owners |= {x.bin: f"the bin of the limit {x.id}" for x in job.limits if x.bin is not None}

    def claim(number: int, what: str) -> None:
        if number in DERIVED:
            raise BadInput(f"{file}: {what} needs a bin below {DERIVED.start}; the rest are soft")
        if number in owners:
            raise BadInput(f"{file}: {what} cannot have bin {number}, which is {owners[number]}")
        owners[number] = f"that of {what}"

    for entry in rules.grades:
        claim(entry.bin, f"the grade {entry.name}")
    owners.setdefault(PASS, "the bin PASS")
    reject_bin = rules.reject_bin or next(n for n in count(_USUAL_REJECT_BIN) if n not in owners)
    claim(reject_bin, "reject_bin")
    failing = {x.bin for x in job.limits} | RESERVED.keys() - {PASS}
    for number in rules.bin_names.keys() - failing:
        if number != PASS or (rules.grades and PASS in [x.bin for x in rules.grades]):
            why = f"is {owners[number]}, which has its name" if number in owners else "gets no unit"
            raise BadInput(f"{file}: bin_names: bin {number} {why}")
    try:
        grades = _grades(rules.grades, job, file.parent)
    except ValueError as error:
        raise BadInput(f"{file}: {error}") from None
    overlays = tuple(file.parent / x.limits for x in rules.grades if x.limits)
    names = {str(number): name for number, name in rules.bin_names.items()}
    return Binning(grades, names, reject_bin, overlays)


def _grades(entries: Sequence[GradeEntry], job: Job, folder: Path) -> tuple[Grade, ...]:
    if not entries:
        return ()
    table = read_limits(limits_file(job.folder)) if job.overlay else job.limits
    tables = [overlaid(table, folder / x.limits) if x.limits else table for x in entries]
    for (earlier, wide), (later, tight) in combinations(zip(entries, tables, strict=True), 2):
        if earlier.name.casefold() == later.name.casefold():
            raise ValueError(f"two grades are named {later.name}")
        if all(map(_within, tight, wide)):
            raise ValueError(
                f"no unit can get the grade {later.name}, since each one that meets it also meets "
                f"{earlier.name}; list the tightest first"
            )
    if entries[-1].limits and (first := next((x for x in entries if x.bin == PASS), None)):
        raise ValueError(
            f"a unit that passes and meets no grade would share bin {PASS} with {first.name}; "
            "end the list with a grade that has no limits"
        )
    return tuple(
        Grade(entry.name, entry.bin, _own_rows(entry, own, table, job))
        for entry, own in zip(entries, tables, strict=True)
    )


def _own_rows(
    entry: GradeEntry, own: Sequence[Limit], table: Sequence[Limit], job: Job
) -> tuple[Limit, ...]:
    changed = [
        (row, plain, judged)
        for row, plain, judged in zip(own, table, job.limits, strict=True)
        if row is not plain
    ]
    measured = {row.id for row, _, _ in changed if row.in_plan(job.plan) and row.has_bounds}
    if entry.limits and not changed:
        raise ValueError(f"the grade {entry.name} has no row in {entry.limits}")
    for row, plain, judged in changed:
        if row.id not in measured:
            raise ValueError(
                f"the grade {entry.name} names {row.id}, and no unit can earn that: "
                + ("it gives no bound" if row.in_plan(job.plan) else "the plan does not measure it")
            )
        wider_low = row.low != plain.low and _above(judged.low, row.low)
        if wider_low or (row.high != plain.high and _above(row.high, judged.high)):
            raise ValueError(
                f"the grade {entry.name} is wider than the limit {row.id}, and only a unit that "
                "passes gets a grade; to pass more units, give --limits"
            )
    return tuple(row for row in own if row.id in measured)


def _above(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and one > other


def _within(inner: Limit, outer: Limit) -> bool:
    """Whether it is certain that a reading which meets the one meets the other."""

    def side(name: str, sign: int) -> bool:
        own, other = inner.bound(name), outer.bound(name)
        if own is None or other is None or isinstance(own, str) or isinstance(other, str):
            return other in (None, own)
        return sign * own >= sign * other

    return side("low", 1) and side("high", -1)
