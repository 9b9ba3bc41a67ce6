"""What opens a lot report: what it is about, and what to know before reading its figures."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from guardband.analysis.imported.runs import FROM_TABLE
from guardband.analysis.lot import Lot
from guardband.analysis.spreads import Spread
from guardband.reports.lot import again, groups
from guardband.reports.lot.summary import CAPABLE, ENOUGH_READINGS, too_few
from guardband.reports.quantities import counted, listed
from guardband.reports.wording import joined
from guardband.results.selection import Selection

_MOST_UNITS = 20


class Overview(NamedTuple):
    """The opening section of a lot report."""

    title: str
    scope: str
    simulated: bool
    # That the verdicts are not those of the records, and what that changes; or nothing.
    judged_again: list[str]
    # What is wrong with the units, and what is wrong with the data.
    findings: list[str]
    warnings: list[str]


def overview(lot: Lot, selection: Selection) -> Overview:
    runs = lot.dataset.runs
    lots = sorted(set(runs["lot"]) - {""})
    name = max(runs["part"]) or listed(dict.fromkeys(runs["file"]), 3)
    readings = counted(sum(len(each.every) for each in lot.spreads), "valid reading")
    counts = {"run": (runs["file"] == "").sum(), "imported source": len({*runs["file"]} - {""})}
    sources = (counted(count, noun) for noun, count in counts.items() if count)
    series = len(
        {(x.limit.id, x.conditions, x.limit.unit, x.limit.low, x.limit.high) for x in lot.spreads}
    )
    scope = f"{readings} in {series:,} series, from {' and '.join(sources)}"
    return Overview(
        title=joined(
            (
                name,
                f"{'lots' if len(lots) > 1 else 'lot'} {listed(lots, 4)}" if lots else "",
                f"by {lot.compared.groups.by}" if lot.compared else "",
                f"judged again by {lot.again.file}" if lot.again else "",
            )
        ),
        scope=joined((scope, period(runs["started"]), _filters(selection))),
        simulated=lot.dataset.simulated,
        judged_again=again.statement(lot),
        findings=[*_findings(lot.spreads), *groups.findings(lot)],
        warnings=[
            *lot.dataset.warnings,
            *groups.warnings(lot),
            *(
                f"{text}: {listed(names, _MOST_UNITS)}."
                for text, names in lot.account.remarks.items()
            ),
            *_about_runs(lot),
            *_about_series(lot.spreads),
        ],
    )


def period(started: "pd.Series[pd.Timestamp]") -> str:
    known = started.dropna()
    days = [] if known.empty else [f"{end:%Y-%m-%d}" for end in (known.min(), known.max())]
    return " to ".join(dict.fromkeys(days))


def _filters(selection: Selection) -> str:
    given = [
        f"{name} {text}" for name, text in selection.named().items() if name not in ("part", "lot")
    ]
    given += [f"tag {name}={text}" for name, text in selection.tags.items()]
    given += [f"instrument {selection.instrument}"] if selection.instrument is not None else []
    for word, moment in (("from", selection.since), ("before", selection.until)):
        given += [f"{word} {moment:%Y-%m-%d %H:%M} UTC"] if moment else []
    return f"only {', '.join(given)}" if given else ""


def _ids(spreads: Iterable[Spread]) -> str:
    return listed(dict.fromkeys(each.limit.id for each in spreads))


def _findings(spreads: list[Spread]) -> list[str]:
    def incapable(spread: Spread) -> bool:
        indices = (spread.capability.cpk, spread.capability.ppk)
        return any(index is not None and index < CAPABLE for index in indices)

    found = {
        "Failed": _ids(x for x in spreads if x.fails),
        f"Cpk or Ppk is below {CAPABLE}": _ids(filter(incapable, spreads)),
        "Part-average outliers": _ids(x for x in spreads if x.outliers),
    }
    return [f"{what}: {ids}." for what, ids in found.items() if ids]


def _about_runs(lot: Lot) -> list[str]:
    runs = lot.dataset.runs
    records = runs[runs["file"] == ""]
    partial, undecided = int(runs["partial"].sum()), int((records["verdict"] == "none").sum())
    tables = records["limits_hash"].nunique()
    overdue = {
        f"{x.role} {x.serial}": 0
        for used, day in zip(records["instruments"], records["started"].astype(str), strict=True)
        for x in used
        if "" < x.calibration_due < day[:10]
    }
    said = {
        f"These runs were judged by {tables} different limits tables. A unit is in the yield of "
        "its first verdict. Readings with different bounds have rows of their own.": tables > 1,
        f"Partial runs: {partial:,}. Their readings count, and so do their failures; "
        "they give no unit a pass.": partial > 0,
        f"Runs with no verdict: {undecided:,}. Their valid readings count; in a yield they are "
        "neither a pass nor a failure.": undecided > 0,
        f"Used after its calibration was due: {listed(overdue)}.": bool(overdue),
        "An imported file does not say which bench and calibration its readings rest on, and "
        "counts as real unless it is marked as simulated.": (len(records) < len(runs)),
    }
    return [text for text, holds in said.items() if holds]


def _about_series(spreads: list[Spread]) -> list[str]:
    rows = Counter((x.limit.id, x.conditions, x.group) for x in spreads)
    found = {
        "Judged by an overlay that is WIDER than the datasheet": [
            x for x in spreads if x.limit.widened
        ],
        "Read with different bounds or units, and so not pooled": [
            x for x in spreads if rows[x.limit.id, x.conditions, x.group] > 1
        ],
        f"Fewer than {ENOUGH_READINGS} readings, so Cpk and Ppk are rough at best": [
            x for x in spreads if too_few(x)
        ],
        "Far from normal, so Cpk and Ppk do not predict the share that will fail": [
            x for x in spreads if x.far_from_normal and x.limit.has_bounds
        ],
        "Units were read more than once and every reading counts, so the spread is partly "
        "the bench's": [x for x in spreads if 0 < x.units < x.capability.n],
        "Units were read more than once, and the statistics take the worst reading of each one's "
        "last attempt (--all-attempts takes all)": [
            x for x in spreads if len(x.every) > x.capability.n and x.limit.has_bounds
        ],
        "The file gives no bounds to judge these by": [
            x for x in spreads if x.basis == FROM_TABLE and not x.limit.has_bounds
        ],
        "Tried at their limits, so these brackets count for verdicts and are in no statistic": [
            x for x in spreads if x.brackets
        ],
        "Invalid readings are left out": [x for x in spreads if x.invalid],
    }
    return [f"{what}: {_ids(which)}." for what, which in found.items() if which]
