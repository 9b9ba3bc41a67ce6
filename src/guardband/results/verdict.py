"""The verdict: fail outranks no verdict, which outranks pass."""

from dataclasses import replace

from guardband.limits.judging import verdict
from guardband.limits.limit import Limit
from guardband.limits.overlay import is_wider_at
from guardband.limits.rules import rejects
from guardband.results.bins import bins
from guardband.results.grades import earned
from guardband.results.record import Measurement, Record

VERDICTS = {"pass": "PASS", "fail": "FAIL", "none": "NO VERDICT"}


def counts(measurement: Measurement, limit: Limit) -> bool:
    """Whether it measures its row: it is valid, and taken under the row's conditions."""
    return measurement.outcome != "invalid" and (
        measurement.outcome != "info" or limit.when.holds(measurement.conditions)
    )


def failed_limits(record: Record) -> dict[str, Measurement]:
    """Each limit that fails the unit, in the order of the run, with its first failing reading."""
    failed: dict[str, Measurement] = {}
    for each in record.measurements:
        if rejects(each.outcome, record.rule):
            failed.setdefault(each.limit, each)
    return failed


def concluded(record: Record) -> Record:
    """The record with its verdict, and every reason that keeps it from a pass."""
    measured = _measured(record)
    reasons = [*record.reasons, *_unfinished_tests(record), *_unmeasured(record, measured)]
    found = verdict(
        (each.outcome for each in record.measurements),
        record.rule,
        failed=any(test.verdict == "fail" for test in record.tests),
        complete=bool(measured) and not reasons and not record.aborted,
        whole_plan=not record.partial,
    )
    if not reasons and found != "pass":
        reasons = _invalid_readings(record)
    if not reasons and not measured:
        reasons = ["nothing was measured"]
    elif not reasons and found == "none" and not record.aborted:
        reasons = [f"nothing was judged, since no row of the plan {record.plan} has a bound"]
    record = replace(
        record, limits=_flagged(record), verdict=found, reasons=tuple(dict.fromkeys(reasons))
    )
    if record.grades:
        record = replace(record, grade=earned(record) if found == "pass" else "")
    hard, soft, name = bins(record)
    return replace(record, hard_bin=hard, soft_bin=soft, bin_name=name)


def unmeasured(record: Record) -> str:
    """A sentence if a required row has no reading that counts; or else empty."""
    return "".join(_unmeasured(record, _measured(record)))


def _measured(record: Record) -> set[int]:
    return {
        each.row
        for each in record.measurements
        if each.outcome == "pass" or counts(each, record.limits[each.row])
    }


def _flagged(record: Record) -> tuple[Limit, ...]:
    """An overlay's expression may prove wider at conditions that its table gave no hint of."""
    doubted = {
        row
        for row, x in enumerate(record.limits)
        if x.replaces and not x.widened and (x.expressions or str in map(type, x.replaces))
    }
    read = (x for x in record.measurements if x.row in doubted) if doubted else ()
    judged = (x for x in read if x.outcome != "info")
    wider = {x.row for x in judged if is_wider_at(record.limits[x.row], x.conditions)}
    return tuple(replace(x, widened=True) if n in wider else x for n, x in enumerate(record.limits))


def _invalid_readings(record: Record) -> list[str]:
    invalid: dict[str, str] = {}
    for each in record.measurements:
        if each.outcome == "invalid":
            invalid.setdefault(each.limit, each.note)
    return [f"{limit} has an invalid reading: {why}" for limit, why in invalid.items()]


def _unfinished_tests(record: Record) -> list[str]:
    """One sentence for each cause, however many tests it stopped."""
    stopped: dict[str, list[str]] = {}
    for test in record.tests:
        if test.verdict == "none" and test.message not in record.reasons:
            stopped.setdefault(test.message, []).append(test.id)
    return [
        f"{ids[0]}{f' and {len(ids) - 1} more' if ids[1:] else ''}: {message}"
        for message, ids in stopped.items()
    ]


def _unmet(limit: Limit, record: Record) -> str:
    """The row's conditions, with one that its readings lack altogether."""
    readings = [each for each in record.measurements if each.limit == limit.id]
    stated = {name for each in readings for name in each.conditions}
    lacking = [name for name, _ in limit.when.terms if readings and name not in stated]
    return limit.when.text + "".join(f"; no reading states {name}" for name in lacking[:1])


def _unmeasured(record: Record, measured: set[int]) -> list[str]:
    required = set(record.required)
    if record.partial:
        # A selection may take one row of a repeated id and leave the others.
        required -= {record.limits[row].id for row in measured}
    missing = [
        f"{limit.id} ({_unmet(limit, record)})" if limit.when.text else limit.id
        for row, limit in enumerate(record.limits)
        if row not in measured and limit.id in required and limit.in_plan(record.plan)
    ]
    if not missing:
        return []
    more = f" and {len(missing) - 12} more" if missing[12:] else ""
    return [f"not measured: {', '.join(missing[:12])}{more}"]


def explanation(record: Record) -> str:
    """The verdict in words, with the limits that failed and every other reason."""
    failed, word = failed_limits(record), VERDICTS[record.verdict]
    marks = (["SIMULATED"] if record.simulated else []) + (["partial"] if record.partial else [])
    head = f"{word} ({', '.join(marks)})" if marks else word
    causes = ([f"failed: {', '.join(failed)}"] if failed else []) + [
        *record.reasons,
        *widening(record),
    ]
    return f"{head}: {'; '.join(causes)}" if causes else head


def widening(record: Record) -> list[str]:
    """A sentence if an overlay is wider than the datasheet, and otherwise none."""
    ids = ", ".join(dict.fromkeys(limit.id for limit in record.limits if limit.widened))
    return [f"judged by an overlay wider than the datasheet: {ids}"] if ids else []
