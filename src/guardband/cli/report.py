"""`guardband report`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from guardband.cli.selecting import (
    dataset_of,
    from_option,
    out_option,
    selection_of,
    selection_options,
    simulated_option,
    store_option,
)
from guardband.cli.status import PASS
from guardband.errors import BadInput
from guardband.reports.output import withdrawn_if_refused, write_files
from guardband.reports.terminal.console import Console
from guardband.results.selection import Selection
from guardband.suite import Suite


@click.command("report")
@click.argument("part", required=False)
@store_option
@from_option("A folder of runs, or a CSV or xlsx table")
@out_option("reports/lot, or reports/certificate")
@selection_options()
@simulated_option
@click.option(
    "--all-attempts", is_flag=True, help="Statistics take every reading, not one for each unit."
)
@click.option("--certificate", is_flag=True, help="Write the certificate of the unit --serial.")
def command(
    part: str | None,
    store: str | None,
    paths: tuple[Path, ...],
    out: Path | None,
    simulated: bool | None,
    all_attempts: bool,
    certificate: bool,
    **filters: Any,
) -> int:
    """Report on many runs: statistics against the limits, yield and outliers.

    Writes report.html, report.xlsx and summary.csv.

    Example: guardband report mp3313 --lot A1 --out lot-A1
    """
    suite, selection = Suite.around(Path.cwd()), selection_of(part, **filters)
    if certificate:
        if simulated is not None:
            raise BadInput("--certificate takes a unit's real runs if it has any; leave that out")
        if all_attempts:
            raise BadInput("--all-attempts is for a lot's statistics; a certificate has none")
        lines = _certificate(suite, store, paths, selection, out)
    else:
        lines = _report(suite, store, paths, selection, simulated, all_attempts, out)
    console = Console(sys.stdout)
    console.lines([wrapped for line in lines[:-1] for wrapped in console.wrap(line, "", "  ")])
    console.lines([console.encodable(lines[-1])])
    return PASS


def _report(
    suite: Suite,
    store: str | None,
    paths: Sequence[Path],
    selection: Selection,
    simulated: bool | None,
    all_attempts: bool,
    out: Path | None,
) -> list[str]:
    from guardband.analysis.lot import analyse
    from guardband.cli.analysed import analysed
    from guardband.reports.html import render
    from guardband.reports.lot.overview import overview
    from guardband.reports.lot.page import lot_page
    from guardband.reports.lot.sections import yields
    from guardband.reports.lot.summary import summary_csv
    from guardband.reports.lot.workbook import workbook

    lot = analyse(analysed(store, paths, selection, simulated), suite.project, all_attempts)
    about, out = overview(lot, selection), out or suite.project / "reports" / "lot"
    files: dict[str, str | bytes] = {
        "report.html": render("lot.html", lot_page(lot, about), suite.templates()),
        "report.xlsx": workbook(lot, about),
        "summary.csv": summary_csv(lot),
    }
    write_files(out, files, paths)
    return [
        about.title + (" (SIMULATED)" if about.simulated else ""),
        about.scope,
        *(
            f"Yield, {by}: first pass {first} of {units}, final pass {final}, no verdict {none}."
            for by, units, first, _, _, final, _, none in yields(lot).rows
        ),
        *about.findings,
        *about.warnings,
        f"Report: {out / 'report.html'}",
    ]


def _certificate(
    suite: Suite, store: str | None, paths: Sequence[Path], selection: Selection, out: Path | None
) -> list[str]:
    from guardband.analysis.units.certifying import certified
    from guardband.reports.html import render
    from guardband.reports.run.certificate import certificate_page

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
    page = certificate_page(unit, dataset.source(record.id))
    write_files(out, {"certificate.html": render("certificate.html", page, suite.templates())})
    what = "Specimen (SIMULATED)" if record.simulated else "Certificate"
    return [
        f"{record.part}, serial {record.serial}, run {record.id}",
        f"{what}: {out / 'certificate.html'}",
    ]
