"""Many runs in one file: what may go in together, and what its reader must be told."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from guardband.analysis.imported.records import bins_of
from guardband.errors import BadInput
from guardband.limits.when import conditions_text
from guardband.reports.export.numbering import Numbering
from guardband.reports.export.stdf import StdfFile
from guardband.reports.quantities import listed
from guardband.results.csv_files import COLUMNS, Cell, csv_text, mark
from guardband.results.record import Record
from guardband.results.rows import RunRow, storable
from guardband.results.verdict import widening

_OF_RUN = (
    *("part", "plan", "rule", "serial", "lot", "station", "site", "bench", "attempt"),
    *("operator", "started", "verdict"),
)
_CSV_COLUMNS = (
    *("run", *_OF_RUN, "hard_bin", "soft_bin", "simulated", "partial", "tags"),
    *("number", *COLUMNS, "time", "note", "widened", "bin_name"),
)
_unchanged_cells = attrgetter(*COLUMNS[2:], "time", "note")


class Export(NamedTuple):
    """An export's content, and the warnings that go with it."""

    content: bytes
    runs: int
    warnings: list[str]


def as_stdf(
    runs: pd.DataFrame, record_of: Callable[[int], Record], voided: Sequence[RunRow] = ()
) -> Export:
    """Readers of STDF pool a whole file, and let a retest replace what came before it."""
    warnings = []
    if runs["partial"].any() and not runs["partial"].all():
        warnings.append(f"partial runs count in no yield; {runs['partial'].sum()} left out")
        runs = runs[~runs["partial"]]
    for column, way_out in (("part", "name one"), ("plan", "choose one with --plan")):
        if len(names := sorted(set(runs[column]))) > 1:
            raise BadInput(
                f"an STDF file holds one {column}, and here are {', '.join(names)}; {way_out}"
            )
    if len(nameless := runs["file"][(runs["serial"] == "") & (runs["id"] == "")]):
        raise BadInput(
            f"{nameless.iloc[0]} does not say which unit each reading is of, and an STDF file "
            "must; give it a column 'serial'"
        )
    if runs["simulated"].nunique() > 1:
        raise BadInput(
            "simulated and real runs cannot share an STDF file; add --real or --simulated"
        )
    if runs["lot"].nunique() > 1:
        warnings.append(f"{runs['lot'].nunique()} lots share the file; --lot chooses one")
    if runs["partial"].any():
        warnings.append("these runs are partial, and count in no yield")
    warnings += [*_pooled(runs), *_left_out(voided)]
    file = StdfFile()
    for key, serial, lot in zip(runs.index, runs["serial"], runs["lot"], strict=True):
        # A reader knows a retest by its unit's name, so that is spelled alike in each attempt.
        record = replace(record_of(key), serial=serial, lot=lot)
        warnings += widening(record)
        file.add(record)
    warnings = list(dict.fromkeys([*warnings, *file.numbering.warnings]))
    return Export(file.content(warnings), len(runs), warnings)


def as_csv(
    runs: pd.DataFrame, record_of: Callable[[int], Record], voided: Sequence[RunRow] = ()
) -> Export:
    """A row for each measurement, which says what run it is from."""
    numberings: defaultdict[str, Numbering] = defaultdict(Numbering)
    warnings = [*_pooled(runs), *_left_out(voided)]

    unread: list[str] = []

    def rows() -> Iterator[list[Cell]]:
        for record in map(record_of, runs.index):
            warnings.extend(widening(record))
            if not record.measurements:
                unread.append(record.id)
            yield from _rows(record, numberings[record.part])

    content = csv_text(_CSV_COLUMNS, rows()).encode()
    if unread:
        warnings.append(
            f"runs with no reading have no row, and STDF keeps them: {listed(unread, 3)}"
        )
    warnings += [text for each in numberings.values() for text in each.warnings]
    return Export(content, len(runs), list(dict.fromkeys(warnings)))


def _rows(record: Record, numbering: Numbering) -> Iterator[list[Cell]]:
    hard, soft, name = bins_of(record)
    run = (
        *(getattr(record, name) for name in ("id", *_OF_RUN)),
        *(hard, soft),
        mark(record.simulated),
        "partial" if record.partial else "",
        json.dumps(record.tags, ensure_ascii=False) if record.tags else "",
    )
    for m in record.measurements:
        limit, conditions = record.limits[m.row], conditions_text(m.conditions)
        own = (m.limit, conditions, *_unchanged_cells(m), "widened" if limit.widened else "")
        yield list(map(storable, (*run, numbering.number(limit, conditions), *own, name)))


def _left_out(voided: Sequence[RunRow]) -> list[str]:
    return [f"left out, as voided: the run {x.id} of {x.serial or 'no serial'}" for x in voided]


def _pooled(runs: pd.DataFrame) -> list[str]:
    warnings = []
    if runs["simulated"].all():
        warnings.append("these runs are SIMULATED")
    elif runs["simulated"].any():
        warnings.append(
            f"{runs['simulated'].sum()} of {len(runs)} runs are SIMULATED, and marked so; "
            "--real leaves them out"
        )
    ours = runs[runs["file"] == ""]
    if len(ours[["part", "limits_hash", "rule"]].drop_duplicates()) > ours["part"].nunique():
        warnings.append(
            "the runs were judged by different limits or rules; each result has its own"
        )
    return warnings
