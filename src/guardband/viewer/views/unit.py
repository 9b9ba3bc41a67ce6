"""A unit's attempts on any station, and its certificate."""

from collections.abc import Container
from dataclasses import replace

from starlette.responses import Response

from guardband.analysis.dataset import Dataset
from guardband.analysis.units.certifying import Certified, certified
from guardband.errors import BadInput
from guardband.reports.run.certificate import certificate_page
from guardband.reports.run.links import Links
from guardband.results.attempts.units import may_be_one_lot, units_of
from guardband.results.selection import Selection
from guardband.results.store.errors import StoreError
from guardband.viewer.query import NotFound, kind_of, url
from guardband.viewer.views.lists import lines_of, unfinished
from guardband.viewer.visit import Visit


class _RunPages(Links):
    def __init__(self, known: Container[str]) -> None:
        self._known = known

    def href(self, run: str) -> str:
        return url("/run", id=run) if run in self._known else ""


def view(visit: Visit) -> Response:
    snapshot, selection, lot = visit.snapshot, _selection(visit), visit.query["lot"]
    simulated = visit.simulated(selection)
    rows = {key: snapshot.row(key) for key in snapshot.chosen(selection, simulated)}
    keys = [key for key, row in rows.items() if may_be_one_lot(row.lot, lot)]
    going = unfinished(visit, selection, simulated)
    if not keys and not going:
        where = lot and f" in lot {lot!r}"
        raise NotFound(f"no {kind_of(simulated)} run has the serial {selection.serial!r}{where}")
    try:
        record, refusal = _certified(visit, simulated)[1].record, ""
    except StoreError:
        raise
    except BadInput as error:
        record, refusal = None, str(error).replace("give --lot", "choose one above")
    shown, every = visit.query.paged(keys[::-1]), [*rows.values()]
    return visit.page(
        "unit.html",
        simulated,
        shown=shown,
        lines=lines_of(visit, shown.items),
        unfinished=going,
        certified=record,
        refusal=refusal,
        namesakes=sorted(
            {
                (x.part, unit.lot)
                for x, unit in zip(every, units_of(every), strict=True)
                if not unit.unplaced
            }
        ),
        others=len(snapshot.chosen(selection, not simulated)),
        kind=kind_of(simulated),
    )


def certificate(visit: Visit) -> Response:
    try:
        dataset, unit = _certified(visit, visit.simulated(_selection(visit)))
    except StoreError:
        raise
    except BadInput as error:
        raise NotFound(str(error)) from None
    page = certificate_page(unit, dataset.source(unit.record.id), _RunPages(visit.snapshot.keys))
    return visit.report("certificate.html", page, "certificate_panel.html")


def _selection(visit: Visit) -> Selection:
    """Any other filter could hide a retest."""
    if not visit.query["serial"].strip():
        raise NotFound("this address names no serial; search for the unit among the runs")
    return Selection(part=visit.query["part"] or None, serial=visit.query["serial"])


def _certified(visit: Visit, simulated: bool) -> tuple[Dataset, Certified]:
    """Raises BadInput, which says why there is no certificate."""
    snapshot, selection = visit.snapshot, _selection(visit)
    if any(map(snapshot.file, snapshot.chosen(selection, simulated))):
        raise BadInput("no certificate rests on another tester's file")
    dataset = snapshot.dataset(selection, simulated)
    if dataset.warnings:
        raise BadInput(f"no certificate while a run may be missing: {dataset.warnings[0]}")
    # A certificate goes by what each run says, and not by its unit's spelling.
    runs = dataset.runs.assign(serial=dataset.runs["typed_serial"], lot=dataset.runs["typed_lot"])
    dataset, project = replace(dataset, runs=runs), visit.viewer.suite.project
    return dataset, certified(dataset, project, visit.query["serial"], visit.query["lot"] or None)
