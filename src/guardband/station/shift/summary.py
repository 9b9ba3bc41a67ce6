"""A lot as a whole: its summary, and a search of its attempts. No I/O."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from guardband.results.attempts.order import name_key
from guardband.station.line.history import Attempt, AttemptHistory, in_brief

_MOST_FOUND = 50
# A search for this finds every attempt.
EVERYTHING = "*"
_WORDS = {"pass": ("pass", "passed"), "fail": ("fail", "failed"), "none": ("noverdict",)}


def lot_summary(history: AttemptHistory, lot: str) -> dict[str, Any]:
    return history.derived(("summary", lot), lambda: _summary(history, lot))


def search(history: AttemptHistory, text: str) -> dict[str, Any]:
    """The lot's attempts, newest first, that have the text in their serial.

    A verdict, a failed limit, or a word of a bin's or an operator's name finds them too.
    """
    return history.derived(("search", history.lot, text), lambda: _search(history, text))


def _summary(history: AttemptHistory, lot: str) -> dict[str, Any]:
    attempts = history.counted(lot)
    # A unit's last verdict stands, whatever came of the attempts after it.
    last = {each.unit: each for each in attempts}
    last |= {each.unit: each for each in attempts if each.verdict != "none"}
    figures = history.figures(lot)
    return {
        "lot": lot,
        **{name: figures[name] for name in figures if name not in ("recent", "units_per_hour")},
        **_period(attempts),
        "bins": _bins(attempts, [*last.values()]),
        "operators": _operators(attempts),
        "no_verdict": [in_brief(each) for each in last.values() if each.verdict == "none"],
        "voided": [_listed(history, x) for x in history.in_lot(lot) if history.void_of(x.id)],
    }


def _period(attempts: Sequence[Attempt]) -> dict[str, float | None]:
    times = [each.started for each in attempts]
    return {"first": min(times, default=None), "last": max(times, default=None)}


def _bins(attempts: Sequence[Attempt], final: Sequence[Attempt]) -> list[dict[str, Any]]:
    units, tries = (Counter((x.hard_bin, x.verdict) for x in some) for some in (final, attempts))
    names = {(each.hard_bin, each.verdict): each.named_bin for each in attempts}
    order = ("pass", "fail", "none")
    return [
        {"bin": key[0], "name": names[key], "verdict": key[1]}
        | {"units": units[key], "attempts": tries[key]}
        for key in sorted(names, key=lambda key: (order.index(key[1]), key[0]))
    ]


def _operators(attempts: Sequence[Attempt]) -> list[dict[str, Any]]:
    by_name: dict[str, list[Attempt]] = {}
    for each in attempts:
        by_name.setdefault(each.operator, []).append(each)
    return [
        {"name": name, "units": len({x.unit for x in own}), "attempts": len(own), **_period(own)}
        for name, own in by_name.items()
    ]


def _search(history: AttemptHistory, text: str) -> dict[str, Any]:
    wanted = name_key(text)

    def matches(x: Attempt) -> bool:
        words = [x.named_bin, f"bin {x.hard_bin}", x.operator, *x.failed.split(), EVERYTHING]
        words += [*x.bin_name.split(), *x.operator.split()]
        words += ("void", "voided") if history.void_of(x.id) else _WORDS[x.verdict]
        return wanted in name_key(x.serial) or wanted in map(name_key, words)

    found = [each for each in reversed(history.in_lot(history.lot)) if matches(each)]
    listed = [_listed(history, each) for each in found[:_MOST_FOUND]]
    return {"lot": history.lot, "text": text, "count": len(found), "attempts": listed}


def _listed(history: AttemptHistory, attempt: Attempt) -> dict[str, Any]:
    void = history.void_of(attempt.id)
    return in_brief(attempt) | {"void": void and {"by": void.by, "reason": void.reason}}
