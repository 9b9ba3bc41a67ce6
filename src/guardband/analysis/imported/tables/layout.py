"""Which column of anybody's table of readings is which, and which of its rows are readings."""

import re
from dataclasses import replace
from pathlib import Path

from guardband.analysis.imported.tables.text_rows import without_text_rows
from guardband.analysis.imported.tables.vocabulary import (
    LIMIT_NAMES,
    NUMERIC,
    STAND_INS,
    STATISTICS,
    VOCABULARY,
    Purpose,
)
from guardband.analysis.imported.tables.wide.reshaping import wide_sheet
from guardband.errors import BadInput
from guardband.limits.sheets.headings import key_of, keys_of
from guardband.limits.sheets.sheet import SUMMARIES, Sheet, read_sheet
from guardband.limits.sheets.unused import OR_A_NOTE

_ANOTHER_VALUE = re.compile(r"(value|reading|measured|measurement)(\d+|retest)|retestvalue")


def readings_sheet(path: Path, purpose: Purpose) -> Sheet:
    """With one reading in each row, whichever layout the file has."""
    try:
        sheet = _long_sheet(path, purpose.gauge_study)
    except BadInput:
        if (wide := wide_sheet(path, purpose)) is None:
            raise
        sheet = wide
    else:
        sheet = without_text_rows(sheet, purpose.known)
        _check_columns(sheet)
    if not sheet.lines:
        raise sheet.error(sheet.header_line, "there are no readings below the header")
    _check_summaries(sheet)
    if not purpose.gauge_study:
        _check_serials(sheet)
    return sheet


def _long_sheet(path: Path, gauge_study: bool) -> Sheet:
    """In a gauge study, `part` is the custom's name for a unit, and one limit needs no name."""
    sheet = read_sheet(path, VOCABULARY, keys=("value", "measurement", "result"))
    if "value" not in sheet.columns:
        counts = {x: _numbers_in(sheet, x) for x in ("measurement", "result") if x in sheet.columns}
        sheet = sheet.renamed({max(counts, key=counts.__getitem__): "value"})
    for name, others in STAND_INS.items():
        free = {key_of(column): column for column in sheet.columns}
        keys = [key for key in keys_of(others) if key in free]
        if keys and name not in sheet.columns:
            sheet = sheet.renamed({free[keys[0]]: name})
    if gauge_study and "serial" not in sheet.columns:
        sheet = sheet.renamed({"part": "serial"})
    # The result may be that of the whole unit, beside a column for each parameter.
    if gauge_study and "limit" not in sheet.columns and _numbers_in(sheet, "value"):
        sheet = _with_one_limit(sheet)
    for name in ("limit", "serial") if gauge_study else ("limit",):
        if name not in sheet.columns:
            raise sheet.error(sheet.header_line, f"the column {name!r} is required")
    return sheet


def _numbers_in(sheet: Sheet, column: str) -> int:
    return sum(bool(NUMERIC.match(cell)) for cell in set(sheet.column(column)))


def _with_one_limit(sheet: Sheet) -> Sheet:
    name = sheet.heading("value")
    return replace(
        sheet,
        columns=(*sheet.columns, "limit"),
        headings=(*sheet.headings, "limit"),
        units=(*sheet.units, ""),
        cells=[(*cells, name) for cells in sheet.cells],
    )


def _check_columns(sheet: Sheet) -> None:
    """Some headings are ours, and mean something else in other people's tables."""
    cause = ""
    keys = {key_of(column) for column in sheet.columns}
    named_twice = key_of(sheet.heading("limit")) == "limit" and keys & {*keys_of(LIMIT_NAMES)}
    lacks_a_bound = not {"low", "high"} <= keys
    if named_twice and lacks_a_bound and any(map(NUMERIC.fullmatch, set(sheet.column("limit")))):
        cause = f"{sheet.heading('limit')!r} has numbers; as a bound, name it 'low' or 'high'"
    if any(cell.isdigit() and cell != "1" for cell in set(sheet.column("unit"))):
        cause = f"{sheet.heading('unit')!r} has numbers; if they name the units, name it 'serial'"
    for column in sheet.columns:
        if _ANOTHER_VALUE.fullmatch(key_of(column)) and _numbers_in(sheet, column):
            cause = f"{sheet.heading(column)!r} has readings too; give each a row, or {OR_A_NOTE}"
    if cause:
        raise sheet.error(sheet.header_line, f"the column {cause}")


def _check_summaries(sheet: Sheet) -> None:
    names, serials = sheet.column("limit"), sheet.column("serial")
    statistics = {cell for cell in set(serials) if key_of(cell) in STATISTICS}
    places = [serials.index(cell) for cell in statistics]
    # A limit that is really called so has a serial, or more than one reading.
    last = range(len(names))[-5:]
    alone = (at for at in last if not serials[at] and names.count(names[at]) == 1)
    places += [at for at in alone if key_of(names[at]) in SUMMARIES]
    if places:
        at = min(places)
        cause = f"the row {serials[at] or names[at]!r} would count as a reading; remove it"
        raise sheet.error(sheet.lines[at], cause)


def _check_serials(sheet: Sheet) -> None:
    serials = sheet.column("serial")
    if any(serials) and not all(serials):
        for line, serial, run in zip(sheet.lines, serials, sheet.column("run"), strict=True):
            if not serial and not run:
                raise sheet.error(line, "the row has no serial, and others do; give each its own")
