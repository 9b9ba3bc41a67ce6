"""What a report says of readings that were judged again, and verdicts.csv."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from guardband.analysis.lot import Lot
from guardband.analysis.rejudging.changes import UnitVerdict
from guardband.limits.limit import Limit
from guardband.reports.lot.cells import Alert, Link, failures, group_heading, in_group
from guardband.reports.lot.summary import marks
from guardband.reports.quantities import counted, listed
from guardband.reports.tables import Table
from guardband.reports.wording import window
from guardband.results.csv_files import Cell, csv_text
from guardband.results.verdict import VERDICTS

COLUMNS = ("serial", "lot", "plan", "recorded", "judged_again", "why", "run")


def statement(lot: Lot) -> list[str]:
    if not (again := lot.again):
        return []
    changed, limits = again.changed, again.limits
    ways = Counter(f"from {VERDICTS[x.before]} to {VERDICTS[x.after]}" for x in changed)
    rows = f"{again.file} was read as a whole table, and changes {counted(len(limits), 'limit')}."
    if not again.whole:
        rows = (
            f"{again.file} was read as an overlay, and changes {counted(len(limits), 'limit')}. "
            "What it leaves out or empty stays as it was; --whole-table drops that."
        )
    units = [f"{len(changed):,} of {len(again.units):,}", *(f"{n:,} {x}" for x, n in ways.items())]
    if lot.dataset.runs["unit"].iloc[[x.run for x in again.units]].duplicated().any():
        units.append("a unit counts once in each plan and group")
    named = {
        "Units that change verdict": "; ".join(units) if again.units else "",
        "No stored reading covers these rows, so no unit passes a plan that has one": listed(
            _named(row) for x in limits for row in x.uncovered
        ),
        "Dropped, so their readings are no longer judged": listed(
            x.id for x in limits if not x.after
        ),
    }
    return [
        rows,
        *(f"{text}: {names}." for text, names in named.items() if names),
        "Records, certificates and exports keep the verdicts that the runs had.",
    ]


def units_table(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = [
        (
            *(run.serial, run.lot, *in_group(lot, run.group), _plan(run), VERDICTS[x.before]),
            Alert(VERDICTS[x.after]) if x.after == "fail" else VERDICTS[x.after],
            x.why or "it meets the new limits",
            (run.id or run.file) if run.file else Link(run.id),
        )
        for x, run in _with_runs(lot, lot.again.changed if lot.again else ())
    ]
    headings = ("Serial", "Lot", *group_heading(lot), "Plan", "Recorded", "Judged again", "Why")
    return Table("Units that change verdict", "verdicts", (*headings, "Run"), rows)


def limits_table(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = []
    for x in lot.again.limits if lot.again else ():
        before, after = _demands(x.before), _demands(x.after)
        if before == after:
            before, after = _demands(x.before, plans=True), _demands(x.after, plans=True)
        after += "; no stored reading covers it" if x.uncovered else ""
        rows.append(
            (x.id, before or "none", after or "dropped", x.fails_before, failures(x.fails_after))
        )
    headings = ("Limit", "Recorded", "Judged again", "Fails before", "Fails now")
    return Table("Limits that change", "limit-changes", headings, rows)


def verdicts_csv(lot: Lot) -> str:
    """Every unit, changed or not."""
    rows = (
        (
            *(run.serial, run.lot, _plan(run), x.before, x.after, x.why, run.id or run.file),
            *marks(lot, run.group).values(),
        )
        for x, run in _with_runs(lot, lot.again.units if lot.again else ())
    )
    return csv_text((*COLUMNS, *marks(lot, 0)), rows)


def _with_runs(lot: Lot, units: Sequence[UnitVerdict]) -> Iterator[tuple[UnitVerdict, Any]]:
    return zip(units, lot.dataset.runs.iloc[[x.run for x in units]].itertuples(), strict=True)


def _plan(run: Any) -> str:
    return f"{run.plan} (partial)" if run.partial else str(run.plan)


def _named(row: Limit) -> str:
    return f"{row.id} ({row.when.text})" if row.when.terms else row.id


def _demands(rows: Iterable[Limit], plans: bool = False) -> str:
    def demand(row: Limit) -> str:
        kinds = {"function": "must work", "log": "logged", "untested": "untested"}
        text = kinds.get(row.kind) or window((row.bound("low"), row.bound("high")), row)
        text += f" when {row.when.text}" if row.when.terms else ""
        return f"{text} in {' '.join(row.plans or ['every plan'])}" if plans else text

    return "; ".join(map(demand, rows))
