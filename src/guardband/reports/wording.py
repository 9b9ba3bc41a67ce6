"""The cells and sentences that the terminal and the HTML report have in common."""

from collections.abc import Iterable
from typing import NamedTuple

from guardband.limits.limit import COUNTED, Bound, Limit
from guardband.limits.rules import Rule, rejects
from guardband.limits.when import conditions_text
from guardband.reports.quantities import (
    counted,
    in_hex,
    is_whole,
    printed_bound,
    printed_scale,
    printed_value,
    rounded,
    show,
    show_conditions,
)
from guardband.reports.run.questions import follows_a_question
from guardband.reports.run.summary import Row, Status, margin_of, worst_of
from guardband.results.record import Bracket, Measurement, Record

RESULTS: dict[Status, str] = {
    "pass": "pass",
    "fail": "FAIL",
    "rejected": "REJECTED",
    "marginal": "marginal",
    "invalid": "INVALID",
    "info": "info",
    "unjudged": "not judged",
    "unmeasured": "not measured",
    "untested": "untested",
}

BASES = {
    "derived": "derived from a formula in the datasheet, not printed there",
    "engineering": "an engineering window, not the vendor's promise",
    "overlay": "an overlay, not the vendor's promise",
}

_MOST_ANSWERS = 3

SIMULATED = "Virtual instruments took part; this is not a real chip's result."


class Cells(NamedTuple):
    """A row's numbers as text, in the unit that the datasheet printed."""

    min: str
    typ: str
    max: str
    unit: str
    # Of the worst reading.
    value: str
    uncertainty: str
    margin: str
    # Lowest to highest, where there are several.
    range: str
    result: str


def cells(row: Row) -> Cells:
    limit = row.limit
    unit = printed_scale(limit)[1]
    value, uncertainty, room = reading_cells(row.worst, limit) if row.worst else ("", "", "")
    if limit.kind == "function":
        return Cells("", "", "", "", value, "", "", "", RESULTS[row.status])
    bounds = (limit.low, limit.high)
    printed = printed_numbers(map(limit.bound, ("min", "typ", "max")), limit, limit.basis)
    if limit.kind == "threshold":
        # The outer bound, such as GND or the supply, is printed but not judged.
        for place, name, judged in ((0, "min", "high"), (2, "max", "low")):
            if limit.bound(judged) is None and (
                outer := printed[place].strip("[]") or limit.extra.get(name)
            ):
                printed[place] = f"({outer})"
    span = ""
    if len(row.values) > 1 and row.worst:
        ends = min(row.values), max(row.values)
        span = " to ".join(
            [printed_value(end, limit, row.worst.uncertainty, bounds) for end in ends]
        )
    least, typical, most = printed
    return Cells(least, typical, most, unit, value, uncertainty, room, span, RESULTS[row.status])


def printed_numbers(numbers: Iterable[Bound | None], limit: Limit, basis: str) -> list[str]:
    """A row's three numbers. Those that the datasheet does not print are in brackets."""
    printed = [printed_bound(each, limit) for each in numbers]
    if basis in BASES:
        # Our own window is set around the datasheet's typical value; an overlay may bring its own.
        step = 1 if basis == "overlay" or not limit.has_bounds else 2
        printed[::step] = [text and f"[{text}]" for text in printed[::step]]
    return printed


def reading_cells(reading: Measurement, limit: Limit) -> tuple[str, str, str]:
    """Its value, uncertainty and margin."""
    value, uncertainty = reading.value, reading.uncertainty
    if isinstance(reading, Bracket):
        least, most = (
            None if end is None else printed_value(end, limit, uncertainty)
            for end in reading.between
        )
        worst, *rest = reading_cells(reading.at_its_worst(), limit)
        ends = f"{least} to {most}" if least and most else f"> {least}" if least else f"< {most}"
        return worst if least == most else ends, rest[0], rest[1]
    if value is None:
        return "none", "", ""
    if limit.kind == "function" and value in (0, 1):
        words = ("not met", "met") if follows_a_question(reading) else ("no", "yes")
        return words[int(value)], "", ""
    power = printed_scale(limit)[0]
    room = None if reading.outcome == "info" else margin_of(reading, limit)
    if room is not None and type(value) is int and is_whole(room):
        room = int(room)
    return (
        printed_value(value, limit, uncertainty, (reading.low, reading.high)),
        rounded(uncertainty, power, uncertainty) if uncertainty else "",
        "" if room is None else rounded(room, power, uncertainty, (0.0, None)),
    )


def singled_out(row: Row) -> str:
    """What the reading is that stands for several."""
    if row.bounded:
        return "worst"
    if row.limit.has_bounds:
        return "outermost"
    return "largest" if row.limit.typ is None else "furthest from typical"


def answers(row: Row) -> list[str]:
    more = len(row.answers) - _MOST_ANSWERS
    return row.answers[:_MOST_ANSWERS] + ([f"{more:,} more were asked"] if more > 0 else [])


