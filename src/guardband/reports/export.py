"""Many runs in one file: what may go in together, and what its reader must be told."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from guardband.errors import BadInput
from guardband.limits.when import conditions_text
from guardband.reports.numbering import Numbering
from guardband.reports.stdf import Lot
from guardband.results.bins import bins
from guardband.results.folder import COLUMNS, inert
from guardband.results.record import Record
from guardband.results.rows import storable

_OF_RUN = ("part", "plan", "serial", "lot", "station", "site", "attempt", "operator", "started")


class Export(NamedTuple):
    content: bytes
    runs: int
    warnings: list[str]


def as_stdf(runs: pd.DataFrame, record_of: Callable[[str], Record]) -> Export:
    """Readers of STDF pool a whole file, and let a retest replace what came before it."""
    warnings = []
    if runs["partial"].any() and not runs["partial"].all():
        warnings.append(f"partial runs count in no yield, so {runs['partial'].sum()} left out")
        runs = runs[~runs["partial"]]
    for column, way_out in (("part", "name one"), ("plan", "choose one with --plan")):
        if len(names := sorted(set(runs[column]))) > 1:
            raise BadInput(
                f"an STDF file holds one {column}, and here are {', '.join(names)}; {way_out}"
            )
    if runs["simulated"].nunique() > 1:
        raise BadInput(
            "simulated and real runs cannot share an STDF file; add --real or --simulated"
        )
    if runs["lot"].nunique() > 1:
        warnings.append(f"{runs['lot'].nunique()} lots share the file; --lot chooses one")
    if runs["partial"].any():
        warnings.append("these runs are partial, and count in no yield")
    warnings += _pooled(runs)
    lot = Lot()
    for run_id in runs["id"]:
        record = record_of(run_id)
        warnings += _widened(record)
        lot.add(record)
    warnings = list(dict.fromkeys([*warnings, *lot.numbering.warnings]))
    return Export(lot.file(warnings), len(runs), warnings)


def as_csv(runs: pd.DataFrame, record_of: Callable[[str], Record]) -> Export:
    """A row for each measurement, which says what run it is from."""
    out = io.StringIO()
    writer = csv.writer(out)
    marks = ("verdict", "hard_bin", "soft_bin", "simulated", "partial", "tags")
    writer.writerow(("run", *_OF_RUN, *marks, "number", *COLUMNS, "time", "note", "widened"))
    numberings: defaultdict[str, Numbering] = defaultdict(Numbering)
    warnings = _pooled(runs)
    for record in map(record_of, runs["id"]):
        warnings += _widened(record)
        run = [
            *(_cell(getattr(record, name)) for name in ("id", *_OF_RUN, "verdict")),
            *bins(record),
            "SIMULATED" * record.simulated,
            "partial" * record.partial,
            _cell(json.dumps(record.tags, ensure_ascii=False) if record.tags else ""),
        ]
        for m in record.measurements:
            limit, conditions = record.limits[m.row], conditions_text(m.conditions)
            own = (m.limit, conditions, *m[2:11], m.time, m.note, "widened" * limit.widened)
            number = numberings[record.part].number(limit, conditions)
            writer.writerow((*run, number, *map(_cell, own)))
    warnings += [text for each in numberings.values() for text in each.warnings]
    return Export(out.getvalue().encode(), len(runs), list(dict.fromkeys(warnings)))


def _cell(value: object) -> object:
    return inert(storable(value)) if isinstance(value, str) else value


def _pooled(runs: pd.DataFrame) -> list[str]:
    warnings = []
    if runs["simulated"].all():
        warnings.append("these runs are SIMULATED")
    elif runs["simulated"].any():
        warnings.append(
            f"{runs['simulated'].sum()} of {len(runs)} runs are SIMULATED, and marked so; "
            "--real leaves them out"
        )
    if len(runs[["part", "limits_hash", "rule"]].drop_duplicates()) > runs["part"].nunique():
        warnings.append(
            "the runs were judged by different limits or rules; each result has its own"
        )
    return warnings


def _widened(record: Record) -> list[str]:
    ids = ", ".join(dict.fromkeys(limit.id for limit in record.limits if limit.widened))
    return [f"judged by an overlay wider than the datasheet: {ids}"] * bool(ids)
