"""What a record comes to, row by row. Pure, and shared so that no two reports disagree."""

import heapq
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

from guardband.limits.limit import Limit
from guardband.limits.rules import Outcome, Rule, rejects, tolerance
from guardband.reports.quantities import counted, listed, show
from guardband.results.record import Measurement, Record, TestResult

# Beyond the outcomes: `rejected` is marginal under the guarded rule, and `unjudged` has
# readings only outside the row's `when`.
Status = Outcome | Literal["rejected", "unjudged", "unmeasured", "untested"]

VERDICTS = {"pass": "PASS", "fail": "FAIL", "none": "NO VERDICT"}

_WORST_FIRST: tuple[Outcome, ...] = ("fail", "invalid", "marginal", "pass", "info")
_OUTCOME, _VALUE, _UNCERTAINTY = map(attrgetter, ("outcome", "value", "uncertainty"))


class Row(NamedTuple):
    """A row of the limits table with what was measured for it."""

    limit: Limit
    # Its place in the record's `limits`.
    number: int
    status: Status
    required: bool
    readings: Sequence[Measurement] = ()
    outcomes: Mapping[Outcome, int] = {}
    # Whether a valid reading was taken under the conditions that the row is promised for.
    measured: bool = False
    # Of the readings under those conditions, or of the others where there are none.
    values: Sequence[float] = ()
    worst: Measurement | None = None
    largest_uncertainty: float = 0.0

    @property
    def failed(self) -> bool:
        return self.status in ("fail", "rejected")

    @property
    def too_uncertain(self) -> bool:
        allowed = tolerance(self.limit.low, self.limit.typ, self.limit.high)
        return self.measured and allowed is not None and self.largest_uncertainty > allowed / 4


class Summary(NamedTuple):
    # Every row of the table, and those that were read or had to be.
    rows: list[Row]
    results: list[Row]
    # "4 of 97 limits"
    coverage: str
    # The record's reasons, and what else the tests that did not pass have to say.
    reasons: list[str]
    warnings: list[str]


def summarise(record: Record) -> Summary:
    readings: defaultdict[int, list[Measurement]] = defaultdict(list)
    for measurement in record.measurements:
        readings[measurement.row].append(measurement)
    required = set(record.required)
    rows = [
        _row(limit, number, limit.id in required, readings.get(number, ()), record.rule)
        for number, limit in enumerate(record.limits)
    ]
    planned = {limit.id for limit in record.limits if limit.in_plan(record.plan)}
    measured = {row.limit.id for row in rows if row.measured}
    coverage = f"{len(measured & planned):,} of {counted(len(planned), 'limit')}"
    results = [row for row in rows if row.readings or row.required]
    return Summary(rows, results, coverage, _reasons(record, rows), _warnings(record, rows))


def declaring_tests(tests: Iterable[TestResult]) -> dict[str, list[str]]:
    """For each limit id, the tests that declare it. The cases of one test count as that test."""
    found: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for test in tests:
        for limit in test.limits:
            found[limit][short_name(test.id).partition("[")[0]] = None
    return {limit: list(names) for limit, names in found.items()}


def short_name(test_id: str) -> str:
    """A test's id without its folders."""
    path, colons, name = test_id.partition("::")
    return path.rpartition("/")[2] + colons + name if colons else test_id


def margin(value: float, limit: Limit) -> float | None:
    """The distance to the nearer bound, negative outside."""
    if limit.low is None:
        return None if limit.high is None else limit.high - value
    return value - limit.low if limit.high is None else min(value - limit.low, limit.high - value)


def worst_of(readings: Sequence[Measurement], limit: Limit, count: int) -> list[Measurement]:
    """The worst readings first: by outcome, then those with no value, then by margin."""

    def safety(reading: Measurement) -> float:
        if reading.value is None:
            return -math.inf
        room = margin(reading.value, limit)
        return -abs(reading.value - (limit.typ or 0.0)) if room is None else room

    worst: list[Measurement] = []
    present = set(map(_OUTCOME, readings))
    for outcome in _WORST_FIRST:
        wanted = count - len(worst)
        if outcome in present and wanted > 0:
            alike = [each for each in readings if each.outcome == outcome]
            valued = sorted([each for each in alike if each.value is not None], key=_VALUE)
            # The margin is least at one end or the other, so the middle need not be looked at.
            del valued[wanted:-wanted]
            valueless = [each for each in alike if each.value is None]
            worst += heapq.nsmallest(wanted, valueless[:wanted] + valued, key=safety)
    return worst


