"""The rows of a table that hold text and no reading: notes, and tests whose value is a word."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from guardband.analysis.imported.tables.status import is_yes_or_no, speaks_of_readings, status_in
from guardband.limits.sheets.headings import is_unit, key_of
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.sheet import Sheet, first_few, named_lines

# One number, perhaps with a unit; a spreadsheet's error; or a word for no reading.
_MEANT_AS_A_NUMBER = re.compile(
    r"[<>≤≥~]? ?[-+−]?(?:\d{1,3}(?:[,.' ]\d{3})+(?:[.,]\d+)?|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
    r" ?(?P<unit>[^\d\s.:/-]\D*)?|0[xX]\w+|#.*|\(.*\)|(?i:nan|na|[-+]?inf(?:inity)?)"
)
# The column that takes a value which is itself a pass or a fail.
_STATED = "step outcome"


def without_text_rows(sheet: Sheet, known: Collection[str]) -> Sheet:
    """A test whose values are all text counts as a step that passes or fails, if it says which.

    `known` are the ids of the part's limits, which need numbers.
    """
    sheet = _without(sheet, _notes(sheet), "with no reading")
    texts = _tests_of_text(sheet, {key_of(name) for name in known})
    if not texts:
        return sheet
    columns = [
        sheet.column(x)
        for x in sheet.columns
        if speaks_of_readings(sheet.heading(x)) and x != "value"
    ]
    emptied = {
        at
        for at, x in enumerate(sheet.columns)
        if x in ("value", "low", "typ", "high", "comparison")
    }
    rows, unjudged = [], set()
    about = zip(*map(sheet.column, ("limit", "value", "low", "high")), strict=True)
    for at, (cells, (name, value, *bounds)) in enumerate(zip(sheet.cells, about, strict=True)):
        # A lone letter is as likely a revision as a verdict.
        word = value if name in texts and value[1:] and status_in(value) in ("pass", "fail") else ""
        if name in texts and (word or any(column[at] for column in columns)):
            cells = tuple("" if n in emptied else x for n, x in enumerate(cells))
        elif name in texts:
            if is_yes_or_no(value) or not all(map(is_blank, bounds)):
                cause = f"{value!r} is not a number, and nothing says whether {name} passed"
                raise sheet.error(sheet.lines[at], f"{cause}; add a column 'status'")
            unjudged.add(at)
        rows.append((*cells, word))
    names = dict.fromkeys(x for at, x in enumerate(sheet.column("limit")) if at in unjudged)
    sheet = replace(
        sheet,
        columns=(*sheet.columns, _STATED),
        headings=(*sheet.headings, _STATED),
        units=(*sheet.units, ""),
        cells=rows,
    )
    return _without(sheet, unjudged, f"with text for a value ({first_few([*names])})")


def _notes(sheet: Sheet) -> set[int]:
    """A subheading or a footnote stands alone: once under `limit`, or in the first column."""
    names = sheet.column("limit")
    often = Counter(names)
    return {
        at
        for at, (name, cells) in enumerate(zip(names, sheet.cells, strict=True))
        if (often[name] == 1 and "".join(cells) == name)
        or (not name and not any(cells[1:]) and not _is_meant_as_a_number(cells[0]))
    }


def _tests_of_text(sheet: Sheet, known: Collection[str]) -> set[str]:
    """Those with neither a unit nor any number, as a value or as a bound."""
    valued, numeric = set(), set()
    columns = map(sheet.column, ("limit", "unit", "value", "low", "high"))
    for name, unit, value, low, high in zip(*columns, strict=True):
        if name in numeric:
            continue
        if not is_blank(value):
            valued.add(name)
        if not is_blank(unit) or any(map(_is_meant_as_a_number, (value, low, high))):
            numeric.add(name)
    return {name for name in valued - numeric if name and key_of(name) not in known}


def _is_meant_as_a_number(cell: str) -> bool:
    found = _MEANT_AS_A_NUMBER.fullmatch(cell)
    return found is not None and (not found["unit"] or is_unit(found["unit"]))


def _without(sheet: Sheet, places: Collection[int], why: str) -> Sheet:
    if not places:
        return sheet
    sheet.passed_over.append(f"{named_lines([sheet.lines[at] for at in sorted(places)])}, {why}")
    kept = [at for at in range(len(sheet.lines)) if at not in places]
    return replace(
        sheet, lines=[sheet.lines[at] for at in kept], cells=[sheet.cells[at] for at in kept]
    )
