"""The plain tables of a lot report. Numbers stay numbers, for the workbook's sake."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from guardband.analysis.lot import Lot
from guardband.limits.when import conditions_in
from guardband.reports.lot.cells import Link, group_heading, in_group
from guardband.reports.lot.overview import period
from guardband.reports.quantities import listed, printed_scale
from guardband.reports.run.appendix import calibration, instrument_name, left_out
from guardband.reports.tables import Table
from guardband.reports.wording import joined
from guardband.results.csv_files import Cell
from guardband.results.verdict import VERDICTS


def yields(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = []
    for key, x in lot.account.yields:
        run = lot.dataset.runs.iloc[key]
        judged = f"plan {run['plan']}, {run['rule']} rule, limits {run['limits_hash'][:8]}"
        if x.units or not run["file"]:
            first, final = (_percent(n, x.units) for n in (x.passed_first, x.passed_finally))
            counts = (x.passed_first, first, x.retested, x.passed_finally, final, x.undecided)
            if run["file"]:
                judged = joined((run["file"], run["plan"] and f"plan {run['plan']}"))
                if run["file"] == lot.group_name(run["group"]):
                    judged = f"plan {run['plan']}" if run["plan"] else "its own limits"
            rows.append((*in_group(lot, run["group"]), judged, x.units, *counts))
    headings = ("Judged by", "Units", "First pass", "%", "Retested", "Final pass", "%")
    title = "Yield, as judged again" if lot.again else "Yield"
    return Table(title, "counts yields", (*group_heading(lot), *headings, "No verdict"), rows)


def bins(lot: Lot) -> list[Table]:
    """Another tester's soft bins are shown too, where they say more than its hard ones."""
    runs, hard = lot.dataset.runs, _bins(lot, "Bins", "hard_bin", "bin_name")
    theirs = runs[runs["file"] != ""]
    if ((theirs["soft_bin"] != theirs["hard_bin"]) | (theirs["soft_bin_name"] != "")).any():
        soft = _bins(lot, "Soft bins", "soft_bin", "soft_bin_name")
        return [hard] if soft.rows == hard.rows else [hard, soft]
    return [hard]


def _bins(lot: Lot, title: str, numbers: str, names: str) -> Table:
    """Where each unit's last verdict put it. Judging again moves no unit from its tray."""
    runs = lot.dataset.runs
    counts: Counter[tuple[int, str, int, int, str]] = Counter()
    if not lot.again:
        group, number, name = (runs[x].tolist() for x in ("group", numbers, names))
        for (_, plan), (key, verdict) in lot.account.verdicts.items():
            # A table of readings may have no bins.
            if number[key] >= 0:
                order = list(VERDICTS).index(verdict)
                own = "" if name[key] in VERDICTS.values() else name[key]
                counts[group[key], plan, order, int(number[key]), own] += 1
    rows: list[Sequence[Cell]] = [
        (*in_group(lot, group), plan, str(number), name, [*VERDICTS.values()][order], units)
        for (group, plan, order, number, name), units in sorted(counts.items())
    ]
    headings = ("Plan", "Bin", "Name", "Verdict", "Units")
    return Table(title, "bins", (*group_heading(lot), *headings), rows)


def voided(lot: Lot) -> Table:
    rows: list[Sequence[Cell]] = [
        (run.serial, VERDICTS[run.verdict], each.by, each.reason, Link(run.id))
        for run in lot.dataset.voided
        for each in lot.dataset.dispositions[run.id]
        if each.kind == "void"
    ]
    return Table("Voided scans", "voided", ("Serial", "Was", "Voided by", "Why", "Run"), rows)


def pareto(lot: Lot) -> Table:
    counts = [units for _, units in lot.pareto]
    total = sum(counts)
    parameters = {each.limit.id: each.limit.parameter for each in lot.spreads}
    rows = [
        (name, parameters[name], units, _percent(units, total), _percent(so_far, total))
        for (name, units), so_far in zip(lot.pareto, accumulate(counts), strict=True)
    ]
    headings = ("Limit", "Parameter", "Units", "%", "Cumulative %")
    return Table("Pareto of failures", "pareto", headings, rows)


