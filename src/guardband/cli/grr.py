"""`guardband grr`."""

import sys
from pathlib import Path
from typing import Any

import click

from guardband.cli.selecting import (
    OTHER_TESTERS,
    from_option,
    out_option,
    selection_options,
    simulated_option,
    store_option,
)
from guardband.cli.status import PASS
from guardband.results.selection import selection_of
from guardband.suite import Suite


@click.command("grr")
@click.argument("named", metavar="[PATH]...", nargs=-1, type=click.Path(path_type=Path))
@store_option
@from_option(OTHER_TESTERS)
@out_option("reports/grr")
@click.option(
    "--by",
    type=click.Choice(["operator", "station", "site", "bench", "none"]),
    default="operator",
    help="What reproducibility compares; by default operators.",
)
@click.option("--part", metavar="NAME", help="Only this part.")
@selection_options("lot", "plan", "station", "bench", "tag", "since", "until", "instrument")
@simulated_option
def command(
    named: tuple[Path, ...],
    paths: tuple[Path, ...],
    store: str | None,
    out: Path | None,
    by: str,
    part: str | None,
    simulated: bool | None,
    **filters: Any,
) -> int:
    """Gauge R&R: how much of the spread is the bench's own.

    PATH is a CSV or xlsx table with the columns limit, serial, value and perhaps operator, one
    with a column for each trial, or anything else that --from takes. With none, the runs come
    from the store. Writes report.html and grr.csv.

    Example: guardband grr study.csv --out study
    """
    from guardband.analysis.gauge_study import left_out, studies
    from guardband.cli.analysed import analysed
    from guardband.reports.html import render
    from guardband.reports.output import write_files
    from guardband.reports.quantities import listed
    from guardband.reports.studies.gauge import gauge_lines, gauge_page, grr_csv
    from guardband.reports.terminal.console import Console
    from guardband.reports.terminal.tables import table_lines

    suite, paths = Suite.around(Path.cwd()), (*named, *paths)
    dataset = analysed(store, paths, selection_of(part, **filters), simulated, gauge_study=True)
    found, virtual = studies(dataset, None if by == "none" else by), dataset.simulated
    warnings = [*dataset.warnings, *left_out(dataset)]
    about = max(dataset.runs["part"]) or listed([path.name for path in paths], 3)
    page = render("gauge.html", gauge_page(found, about, virtual, warnings), suite.templates())
    out = out or suite.project / "reports" / "grr"
    write_files(out, {"report.html": page, "grr.csv": grr_csv(found, virtual)}, paths)
    console, heading = Console(sys.stdout), "Gauge R&R" + (" (SIMULATED)" if virtual else "")
    lines = table_lines(console, heading, ("Limit", "%GRR", "ndc", ""), gauge_lines(found))[1:]
    lines += map(console.plain, warnings)
    console.lines([*lines, console.encodable(f"Report: {out / 'report.html'}")])
    return PASS
