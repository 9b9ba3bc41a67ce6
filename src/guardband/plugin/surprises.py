"""Readings that fail nothing, and yet look like a slip in the plan. They become warnings."""

from collections.abc import Iterator, Sequence

from guardband.limits.limit import Limit
from guardband.plugin.check import Rows
from guardband.results.record import Measurement

# A reading this far below its typical value is more likely an open lead than a good chip.
_NEXT_TO_NOTHING = 1 / 500
# A condition this close to a row's own was probably meant to meet it.
_NEARLY = 0.01


def surprises(measurements: Sequence[Measurement], rows: Rows) -> list[str]:
    found: dict[str, None] = {}
    for each in measurements:
        if each.value is None:
            continue
        if each.outcome == "info":
            for _, limit in rows[each.limit]:
                found.update(dict.fromkeys(_just_missed(each, limit)))
        elif (each.low is None) != (each.high is None) and each.outcome in ("pass", "marginal"):
            found.update(dict.fromkeys(_unbounded_side(each, each.value)))
    return list(found)


def _unbounded_side(each: Measurement, value: float) -> Iterator[str]:
    """A row with one bound passes whatever lies on its other side."""
    bound = each.high if each.low is None else each.low
    assert bound is not None
    if each.unit.startswith("dB") or bound == 0 or (bound > 0) != (each.low is None):
        return
    if value / bound < -1:
        yield f"{each.limit} passes only by its sign, which is not its bound's; check the polarity"
    elif each.typ and abs(value / each.typ) < _NEXT_TO_NOTHING:
        yield f"{each.limit} reads next to nothing beside its typical value; check its leads"


def _just_missed(each: Measurement, limit: Limit) -> Iterator[str]:
    nudged = dict(each.conditions)
    for name, wanted in limit.when.terms:
        if isinstance(wanted, tuple) and not isinstance(value := nudged.get(name), str | None):
            inside = min(max(value, wanted[0]), wanted[1])
            nudged[name] = inside if abs(inside - value) <= _NEARLY * abs(value) else value
    judges = limit.low is not None or limit.high is not None
    if judges and limit.when.holds(nudged) and not limit.when.holds(each.conditions):
        yield f"a reading of {each.limit} is not judged, as it just misses {limit.when.text}"
