"""The plain tables that close the HTML report: coverage, bench time, instruments, audit."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from guardband.limits.limit import Limit, by_id
from guardband.reports.quantities import counted, exact, listed, show_seconds
from guardband.reports.run.summary import Row, short_name, time_by_cause
from guardband.reports.tables import Table
from guardband.reports.wording import joined
from guardband.results.record import InstrumentUsed, Record

_SLOWEST_TESTS = 8
_STEP_STATES = {
    "started": "started",
    "finished": "finished",
    "withdrawn": "did not run after all",
    "doubted": "held, since the serial has had it in another lot",
    "voided": "held, since the scan in which it ran was voided",
    "done": "released as done by {}",
    "repeat": "released to be repeated by {}",
}


def appendix(record: Record, rows: Sequence[Row]) -> list[Table]:
    unit = (_questions(record), _steps(record))
    tables = (*unit, *_coverage(record, rows), *_bench(record), _audit(record))
    return [table for table in tables if table.rows]


def _questions(record: Record) -> Table:
    """Moves by hand are left out: they are the bench's own, and say nothing of the unit."""
    asked = [x for x in record.prompts if x.answer not in ("done", "simulated")]
    rows = [(x.question, x.answer or "no answer", short_name(x.test)) for x in asked]
    return Table("Questions to the operator", "questions", ("Question", "Answer", "Test"), rows)


def _steps(record: Record) -> Table:
    """The unit's own, whichever run took them."""
    rows = [
        (
            *(x.step, _STEP_STATES[x.state].format(x.by), x.time[:19].replace("T", " ")),
            *("this run" if x.run == record.id else x.run, x.station),
        )
        for x in record.steps
    ]
    headings = ("Step", "Event", "Time (UTC)", "Run", "Station")
    return Table("Irreversible steps", "steps", headings, rows)


def _coverage(record: Record, rows: Sequence[Row]) -> list[Table]:
    measured, missed, untested, unselected = [], [], [], []
    for row in rows:
        limit = row.limit
        name = f"{limit.id} ({limit.when.text})" if limit.when.text else limit.id
        declared = listed(record.declared_by.get(limit.id, ()))
        if row.measured:
            measured.append((name, limit.source, declared))
        elif record.partial and not (row.required or row.readings):
            why = (
                _why_missed(row, record, bool(declared)) if limit.kind != "untested" else "untested"
            )
            unselected.append((name, limit.parameter, joined((why, declared or limit.note))))
        elif limit.kind == "untested":
            untested.append((name, limit.parameter, limit.note))
        else:
            why = _why_missed(row, record, bool(declared))
            missed.append((name, limit.parameter, joined((why, declared))))
    return [
        _by_limit("Coverage: measured", ("Source", "Declared by"), measured),
        _by_limit("Coverage: not measured in this run", ("Parameter", "Why"), missed),
        _by_limit("Coverage: untested on this bench", ("Parameter", "Why"), untested),
        # On paper, its heading stands alone.
        _by_limit(
            f"Coverage: {counted(len(unselected), 'row')} left out of this partial run",
            ("Parameter", "Why"),
            unselected,
        )._replace(kind="unselected ids"),
    ]


