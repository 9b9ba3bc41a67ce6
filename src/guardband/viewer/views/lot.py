"""The lot report of any selection of runs, and its downloads."""

from collections.abc import Callable

from starlette.responses import Response

from guardband.analysis.dataset import Dataset
from guardband.analysis.imported.records import ImportedRecords
from guardband.analysis.lot import Lot, analyse
from guardband.limits.table import limits_file, read_limits
from guardband.reports.export.file import Export, as_csv, as_stdf
from guardband.reports.lot.overview import Overview, overview
from guardband.reports.lot.page import lot_page
from guardband.reports.lot.summary import summary_csv
from guardband.reports.lot.workbook import workbook
from guardband.results.attachments.writing import safe_name
from guardband.viewer.query import kind_of, url
from guardband.viewer.views.limit import groupings
from guardband.viewer.visit import Visit
from guardband.web.downloads import download


def view(visit: Visit) -> Response:
    lot, opening = _analysed(visit)
    runs, known = lot.dataset.runs, visit.snapshot.keys

    def make() -> dict[str, object]:
        return lot_page(lot, opening, lambda run: url("/run", id=run) if run in known else None)

    return visit.report(
        "lot.html",
        visit.viewer.analyses.of(("lot page", *visit.query.pairs()), visit.snapshot, make),
        "lot_panel.html",
        kind=kind_of(opening.simulated),
        plans=sorted(set(runs["plan"])),
        groupings=groupings(runs),
        limits=[*dict.fromkeys(each.limit.id for each in lot.spreads)],
    )


def xlsx(visit: Visit) -> Response:
    lot, opening = _analysed(visit)
    return download(_name(visit, lot.dataset, ".xlsx"), workbook(lot, opening))


def summary(visit: Visit) -> Response:
    lot, _ = _analysed(visit)
    return download(_name(visit, lot.dataset, "-summary.csv"), summary_csv(lot).encode())


def csv(visit: Visit) -> Response:
    return _exported(visit, as_csv, ".csv")


def stdf(visit: Visit) -> Response:
    return _exported(visit, as_stdf, ".stdf")


def _dataset(visit: Visit) -> Dataset:
    selection = visit.query.selection()
    simulated = visit.simulated(selection)
    visit.one_part(selection, simulated)
    return visit.snapshot.dataset(selection, simulated)


def _analysed(visit: Visit) -> tuple[Lot, Overview]:
    query, suite = visit.query, visit.viewer.suite

    def make() -> tuple[Lot, Overview]:
        dataset, by = _dataset(visit), query["by"].strip() or None
        plans = suite.named("testplans", "*/").get(max(dataset.runs["part"])) if by else None
        current = read_limits(limits_file(plans)) if plans else ()
        lot = analyse(dataset, suite.project, query["attempts"] == "all", by, None, current)
        return lot, overview(lot, query.selection())

    return visit.viewer.analyses.of(("lot", *query.pairs()), visit.snapshot, make)


def _exported(visit: Visit, export: Callable[..., Export], ending: str) -> Response:
    dataset = _dataset(visit)
    content = export(dataset.runs, ImportedRecords(dataset).of, dataset.voided).content
    return download(_name(visit, dataset, ending), content)


def _name(visit: Visit, dataset: Dataset, ending: str) -> str:
    mark = "SIMULATED" if dataset.simulated else ""
    words = mark, max(dataset.runs["part"]), visit.query["lot"], visit.query["plan"]
    return safe_name("-".join(filter(None, words)) or "lot") + ending
