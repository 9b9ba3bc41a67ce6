"""What a report says of groups set side by side, and shifts.csv."""

import math
from collections.abc import Iterator, Sequence
from heapq import nlargest

import numpy as np

from guardband.analysis.groups.shifts import Keys, Shifts
from guardband.analysis.lot import Lot
from guardband.limits.limit import Limit
from guardband.reports.lot.cells import Alert, Number, amount
from guardband.reports.lot.summary import marks
from guardband.reports.quantities import listed, printed_bound, printed_scale
from guardband.reports.tables import Table
from guardband.results.csv_files import Cell, csv_text

COLUMNS = (
    *("limit", "conditions", "unit", "serial", "from", "to", "before", "after", "shift"),
    *("drift", "uncertainty", "outcome", "lot"),
)
_MOST_NAMED, _ALL_LISTED, _WORST_LISTED = 20, 12, 2


def findings(lot: Lot) -> list[str]:
    if not lot.compared:
        return []
    drifted = [each for each in lot.compared.shifts if each.rejected.any()]
    serials = _serials(lot, [each.runs[each.rejected] for each in drifted])
    found = {
        f"Beyond their drift, in {_ids(drifted)}": serials,
        "The mean differs between groups": listed(
            {x.limit.id: 0 for x in lot.compared.differences}
        ),
    }
    return [f"{what}: {names}." for what, names in found.items() if names]


def warnings(lot: Lot) -> list[str]:
    if not lot.compared:
        return []
    groups, shifts = lot.compared.groups, lot.compared.shifts
    untagged = int((lot.dataset.runs["group"] == groups.named).sum())
    open_runs = [
        (each, np.concatenate([each.unpaired, each.runs[np.array(each.outcomes) == "invalid"]]))
        for each in shifts
        if each.limit.has_drift
    ]
    undecided = [(each, runs) for each, runs in open_runs if len(runs)]
    said = {
        f"Every run with a {groups.by} has the same one, so nothing is compared.": groups.named
        == 1,
        f"Runs with no {groups.by}: {untagged:,}. They are a group of their own, and are paired "
        "with no other.": untagged > 0,
        "A file has no times, so the groups are taken to have been measured in the order "
        f"{listed(groups.names[: groups.named])}.": bool(shifts) and not groups.timed,
        f"The drift of {_ids([each for each, _ in undecided])} is not judged, for want of a valid "
        "value in both groups or of a small enough uncertainty: "
        f"{_serials(lot, [runs for _, runs in undecided])}.": bool(undecided),
        "No row has a drift that applies, so the shifts are not judged.": (
            bool(shifts) and not open_runs
        ),
    }
    return [
        *(text for text, holds in said.items() if holds),
        *(f"{text}: {listed(names, _MOST_NAMED)}." for text, names in lot.compared.remarks.items()),
    ]


def shifts_table(lot: Lot, brief: bool = False) -> Table:
    """Those with a unit beyond its drift come first, and then the others that were judged.

    If `brief`, a limit with many conditions has only those that matter most.
    """
    rows: list[Sequence[Cell]] = []
    shifts = lot.compared.shifts if lot.compared else []
    shown = _briefly(shifts) if brief else shifts
    for x in sorted(shown, key=lambda x: (not x.rejected.any(), not x.limit.has_drift)):
        limit, shift, n = x.limit, x.shift, len(x.runs)
        sd = float(shift.std(ddof=1)) if n > 1 else None
        numbers: list[Cell] = [None] * 3
        if n:
            at = int(np.abs(shift).argmax())
            digits = sd or float(x.uncertainty[at])
            largest = amount(shift[at], limit, digits, _window(x.allowed[at]))
            numbers = [amount(shift.mean(), limit, digits), amount(sd, limit, sd), largest]
        r = None if (r := x.correlation) is None else Number(r, f"{r:.3f}")
        rows.append(
            (
                *(limit.id, x.conditions, *_names(lot, x), n, *numbers, printed_scale(limit)[1]),
                *(r, drift_text(limit), _result(x)),
            )
        )
    headings = ("Limit", "Conditions", "From", "To", "Units", "Mean shift", "SD", "Largest")
    return Table("Shifts", "shifts", (*headings, "Unit", "r", "Drift", "Result"), rows)


