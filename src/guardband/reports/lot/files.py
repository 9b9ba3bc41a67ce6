"""The files of a lot report."""

from collections.abc import Sequence
from pathlib import Path

from guardband.analysis.lot import Lot
from guardband.reports.html import render
from guardband.reports.lot import again, groups
from guardband.reports.lot.corners import corners_csv
from guardband.reports.lot.overview import Overview
from guardband.reports.lot.page import lot_page
from guardband.reports.lot.summary import summary_csv
from guardband.reports.lot.workbook import workbook
from guardband.reports.output import write_files
from guardband.reports.run.links import RunLinks
from guardband.results.folder import REPORT
from guardband.results.places import Places
from guardband.suite import Suite

_OPTIONAL = {"shifts.csv": ",".join(groups.COLUMNS), "verdicts.csv": ",".join(again.COLUMNS)}
# Enough for all the runs that the page lists, if each has 20 limits.
_ROWS_OF_PASSES = 4000


def write_report(
    lot: Lot, overview: Overview, suite: Suite, out: Path, read: Sequence[Path]
) -> None:
    """`read` are the files and folders that it was made from."""
    links = RunLinks(Places(suite.project, read), out, lot.dataset.record, suite.templates())
    runs = lot.dataset.runs
    # Not every run may get a report of its own, and these are the ones that people look into.
    for run in runs["id"][(runs["verdict"] != "pass") & (runs["file"] == "")][::-1]:
        links.href(run)
    links.allow(_ROWS_OF_PASSES)
    files: dict[str, str | bytes] = {
        REPORT: render("lot.html", lot_page(lot, overview, links.href), suite.templates()),
        "report.xlsx": workbook(lot, overview),
        "summary.csv": summary_csv(lot),
        "corners.csv": corners_csv(lot),
    }
    if lot.compared:
        files["shifts.csv"] = groups.shifts_csv(lot)
    if lot.again:
        files["verdicts.csv"] = again.verdicts_csv(lot)
    write_files(out, files, read, _OPTIONAL)
    links.write()