def following(limit: Limit) -> str:
    """`min is 0.7*vdd`. Empty for a row with no expression."""
    texts = limit.expressions
    return ", ".join(f"{name} is {texts[name]}" for name in ("min", "typ", "max") if name in texts)


def window(bounds: tuple[Bound | None, Bound | None], limit: Limit) -> str:
    """`16 to 18 V`, `at least 0.4 V`, `at least 0.7*vdd`."""
    unit = printed_scale(limit)[1]
    low, high = (printed_bound(bound, limit) for bound in bounds)
    if any(isinstance(bound, str) for bound in bounds):
        # An expression is not in the printed unit.
        low, high = (
            text if isinstance(bound, str | None) else f"{text} {unit}".rstrip()
            for text, bound in zip((low, high), bounds, strict=True)
        )
        unit = ""
    if low and low == high:
        return f"exactly {low} {unit}".rstrip()
    if low and high:
        return f"{low} to {high} {unit}".rstrip()
    if low or high:
        return f"at {'least' if low else 'most'} {low or high} {unit}".rstrip()
    return "no bounds"


def describe(reading: Measurement, limit: Limit) -> str:
    """What is wrong with a reading that fails the unit."""
    value, uncertainty, room = reading_cells(reading, limit)
    reading = reading.at_its_worst() if isinstance(reading, Bracket) else reading
    if reading.value is None:
        text = reading.note or "nothing to measure"
    elif limit.kind == "function":
        text = reading.note or "the chip did not behave as described"
    else:
        text = f"{value}{uncertainty and ' ± ' + uncertainty} {printed_scale(limit)[1]}".rstrip()
        if reading.outcome == "marginal":
            text += " is closer to a limit than its uncertainty"
        else:
            below = reading.low is not None and reading.value < reading.low
            text += " is too low" if below else " is too high"
            # A bracket that fails at its bound has no excess, and that of a code means nothing.
            if room.startswith("-") and not limit.hex_digits:
                text += f" by {room[1:]} {printed_scale(limit)[1]}".rstrip()
        name = {"datasheet": "limit", "derived": "derived limit", "overlay": "overlay"}
        text += f"; {name.get(limit.basis, 'engineering window')}: "
        text += window((reading.low, reading.high), limit)
        text += f", as {following(limit)}" if limit.expressions else ""
    return f"{text} ({show_conditions(reading.conditions)})" if reading.conditions else text


def failures(row: Row, rule: Rule, most: int) -> list[str]:
    """The worst readings that fail the unit, and how many more there are."""
    failed = [each for each in row.readings if rejects(each.outcome, rule)]
    lines = [describe(each, row.limit) for each in worst_of(failed, row.limit, most)]
    if len(failed) > most:
        lines.append(f"and {len(failed) - most:,} more of {counted(len(row.readings), 'reading')}")
    return lines


def scope(record: Record, coverage: str) -> str:
    """How much of the plan the verdict speaks for."""
    text = f"{coverage} measured, plan {record.plan}, {record.rule} rule"
    flags = (["aborted"] if record.aborted else []) + (["partial"] if record.partial else [])
    return f"{', '.join(flags).capitalize()} run: {text}" if flags else text


def joined(parts: Iterable[str]) -> str:
    return " · ".join(filter(None, parts))


def reasons_heading(record: Record) -> str:
    return "Why there is no verdict" if record.verdict == "none" else "Problems"


def named(each: Measurement) -> str:
    return f"{each.limit} ({conditions_text(each.conditions)})" if each.conditions else each.limit


def failure(each: Measurement, limit: Limit | None = None) -> str:
    """Why a measurement is rejected, in one line. Its row says whether to write hex."""
    each = each.at_its_worst() if isinstance(each, Bracket) else each
    if each.value is None:
        return f"{named(each)}: {each.note}"
    if limit.kind == "function" if limit else (each.unit, each.low, each.high) == ("", 1, 1):
        return f"{named(each)} does not work as specified"
    shown = show(each.value, each.unit, each.uncertainty, bounds=(each.low, each.high))
    reading = f"{named(each)} is {in_hex(each.value, limit) or shown}"
    if each.outcome == "marginal":
        return f"{reading}, too close to its limit for the guarded rule"
    if each.low is not None and each.value < each.low:
        return f"{reading}, below {quantity(each.low, each.unit, limit)}"
    assert each.high is not None
    return f"{reading}, above {quantity(each.high, each.unit, limit)}"


def quantity(bound: float, unit: str, limit: Limit | None) -> str:
    """A bound with its unit. A count keeps all its digits."""
    counts = unit in COUNTED and is_whole(bound)
    return in_hex(bound, limit) or show(int(bound) if counts else bound, unit)


def unit_name(record: Record) -> str:
    return record.part + (f" serial {record.serial}" if record.serial else "")