def _by_limit(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """A column that is empty in every row is left out."""
    columns = [x for x in zip(("Limit", *headings), *rows, strict=True) if any(x[1:])]
    cells = list(zip(*columns, strict=True)) or [()]
    return Table(title, "ids", cells[0], cells[1:])


def _why_missed(row: Row, record: Record, declared: bool) -> str:
    if row.readings:
        return (
            "read only under other conditions" if row.status == "unjudged" else "no valid reading"
        )
    if not row.limit.in_plan(record.plan):
        return f"only in plan {listed(row.limit.plans or ())}"
    if record.partial and not row.required:
        return "not selected"
    return "no reading was recorded" if declared else "no test declares it"


def _bench(record: Record) -> list[Table]:
    causes = time_by_cause(record.tests)
    if (outside := record.bench_seconds - sum(spent for _, spent in causes)) >= 0.005:
        causes.append(("outside the tests", outside))
    total = sum(spent for _, spent in causes)
    slowest = heapq.nlargest(_SLOWEST_TESTS, record.tests, key=lambda x: sum(x.seconds.values()))
    return [
        Table(
            f"Bench time: {show_seconds(total)}",
            "time",
            ("Cause", "Time", "Share"),
            [
                (cause, show_seconds(spent), f"{100 * spent / total:.0f} %")
                for cause, spent in causes
            ],
        ),
        Table(
            "Slowest tests",
            "time",
            ("Test", "Time", "Mostly"),
            [
                (short_name(test.id), show_seconds(sum(test.seconds.values())), own[0][0])
                for test in slowest
                if (own := time_by_cause([test]))
            ],
        ),
        instruments_table(record),
        Table(
            "Instrument data that the makers' documents do not confirm",
            "pairs",
            (),
            [
                (f"{each.role} ({each.model})", "; ".join(each.unconfirmed))
                for each in record.instruments
                if each.unconfirmed
            ],
        ),
    ]


def left_out(title: str, table: Sequence[Limit], missed: Sequence[Limit], why: str) -> Table:
    """The `missed` rows of a table, by reason. `why` is that of those not listed as untested."""
    rows, names = by_id(table), defaultdict(list)
    for limit in missed:
        reason = (
            f"Untested: {limit.note or 'no reason is given'}" if limit.kind == "untested" else why
        )
        repeated = rows[limit.id][1:] and limit.when.text
        names[reason].append(f"{limit.id} ({limit.when.text})" if repeated else limit.id)
    listed_once = [(reason, ", ".join(dict.fromkeys(ids))) for reason, ids in names.items()]
    return Table(title, "left-out", ("Why", "Limits"), listed_once)


def instruments_table(record: Record) -> Table:
    headings = ("Role", "Instrument", "Serial", "Firmware", "Address", "Calibration")
    rows = [_instrument(each, record.started[:10]) for each in record.instruments]
    return Table("Instruments", "instruments", headings, rows)


def instrument_name(used: InstrumentUsed) -> str:
    return f"{used.maker} {used.model}".strip() + (" (SIMULATED)" if used.simulated else "")


def calibration(used: InstrumentUsed, today: str = "") -> str:
    due, certificate = used.calibration_due, used.certificate
    facts = (
        used.calibrated,
        due and f"due {due}" + (" (OVERDUE)" if due < today else ""),
        certificate and f"certificate {certificate}",
    )
    return joined(facts) or "none given"


def _instrument(used: InstrumentUsed, today: str) -> tuple[str, ...]:
    address = joined((used.address, f"retries: {used.retries}" if used.retries else ""))
    identity = used.role, instrument_name(used), used.serial, used.firmware
    return *identity, address, calibration(used, today)


def _audit(record: Record) -> Table:
    software, simulation = record.software, record.simulation
    rules = {
        "simple": "simple: a reading inside its limits is accepted",
        "guarded": "guarded: a reading must be inside its limits by its uncertainty",
    }
    commit = software.commit and software.commit + (" (modified)" if software.modified else "")
    facts = [
        ("Run", record.id),
        ("Started (UTC)", record.started),
        ("Finished (UTC)", record.finished or "never"),
        *(("Resumed (UTC)", f"{x.time}, from the run {x.run}") for x in record.resumed),
        ("Operator", record.operator or "not given"),
        ("Station", joined((record.station, f"site {record.site}", f"attempt {record.attempt}"))),
        ("Bench", joined((record.bench, record.board and f"board {record.board}")) or "none"),
        *([("Self-check", record.self_check)] if record.self_check else []),
        ("Decision rule", rules[record.rule]),
        ("Software", f"guardband {software.version} · Python {software.python}"),
        ("Suite commit", commit or "not in a git checkout"),
        ("Limits hash", record.limits_hash),
        *((f"Tag {key}", text) for key, text in record.tags.items()),
    ]
    if simulation:
        options = [f"--unit {simulation.unit} --noise {simulation.noise}"]
        options += [f"--set {name}={exact(value, 0)}" for name, value in simulation.set.items()]
        options += [f"--defect {name}" for name in simulation.defects]
        facts.append(("Simulation", " ".join(options)))
    return Table("Audit", "pairs", (), facts)
