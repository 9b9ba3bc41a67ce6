"""`guardband report`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from guardband.cli.selecting import (
    OTHER_TESTERS,
    dataset_of,
    from_option,
    out_option,
    selection_options,
    simulated_option,
    store_option,
)
from guardband.cli.status import PASS
from guardband.errors import BadInput
from guardband.limits.table import limits_file, open_table, read_limits, rows_of
from guardband.reports.output import withdrawn_if_refused, write_files
from guardband.reports.terminal.console import Console
from guardband.results.places import Places
from guardband.results.selection import Selection, selection_of
from guardband.suite import Suite


@click.command("report")
@click.argument("part", required=False)
@store_option
@from_option(OTHER_TESTERS)
@out_option("reports/lot, or reports/certificate")
@selection_options()
@simulated_option
@click.option(
    "--all-attempts", is_flag=True, help="Statistics take every reading, not one for each unit."
)
@click.option(
    "--by",
    metavar="TAG",
    help="Set groups side by side: by a tag, or by lot, station, site, operator, board, bench, "
    "plan, source or tester.",
)
@click.option(
    "--limits",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Judge the stored readings again, by a whole table or an overlay. No record changes.",
)
@click.option(
    "--whole-table/--overlay",
    "whole",
    default=None,
    help="What --limits is, where the file does not show it.",
)
@click.option("--certificate", is_flag=True, help="Write the certificate of the unit --serial.")
def command(
    part: str | None,
    store: str | None,
    paths: tuple[Path, ...],
    out: Path | None,
    simulated: bool | None,
    all_attempts: bool,
    by: str | None,
    limits: Path | None,
    whole: bool | None,
    certificate: bool,
    **filters: Any,
) -> int:
    """Report on many runs: statistics against the limits, yield and outliers.

    Writes report.html, report.xlsx, summary.csv and corners.csv; with --by also shifts.csv,
    and with --limits verdicts.csv.

    Example: guardband report mp3313 --lot A1 --out lot-A1
    """
    suite, selection = Suite.around(Path.cwd()), selection_of(part, **filters)
    if whole is not None and limits is None:
        raise BadInput("--whole-table and --overlay say what --limits FILE is; give the file")
    if by is not None and not by.strip():
        raise BadInput("--by needs the name of a tag")
    console = Console(sys.stdout)
    if certificate:
        if limits is not None:
            raise BadInput(
                "a certificate states the verdict as it was recorded, and takes no --limits; "
                "test the unit again by the new limits"
            )
        if by is not None:
            raise BadInput("--by is for a lot's groups; a certificate is of one unit")
        if simulated is not None:
            raise BadInput("--certificate takes a unit's real runs if it has any; leave that out")
        if all_attempts:
            raise BadInput("--all-attempts is for a lot's statistics; a certificate has none")
        about, written = _certificate(suite, store, paths, selection, out)
        console.lines([*console.wrap(about, "", "  "), console.encodable(written)])
        return PASS
    from guardband.analysis.lot import analyse
    from guardband.analysis.rejudging.tables import LimitsFile
    from guardband.cli.analysed import analysed
    from guardband.reports.lot.files import write_report
    from guardband.reports.lot.overview import overview
    from guardband.reports.lot.terminal import lot_lines

    file = LimitsFile(limits, whole) if limits else None
    rows = rows_of(open_table(limits), overlay=True) if limits and paths else ()
    dataset = analysed(store, paths, selection, simulated, by=by, numbered=[x for _, x in rows])
    plans = suite.named("testplans", "*/").get(max(dataset.runs["part"])) if by else None
    current = read_limits(limits_file(plans)) if plans else ()
    lot = analyse(dataset, suite.project, all_attempts, by, file, current)
    opening, out = overview(lot, selection), out or suite.project / "reports" / "lot"
    write_report(lot, opening, suite, out, [*paths, *filter(None, [limits])])
    console.lines(lot_lines(lot, opening, console))
    console.lines([console.encodable(f"Report: {out / 'report.html'}")])
    return PASS


def _certificate(
    suite: Suite, store: str | None, paths: Sequence[Path], selection: Selection, out: Path | None
) -> list[str]:
    from guardband.analysis.units.certifying import certified
    from guardband.reports.html import render
    from guardband.reports.run.certificate import certificate_page
    from guardband.reports.run.links import RunLinks

    if not selection.serial:
        raise BadInput("--certificate needs --serial")
    of_unit = Selection(part=selection.part, serial=selection.serial)
    if replace(selection, lot=None) != of_unit:
        raise BadInput(
            "--certificate takes no filter but --serial and --lot: another could hide a retest"
        )
    out = out or suite.project / "reports" / "certificate"
    with withdrawn_if_refused(out, "certificate.html"):
        dataset = dataset_of(store, paths, of_unit)
        if dataset.warnings:
            raise BadInput(f"no certificate while a run may be missing: {dataset.warnings[0]}")
        unit = certified(dataset, suite.project, selection.serial, selection.lot)
    record = unit.record
    links = RunLinks(Places(suite.project, paths), out, dataset.record, suite.templates())
    page = certificate_page(unit, dataset.source(record.id), links)
    write_files(out, {"certificate.html": render("certificate.html", page, suite.templates())})
    links.write()
    what = "Specimen (SIMULATED)" if record.simulated else "Certificate"
    return [
        f"{record.part}, serial {record.serial}, run {record.id}",
        f"{what}: {out / 'certificate.html'}",
    ]