def time_by_cause(tests: Iterable[TestResult]) -> list[tuple[str, float]]:
    """Bench seconds, the largest cause first."""
    seconds: defaultdict[str, float] = defaultdict(float)
    for test in tests:
        for cause, spent in test.seconds.items():
            seconds[cause] += spent
    return sorted((each for each in seconds.items() if each[1] > 0), key=lambda each: -each[1])


def _row(
    limit: Limit, number: int, required: bool, readings: Sequence[Measurement], rule: Rule
) -> Row:
    if not readings:
        if limit.kind == "untested":
            return Row(limit, number, "untested", False)
        return Row(limit, number, "unmeasured", required)
    outcomes: Counter[Outcome] = Counter(map(_OUTCOME, readings))
    promised = readings
    if "info" in outcomes and (limit.low is not None or limit.high is not None):
        promised = [each for each in readings if each.outcome != "info"]
    elif "info" in outcomes and limit.when.terms:
        promised = [each for each in readings if limit.when.holds(each.conditions)]
    shown = promised or readings
    values = [value for value in map(_VALUE, shown) if value is not None]
    status: Status = next(outcome for outcome in _WORST_FIRST if outcome in outcomes)
    if status != "fail" and "marginal" in outcomes and rejects("marginal", rule):
        status = "rejected"
    elif status == "info" and not promised:
        status = "unjudged"
    # An invalid reading has no value to show, so it is the worst only where all are invalid.
    valid = (
        [each for each in shown if each.outcome != "invalid"] if "invalid" in outcomes else shown
    )
    return Row(
        limit,
        number,
        status,
        required,
        readings,
        outcomes,
        measured=bool(promised and valid),
        values=values,
        worst=worst_of(valid or shown, limit, 1)[0],
        largest_uncertainty=max(filter(None, map(_UNCERTAINTY, shown)), default=0.0),
    )


def _reasons(record: Record, rows: Sequence[Row]) -> list[str]:
    explained = {each.test for row in rows if row.failed for each in row.readings}
    said = "\n".join(record.reasons)
    tests: defaultdict[str, list[str]] = defaultdict(list)
    for test in record.tests:
        untold = test.verdict == "none" or (test.verdict == "fail" and test.id not in explained)
        if untold and test.message not in said:
            tests[test.message].append(short_name(test.id))
    return [*record.reasons, *(f"{listed(names, 3)}: {why}" for why, names in tests.items())]


def _warnings(record: Record, rows: Sequence[Row]) -> list[str]:
    warnings = list(record.warnings)
    named = {word for text in warnings if "wider" in text for word in re.findall(r"\w+", text)}
    if wider := {
        row.limit.id: 0 for row in rows if row.limit.widened and row.limit.id not in named
    }:
        warnings.append(f"The overlay is wider than the datasheet for {listed(wider)}.")
    if marginal := {row.limit.id: 0 for row in rows if row.status == "marginal"}:
        warnings.append(
            f"Accepted, but closer to a limit than the uncertainty (marginal): {listed(marginal)}."
        )
    if uncertain := [_uncertainty_against_tolerance(row) for row in rows if row.too_uncertain]:
        warnings.append(f"The uncertainty exceeds a quarter of the tolerance: {listed(uncertain)}.")
    return warnings


def _uncertainty_against_tolerance(row: Row) -> str:
    limit, uncertainty = row.limit, row.largest_uncertainty
    allowed = tolerance(limit.low, limit.typ, limit.high) or 0.0
    shown = show(float(f"{uncertainty:.3g}"), limit.unit)
    return f"{limit.id} (±{shown} against ±{show(allowed, limit.unit)})"
