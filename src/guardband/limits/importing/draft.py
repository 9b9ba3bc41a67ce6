"""A datasheet's rows as rows of a limits table. A doubtful row keeps its numbers in `note`."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from guardband.errors import BadInput
from guardband.limits.importing.cells import is_figure, unit_in
from guardband.limits.importing.header import NUMBERS
from guardband.limits.importing.lines import lines_of
from guardband.limits.importing.markup import figure, without_footnotes
from guardband.limits.importing.tables import Row, Table, tables_in
from guardband.limits.sheet import number_in
from guardband.limits.table import REVIEW
from guardband.units import NUMBER

COLUMNS = ("id", "parameter", "conditions", *NUMBERS, "unit", "kind", "basis", "source", "note")
MAY_BE_THRESHOLD = "If this is a demand on an input, make its kind threshold: the sides swap."
_LOGIC_LEVEL = re.compile(r"(?i)^V_?I[LH]\b|\b(input|logic|enable|EN)\b.*\b(low|high|on|off)\b")


class Draft(NamedTuple):
    rows: list[dict[str, str]]
    # Where a table of absolute maxima or of dimensions was left out.
    left_out: list[str]


def draft(path: Path) -> Draft:
    lines = lines_of(path)
    tables = list(tables_in(lines))
    printed = [row for table in tables if table.wanted for row in _whole_rows(table)]
    if not printed:
        why = "no table has rows under headings such as Min, Typ, Max and Unit"
        raise BadInput(f"{path}: {why if lines else 'it has no text; a scan needs OCR first'}")
    cells = (cell for row in printed for _, group in row.groups for cell in group.values())
    commas = any(re.fullmatch(r"[-+]?\d+,(\d{1,2}|\d{4,})|[-+]?0,\d+", figure(x)) for x in cells)
    rows = [_drafted(row, *group, commas) for row in printed for group in row.groups]
    return Draft(_numbered(rows), [table.source for table in tables if not table.wanted])


def _whole_rows(table: Table) -> Iterator[Row]:
    """Each row with numbers, given what it shares with the rows that its parameter spans."""
    last: Row | None = None
    spans = table.header.layout != "collapsed"
    for at, row in enumerate(table.rows):
        text = row.text
        if not row.has_numbers:
            if last and text["conditions"]:
                for name in ("parameter", "conditions"):
                    last.text[name] = f"{last.text[name]} {text[name]}".strip()
            continue
        if last and spans and not text["symbol"] and _same_parameter(text, last.text):
            for name in ("symbol", "parameter"):
                text[name] = text[name] or last.text[name]
            if not text["unit"] and _unit_runs_on(table, at):
                text["unit"] = last.text["unit"]
        yield (last := row)


def _same_parameter(text: dict[str, str], above: dict[str, str]) -> bool:
    words, others = (set(each["parameter"].lower().split()) for each in (text, above))
    return not words or (not text["unit"] and len(words & others) > max(1, len(words) / 2))


def _unit_runs_on(table: Table, at: int) -> bool:
    """Placed text may have a unit halfway down its rows, so the one below may be this row's."""
    if table.header.layout != "placed":
        return True
    rows = table.rows
    above = next((row for row in reversed(rows[:at]) if row.text["unit"]), None)
    below = next((n for n in range(at, len(rows)) if rows[n].text["unit"]), None)
    if above is None or not above.has_numbers:
        return False
    if below is None or rows[below].text["unit"] == above.text["unit"]:
        return True
    after = rows[below + 1 : below + 2]
    return rows[below].has_numbers and not any(x.has_numbers and not x.text["unit"] for x in after)


def _drafted(row: Row, label: str, cells: dict[str, str], commas: bool) -> dict[str, str]:
    parameter, symbol = (without_footnotes(row.text[name]) for name in ("parameter", "symbol"))
    conditions = ", ".join(filter(None, (label if row.groups[1:] else "", row.text["conditions"])))
    drafted = dict.fromkeys(COLUMNS, "") | {
        "id": _id(symbol) or _id(parameter) or "ROW",
        "parameter": parameter or symbol,
        "conditions": conditions,
        "unit": unit_in(row.text["unit"]) or "",
        "kind": "measured",
        "basis": "datasheet",
        "source": row.source,
    }
    try:
        numbers, drafted["unit"] = _numbers(row, cells, commas)
    except ValueError as doubt:
        said = (cell if row.doubt else f"{name} {cell}" for name, cell in cells.items() if cell)
        found = f"{'; '.join(said)} {row.text['unit']}".strip()
        return drafted | {"note": f"{REVIEW} {doubt}. Printed: {found}"}
    if not numbers:
        return drafted | {"kind": "untested", "note": "The datasheet gives no figure."}
    one_sided = len(numbers.keys() & {"min", "max"}) == 1 and drafted["unit"].endswith("V")
    if one_sided and "output" not in parameter.lower():
        names = (f"{symbol} {parameter}", parameter)
        drafted["note"] = MAY_BE_THRESHOLD * any(map(_LOGIC_LEVEL.search, names))
    return drafted | numbers


def _numbers(row: Row, cells: dict[str, str], commas: bool) -> tuple[dict[str, str], str]:
    """The row's numbers and its unit. Raises ValueError with the reason to look at it."""
    if row.doubt:
        raise ValueError(row.doubt)
    if any(map(unit_in, cells.values())) or is_figure(row.text["unit"].strip("-–—") or "x"):
        raise ValueError("it looks shifted")
    numbers, units = {}, {row.text["unit"].strip("-–—")} - {""}
    for name, cell in cells.items():
        text = figure(cell)
        if (own := re.fullmatch(rf"(±?{NUMBER}) ?(\D+)", text)) and not row.text["unit"]:
            text, units = own[1], units | {own[2]}
        if not is_figure(text or "-") and text.lower() not in ("n/a", "--"):
            raise ValueError(f"its {name} is not a plain number")
        if (number := number_in(text.removeprefix("±"), commas)) is not None:
            numbers[name] = number.removeprefix("+")
        if text.startswith("±") and name != "typ":
            if name == "min" or "min" in numbers:
                raise ValueError("a min beside or under ± is a bound on a size")
            numbers["min"] = f"-{number}"
    unit = unit_in(next(iter(units))) if len(units) == 1 else None
    if numbers and unit is None:
        raise ValueError("its unit is not clear")
    if numbers and is_figure(row.text["conditions"].strip("-–—") or "x") and "max" not in numbers:
        raise ValueError("it looks shifted")
    values = [float(numbers[name]) for name in NUMBERS if name in numbers]
    if values != sorted(values) or any(abs(value) > 1e30 for value in values):
        raise ValueError("its min, typ and max are not in order")
    return numbers, unit or ""


def _id(name: str) -> str:
    # VIT+ and VIT− are two symbols.
    sign = re.fullmatch(r"\w+([+−–-])", name.strip())
    ending = "" if sign is None else "+" if sign[1] == "+" else "-"
    return "_".join(re.findall(r"[A-Z0-9]+", name.upper())[:6]) + ending


def _numbered(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Rows that share a symbol become ID_1, ID_2 and so on."""
    uses = Counter(row["id"] for row in rows)
    taken, last = set(uses), Counter[str]()
    for row in (row for row in rows if uses[row["id"]] > 1):
        stem = row["id"]
        while row["id"] in taken:
            last[stem] += 1
            row["id"] = f"{stem}_{last[stem]}"
        taken.add(row["id"])
    return rows
