"""What an irreversible step measured cannot be measured again, so each retest takes it over."""

import json
from collections.abc import Iterator, Sequence

import msgspec
from msgspec.structs import replace

from guardband.limits.brackets import judge_bracket
from guardband.limits.judging import Observation, judge
from guardband.limits.rules import Rule
from guardband.results.codec import measurement_json
from guardband.results.record import Bracket, Measurement
from guardband.run.checking.check import Rows
from guardband.units import same_kind


def as_text(readings: Sequence[Measurement]) -> str:
    """A line of JSON for each."""
    return "\n".join(map(measurement_json, readings))


def judged_again(text: str, rows: Rows, rule: Rule) -> Iterator[Measurement]:
    """By the retest's own table and rule. One whose row has gone is left out."""
    for data in map(json.loads, text.splitlines()):
        old = msgspec.convert(data, Bracket if "between" in data else Measurement)
        places, limits = rows.get(old.limit, ((), ()))
        if not limits or not (limits[0].kind == "function" or same_kind(old.unit, limits[0].unit)):
            continue
        seen = Observation(old.value or 0, old.uncertainty, old.conditions)
        if isinstance(old, Bracket) and old.outcome != "invalid":
            new = judge_bracket(limits, seen, old.between, rule)
        elif old.value is None or old.note:
            # It has no value that other limits could judge.
            yield replace(old, row=places[0])
            continue
        else:
            new = judge(limits, seen, rule)
        judged = {"low": new.low, "high": new.high, "outcome": new.outcome}
        yield replace(old, **judged, row=places[new.row], note=new.note or old.note)
