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
    snapshot, dataset = visit.snapshot, _dataset(visit)
    runs, known = dataset.runs, snapshot.keys
    # Runs of other lots change nothing here. Another tester's are named only by their places.
    own = (dataset.rows(), dataset.others, dataset.voided, dataset.warnings)

    def make() -> tuple[dict[str, object], list[str]]:
        lot, opening = _analysed(visit, dataset)
        page = lot_page(lot, opening, lambda run: url("/run", id=run) if run in known else None)
        return page, [*dict.fromkeys(each.limit.id for each in lot.spreads)]

    rests_on = snapshot if any(runs["file"]) else own
    page, limits = visit.viewer.analyses.of(("lot", *visit.query.pairs()), rests_on, make)
    return visit.report(
        "lot.html",
        page,
        "lot_panel.html",
        kind=kind_of(dataset.simulated),
        plans=sorted(set(runs["plan"])),
        groupings=groupings(runs),
        limits=limits,
    )


def xlsx(visit: Visit) -> Response:
    lot, opening = _analysed(visit, _dataset(visit))
    return download(_name(visit, lot.dataset, ".xlsx"), workbook(lot, opening))


def summary(visit: Visit) -> Response:
    lot, _ = _analysed(visit, _dataset(visit))
    return download(_name(visit, lot.dataset, "-summary.csv"), summary_csv(lot).encode())


def csv(visit: Visit) -> Response:
    return _exported(visit, as_csv, ".csv")


def stdf(visit: Visit) -> Response:
    return _exported(visit, as_stdf, ".stdf")


def _dataset(visit: Visit) -> Dataset:
    selection = visit.query.selection()
    simulated, snapshot = visit.simulated(selection), visit.snapshot
    visit.check_one_part(selection, simulated)
    name = ("readings", *visit.query.pairs("by", "attempts"))
    return visit.viewer.analyses.of(name, snapshot, lambda: snapshot.dataset(selection, simulated))


def _analysed(visit: Visit, dataset: Dataset) -> tuple[Lot, Overview]:
    query, suite, by = visit.query, visit.viewer.suite, visit.query["by"].strip() or None
    plans = suite.named("testplans", "*/").get(max(dataset.runs["part"])) if by else None
    current = read_limits(limits_file(plans)) if plans else ()
    lot = analyse(dataset, suite.project, query["attempts"] == "all", by, None, current)
    return lot, overview(lot, query.selection())


def _exported(visit: Visit, export: Callable[..., Export], ending: str) -> Response:
    dataset = _dataset(visit)
    content = export(dataset.runs, ImportedRecords(dataset).of, dataset.voided).content
    return download(_name(visit, dataset, ending), content)


def _name(visit: Visit, dataset: Dataset, ending: str) -> str:
    mark = "SIMULATED" if dataset.simulated else ""
    words = mark, max(dataset.runs["part"]), visit.query["lot"], visit.query["plan"]
    return safe_name("-".join(filter(None, words)) or "lot") + ending