def units_table(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = []
    serials = lot.dataset.runs["serial"].tolist()
    for x in lot.compared.shifts if lot.compared else ():
        for at in np.flatnonzero(x.rejected).tolist():
            known = None if math.isnan(x.uncertainty[at]) else float(x.uncertainty[at])
            shift = x.after[at] - x.before[at]
            rows.append(
                (
                    *(x.limit.id, x.conditions, serials[x.runs[at]], " to ".join(_names(lot, x))),
                    *(amount(value, x.limit, known) for value in (x.before[at], x.after[at])),
                    amount(shift, x.limit, known, _window(x.allowed[at])),
                    *(amount(known, x.limit, known), amount(x.allowed[at], x.limit)),
                    printed_scale(x.limit)[1],
                    Alert("FAIL" if x.outcomes[at] == "fail" else "REJECTED as marginal"),
                )
            )
    headings = ("Limit", "Conditions", "Serial", "Groups", "Before", "After", "Shift", "±", "Drift")
    return Table("Units beyond their drift", "drifted", (*headings, "Unit", "Result"), rows)


def differences_table(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = []
    for x in lot.compared.differences if lot.compared else ():
        half = x.found.interval[1] - x.found.difference
        numbers = (x.before, x.after, x.found.difference, *x.found.interval)
        rows.append(
            (
                *(x.limit.id, x.conditions, lot.group_name(x.earlier), lot.group_name(x.later)),
                *(amount(number, x.limit, half) for number in numbers),
                printed_scale(x.limit)[1],
                Number(x.found.p, f"{x.found.p:.1e}" if x.found.p > 1e-12 else "< 1e-12"),
            )
        )
    headings = ("Limit", "Conditions", "From", "To", "Mean before", "Mean after", "Difference")
    return Table(
        "Means that differ", "differences", (*headings, "At least", "At most", "Unit", "p"), rows
    )


def shifts_csv(lot: Lot) -> str:
    serials, lots = (lot.dataset.runs[name].tolist() for name in ("serial", "lot"))
    marked = marks(lot)

    def rows(x: Shifts) -> Iterator[Sequence[Cell]]:
        names = _names(lot, x)
        numbers = (x.before, x.after, x.shift, x.allowed, x.uncertainty)
        columns = (np.where(np.isnan(each), None, each).tolist() for each in numbers)  # type: ignore[call-overload]
        for run, *cells in zip(x.runs.tolist(), *columns, x.outcomes, strict=True):
            about = x.limit.id, x.conditions, x.limit.unit, serials[run]
            yield *about, *names, *cells, lots[run], *marked.values()

    shifts = lot.compared.shifts if lot.compared else ()
    return csv_text((*COLUMNS, *marked), (row for each in shifts for row in rows(each)))


def drift_text(limit: Limit) -> str:
    if limit.drift_percent is not None:
        return f"±{limit.drift_percent:g} %" + (" of reading" if limit.unit == "%" else "")
    if limit.drift is None:
        return ""
    return f"±{printed_bound(limit.drift, limit)} {printed_scale(limit)[1]}".rstrip()


def _briefly(shifts: Sequence[Shifts]) -> list[Shifts]:
    def urgency(x: Shifts) -> tuple[float, ...]:
        undecided = x.outcomes.count("invalid") + len(x.unpaired)
        return x.rejected.sum(), x.limit.has_drift, undecided, np.abs(x.shift).max(initial=0)

    alike: dict[tuple[str, int, int], list[Shifts]] = {}
    for each in shifts:
        alike.setdefault((each.limit.id, each.earlier, each.later), []).append(each)
    kept = {
        id(each)
        for own in alike.values()
        for each in (own if len(own) <= _ALL_LISTED else nlargest(_WORST_LISTED, own, key=urgency))
    }
    return [each for each in shifts if id(each) in kept]


def _result(shifts: Shifts) -> str:
    beyond = int(shifts.rejected.sum())
    # Of those beyond, any that did not fail was marginal under the guarded rule.
    marginal = shifts.outcomes.count("marginal") + shifts.outcomes.count("fail") - beyond
    counts = {
        "beyond": beyond,
        "marginal": marginal,
        "undecided": shifts.outcomes.count("invalid"),
        "with no pair": len(shifts.unpaired),
    }
    text = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    if beyond:
        return Alert(text)
    return text or ("all within" if shifts.limit.has_drift else "not judged")


def _window(allowed: float) -> tuple[float | None, float | None]:
    return (None, None) if math.isnan(allowed) else (-allowed, allowed)


def _names(lot: Lot, shifts: Shifts) -> tuple[str, str]:
    return lot.group_name(shifts.earlier), lot.group_name(shifts.later)


def _ids(shifts: Sequence[Shifts]) -> str:
    return listed(dict.fromkeys(each.limit.id for each in shifts))


def _serials(lot: Lot, runs: Sequence[Keys]) -> str:
    keys = np.unique(np.concatenate([np.empty(0, np.int64), *runs]))
    return listed(dict.fromkeys(lot.dataset.runs["serial"].iloc[keys]), _MOST_NAMED)