def outliers(lot: Lot) -> Table:
    runs = lot.dataset.runs[["serial", "lot", "id", "file"]].to_numpy()
    run, value, line = (lot.dataset.measurements[x].to_numpy() for x in ("run", "value", "line"))
    rows: list[Sequence[Cell]] = []
    for spread in lot.spreads:
        power, unit = printed_scale(spread.limit)
        for at in spread.outliers:
            serial, of_lot, run_id, file = runs[run[at]]
            numbers = (float(x) / 10.0**power for x in (value[at], *(spread.part_average or ())))
            name = serial or run_id or f"{file}, line {line[at]}"
            rows.append(
                (name, of_lot, f"{spread.limit.id} {spread.conditions}".strip(), *numbers, unit)
            )
    headings = ("Serial", "Lot", "Limit", "Value", "Usual from", "to", "Unit")
    return Table("Part-average outliers", "outliers", headings, rows)


def not_measured(lot: Lot) -> Table:
    judged = {
        (x.limit.id, x.limit.when.text)
        for x in lot.spreads
        if (x.capability.n or x.fails or x.brackets)
        and x.limit.when.holds(conditions_in(x.conditions))
    }
    missed = [x for x in lot.table if (x.id, x.when.text) not in judged]
    return left_out(
        "Untested and unmeasured rows", lot.table, missed, "No valid reading in these runs"
    )


def basis(lot: Lot) -> list[Table]:
    """Which limits, benches, instruments and tags the data rests on."""
    runs = lot.dataset.runs[lot.dataset.runs["file"] == ""]

    def grouped(*names: str) -> list[Sequence[Cell]]:
        groups = runs.groupby(list(names), sort=False)["started"]
        return [(*map(str, key), period(started), len(started)) for key, started in groups]

    used = runs[["instruments", "started"]].explode("instruments").dropna()
    places: dict[tuple[str, ...], list[int]] = {}
    for place, each in enumerate(used["instruments"]):
        about = each.role, instrument_name(each), each.serial, calibration(each)
        places.setdefault(about, []).append(place)
    instruments: list[Sequence[Cell]] = [
        (*x, period(used["started"].iloc[at]), len(at)) for x, at in sorted(places.items())
    ]
    tags: dict[str, Counter[str]] = {}
    for name, text in (each for own in runs["tags"] for each in own.items()):
        tags.setdefault(name, Counter())[text] += 1
    runs = runs.assign(commit=runs["commit"].str[:12])
    when = ("Used", "Runs")
    return [
        Table(
            "Limits, as judged again" if lot.again else "Limits",
            "basis hashes",
            ("SHA-256 of the table", *when),
            grouped("limits_hash"),
        ),
        Table(
            "Benches",
            "basis",
            ("Bench", "Board", "Station", "guardband", "Suite commit", *when),
            grouped("bench", "board", "station", "version", "commit"),
        ),
        Table(
            "Instruments",
            "basis",
            ("Role", "Instrument", "Serial", "Calibration", *when),
            instruments,
        ),
        Table(
            "Tags",
            "basis",
            ("Tag", "Values", "Runs"),
            [(name, listed(texts, 20), texts.total()) for name, texts in tags.items()],
        ),
    ]


def runs_of(lot: Lot) -> Table:
    """The run's id is a `Link`."""
    runs = lot.dataset.runs
    runs = runs[(runs["file"] == "") | (runs["serial"] != "")]
    verdicts = {"recorded": "Recorded", "verdict": "Judged again"}
    verdicts = verdicts if lot.again else {"verdict": "Verdict"}
    partial = runs["partial"].map({True: " (partial)", False: ""})
    runs = runs.assign(
        **{name: runs[name].map(VERDICTS) + partial for name in verdicts},
        started=runs["started"].dt.strftime("%Y-%m-%d %H:%M").fillna(""),
    )
    columns = ["serial", "lot", "plan", "started", *verdicts, "failed", "group", "id", "file"]
    rows = [
        (serial, *in_group(lot, group), *cells, (run or file) if file else Link(run))
        for serial, *cells, group, run, file in runs[columns].to_numpy().tolist()
    ]
    headings = ("Lot", "Plan", "Started (UTC)", *verdicts.values(), "Failed", "Run")
    return Table("Runs", "runs", ("Serial", *group_heading(lot), *headings), rows)


def _percent(part: int, whole: int) -> float | None:
    """To the nearest hundredth, except that 100 means all and 0 means none."""
    if not whole:
        return None
    share = (20_000 * part + whole) // (2 * whole) / 100
    return min(max(share, 0.01), 99.99) if 0 < part < whole else share
