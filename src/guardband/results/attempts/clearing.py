"""Which of a unit's failures are not yet cleared.

A failure is cleared by a later pass of the whole plan that read the same limit under the same
conditions, against bounds and a rule at least as strict.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, Protocol

from guardband.limits.limit import Limit
from guardband.limits.rules import rejects
from guardband.limits.when import conditions_in
from guardband.results.attempts.order import Placed
from guardband.results.record import Bracket, Record
from guardband.results.rows import series_rows

# A condition that a meter read never comes out the same twice.
_METERED = 0.005


class JudgedAttempt(Placed, Protocol):
    """What is needed of a run to tell whether it clears a failure."""

    @property
    def verdict(self) -> str: ...
    @property
    def partial(self) -> bool: ...
    @property
    def rule(self) -> str: ...
    @property
    def station(self) -> str: ...


class Judged(NamedTuple):
    """A reading that was held against bounds."""

    limit: str
    conditions: str
    unit: str
    low: float | None
    high: float | None
    rejected: bool
    # False where the chip gave nothing to measure, and so `check` stated no condition.
    valued: bool = True
    # Those that gave low and high, if any did.
    expressions: Sequence[str] = ()


class Standing(NamedTuple):
    """A failure that is not cleared. `place` is its run's among the unit's attempts."""

    place: int
    why: str
    # Whether it would be cleared, if two computers' clocks could be believed.
    by_clock: bool = False


def judged_in(record: Record) -> list[Judged]:
    return [
        Judged(
            *(m.limit, row.conditions, m.unit, m.low, m.high),
            rejected=rejects(m.outcome, record.rule),
            valued=m.value is not None or isinstance(m, Bracket),
            expressions=expressions_of(record.limits[m.row]),
        )
        for row, m in zip(series_rows(record), record.measurements, strict=True)
        if m.outcome not in ("invalid", "info")
    ]


def expressions_of(limit: Limit) -> tuple[str, ...]:
    texts = tuple(limit.expressions.get(side, "") for side in ("low", "high"))
    return texts if any(texts) else ()


def standing(
    attempts: Sequence[JudgedAttempt], judged_at: Callable[[int], Sequence[Judged]]
) -> Iterator[Standing]:
    """`attempts` are one unit's, in order. `judged_at` gives the readings of each by its place."""
    judged = cache(judged_at)
    passes = [n for n, run in enumerate(attempts) if run.verdict == "pass" and not run.partial]
    for place, failed in enumerate(attempts):
        if failed.verdict != "fail":
            continue
        # The plan of a run whose every file was lost is not known.
        later = [n for n in passes if n > place and failed.plan in (attempts[n].plan, "")]
        strict = [n for n in later if attempts[n].rule in (failed.rule, "guarded")]
        if not later:
            yield Standing(place, "has not passed that plan since")
            continue
        if not strict:
            yield Standing(place, f"has not passed it under the {failed.rule} rule since")
            continue
        # Where no reading shows why it failed, every one of them must be repeated.
        failures = [each for each in judged(place) if each.rejected] or judged(place)
        if missed := _not_repeated(failures, map(judged, strict)):
            where = f" at {missed.conditions}" if missed.conditions else ""
            why = f"has not passed {missed.limit}{where} against bounds as strict since"
            yield Standing(place, why)
            continue
        sure = _surely_later(attempts, place).intersection(strict)
        if not sure or _not_repeated(failures, map(judged, sorted(sure))):
            yield Standing(place, "only another station's clock says that it passed later", True)


def same_conditions(one: str, other: str, or_more: bool = False) -> bool:
    """Conditions as text. With `or_more`, `other` may state further ones."""
    if one == other:
        return True
    mine, theirs = _terms(one), _terms(other)
    if not (mine.keys() <= theirs.keys() if or_more else mine and mine.keys() == theirs.keys()):
        return False
    return all(_same_value(value, theirs[name]) for name, value in mine.items())


_terms = cache(conditions_in)


def _same_value(one: float | str, other: float | str) -> bool:
    if one == other or isinstance(one, str) or isinstance(other, str):
        return one == other
    chosen = all(x == round(x) or x == float(f"{x:.3g}") for x in (one, other))
    return not chosen and math.isclose(one, other, rel_tol=_METERED)


def _not_repeated(failures: Sequence[Judged], passes: Iterator[Sequence[Judged]]) -> Judged | None:
    for readings in passes:
        by_limit: dict[tuple[str, str], list[Judged]] = {}
        for each in readings:
            by_limit.setdefault((each.limit, each.unit), []).append(each)
        failures = [
            old
            for old in failures
            if not any(_repeats(new, old) for new in by_limit.get((old.limit, old.unit), ()))
        ]
        if not failures:
            return None
    return failures[0] if failures else None


def _repeats(new: Judged, old: Judged) -> bool:
    low = old.low is None or (new.low is not None and _at_least(new.low, old.low))
    high = old.high is None or (new.high is not None and _at_least(old.high, new.high))
    if new.expressions and old.expressions:
        # One expression is as strict as itself, though a metered condition moves it a little.
        alike = [x == y != "" for x, y in zip(new.expressions, old.expressions, strict=True)]
        low, high = low or alike[0], high or alike[1]
    return low and high and same_conditions(old.conditions, new.conditions, not old.valued)


def _at_least(one: float, other: float) -> bool:
    # The same bound may have been printed with another prefix.
    whole = one % 1 == other % 1 == 0
    return one >= other or (not whole and math.isclose(one, other, rel_tol=1e-12))


def _surely_later(attempts: Sequence[JudgedAttempt], place: int) -> set[int]:
    """By what the runs knew of each other, by one computer's clock, or by count and clock alike."""
    first = attempts[place]
    known, later = {first.id}, set()
    for n, run in enumerate(attempts[place + 1 :], place + 1):
        witnessed = run.station == first.station or run.attempt > first.attempt
        # A table's rows have no time, so neither comparison holds, and their own order stands.
        timeless = not (first.started <= run.started or first.started > run.started)
        linked = not known.isdisjoint(run.follows.split())
        if linked or timeless or (witnessed and first.started <= run.started):
            known.add(run.id)
            later.add(n)
    return later
