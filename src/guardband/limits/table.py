"""Reading `limits.csv`. A table that could misjudge a unit is refused, with file and line."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from guardband.errors import BadInput, nearest
from guardband.limits.bounds import NUMBERS as NUMBERS
from guardband.limits.bounds import bound_in, check_order, fields_for, outer_bounds
from guardband.limits.limit import COUNTED, Basis, Bound, Kind, Limit
from guardband.limits.plans import plans_in
from guardband.limits.sheets.comparisons import compared, only_logs
from guardband.limits.sheets.headings import Vocabulary, is_note
from guardband.limits.sheets.numbers import hex_digits, is_blank
from guardband.limits.sheets.sheet import SUMMARIES, Sheet, read_sheet, unit_of_row
from guardband.limits.sheets.unused import OR_A_NOTE, account_for
from guardband.limits.when import When
from guardband.units import PrintedUnit, measures_of, parse_unit, same_kind

Choice = TypeVar("Choice", bound=str)

# How the note begins on a row that the importer could not settle.
REVIEW = "REVIEW:"

_COLUMNS = (
    *("id", "parameter", "conditions", *NUMBERS, "unit", "kind", "basis", "plans"),
    *("when", "source", "note", "number", "bin", "drift", "comparison"),
)
_VOCABULARY = Vocabulary(
    dict.fromkeys(("id", "parameter", "kind", "basis", "when", "source", "number", "bin"), "")
    | {"conditions": "condition", "note": "notes", "plans": "plan"}
    | {"drift": "max drift, drift max, drift limit, allowed drift, delta limit"},
    NUMBERS,
    with_units=["drift"],
)
# Each is compared with all the others.
_MOST_OF_ONE_ID = 500
_ID = re.compile(r"\w[\w.+-]*")
_KINDS: tuple[Kind, ...] = get_args(Kind)
_BASES: tuple[Basis, ...] = ("datasheet", "derived", "engineering")


def limits_file(folder: Path) -> Path:
    """A part's table: limits.csv or limits.xlsx."""
    text, workbook = folder / "limits.csv", folder / "limits.xlsx"
    return workbook if workbook.exists() and not text.exists() else text


def read_limits(path: Path) -> tuple[Limit, ...]:
    twins = [path.with_name(name) for name in ("limits.csv", "limits.xlsx")]
    if path in twins and all(each.exists() for each in twins):
        raise BadInput(
            f"{path.parent} has both limits.csv and limits.xlsx; "
            "rename or remove the one that should not be used"
        )
    sheet = open_table(path)
    seen: dict[str, list[tuple[int, Limit]]] = {}
    limits = []
    for line, limit in rows_of(sheet):
        if len(seen.setdefault(limit.id, [])) == _MOST_OF_ONE_ID:
            raise sheet.error(line, f"more than {_MOST_OF_ONE_ID} rows have the id {limit.id}")
        for earlier_line, earlier in seen[limit.id]:
            if cause := _clash(limit, earlier):
                raise sheet.error(line, f"{limit.id} is on line {earlier_line} too, {cause}")
        seen[limit.id].append((line, limit))
        limits.append(limit)
    return tuple(limits)


def open_table(path: Path) -> Sheet:
    sheet = read_sheet(path, _VOCABULARY, keys=["id"])
    account_for(sheet, _COLUMNS, _VOCABULARY, expected=("typ", "kind", "when"))
    for column in sheet.columns:
        unused = column not in _COLUMNS and not is_note(column) and "kind" not in sheet.columns
        if unused and {"threshold"} <= {x.lower() for x in sheet.column(column)} <= {"", *_KINDS}:
            cause = f"the column {column!r} holds kinds; name it 'kind', or {OR_A_NOTE}"
            raise sheet.error(sheet.header_line, cause)
    has_units = "unit" in sheet.columns or sheet.stated_units(NUMBERS)
    only_logged = {kind.lower() for kind in sheet.column("kind")} == {"log"}
    if not has_units or not (only_logged or {*NUMBERS, "drift"} & set(sheet.columns)):
        cause = "the columns id, unit and at least one of min, typ and max are required"
        if not has_units and {*NUMBERS, "drift"} & set(sheet.columns):
            cause = (
                "the columns id and unit are required, also in an overlay; add a column unit, "
                "or put it in the headings, as in 'max (mA)'"
            )
        raise sheet.error(sheet.header_line, cause)
    if not sheet.lines:
        raise sheet.error(sheet.header_line, "there are no limits below the header")
    return sheet


def rows_of(sheet: Sheet, overlay: bool = False) -> Iterator[tuple[int, Limit]]:
    """A row of an overlay may give only a drift."""
    marks, units = sheet.doubtful_marks((*NUMBERS, "drift")), sheet.stated_units(NUMBERS)
    drift_unit = sheet.stated_units(["drift"]).get("drift", "")
    for line, row in sheet.rows:
        try:
            yield line, _limit(row, marks, units, drift_unit, overlay)
        except ValueError as error:
            raise sheet.error(line, f"{row.get('id') or 'this row'}: {error}") from error


def unused_columns(limits: Iterable[Limit]) -> list[str]:
    """A sentence on the columns that are kept in the record and do not judge, if there are any."""
    names = {x: None for limit in limits for x, text in limit.extra.items() if text}
    unused = ", ".join(repr(x) for x in names if x not in NUMBERS and not is_note(x))
    return [f"These columns of the limits are not used: {unused}"] if unused else []


def _limit(
    row: dict[str, str], marks: str, units: Mapping[str, str], drift_unit: str, overlay: bool
) -> Limit:
    cell = dict.fromkeys(_COLUMNS, "") | row
    if not cell["id"]:
        raise ValueError("it has no id; give it one, or remove it. Units go in the column unit")
    if cell["id"].lower().rstrip(":") in SUMMARIES and not (cell["unit"] or cell["kind"]):
        raise ValueError("a row of totals is not a limit; remove it, or else give its unit or kind")
    if not _ID.fullmatch(cell["id"]):
        raise ValueError("an id is one word of letters, digits and _ . + -")
    kind = _choice("kind", cell["kind"], _KINDS)
    printed_unit = unit_of_row(units, "" if cell["unit"] in ("-", "–", "—") else cell["unit"])
    unit = _unit(printed_unit)
    extra = {name: text for name, text in row.items() if name not in _COLUMNS}
    if cell["comparison"]:
        if len(set(units.values())) > 1 or kind == "threshold":
            raise ValueError("a comparison needs a row that is measured, with one unit")
        cell["min"], cell["max"], *strict = compared(cell["comparison"], cell["min"], cell["max"])
        if any(strict):
            raise ValueError(
                f"the comparison {cell['comparison']!r} excludes its bound, and a limit "
                "includes it; write GE, LE or GELE, with the last value that passes"
            )
        if only_logs(cell["comparison"]) and not cell["kind"] and is_blank(cell["typ"]):
            kind = "log"
    outer = outer_bounds(cell) if kind == "threshold" else []
    extra |= {name: cell[name] for name in outer}
    numbers: dict[str, Bound] = {}
    for name in NUMBERS:
        text = "" if name in outer else cell[name]
        if text and (bound := bound_in(text, marks, units.get(name, printed_unit))) is not None:
            numbers[name] = bound
    drift: dict[str, Any] = {}
    if cell["drift"]:
        from guardband.limits.drift import drift_in

        drift = drift_in(cell["drift"], marks, drift_unit, printed_unit, kind)
    if numbers or not (overlay and drift):
        _check_kind(kind, numbers, cell["note"])
    when = When.parse(cell["when"])
    check_order(kind, numbers, cell, when)
    return Limit(
        id=cell["id"],
        parameter=cell["parameter"],
        conditions=cell["conditions"],
        **fields_for(kind, numbers),
        hex_digits=hex_digits(map(cell.__getitem__, NUMBERS)) if unit.name in COUNTED else 0,
        unit=unit.name,
        printed_unit=printed_unit,
        kind=kind,
        basis=_choice("basis", cell["basis"], _BASES),
        plans=plans_in(cell["plans"]) if "plans" in row else None,
        when=when,
        source=cell["source"],
        note=cell["note"],
        number=_whole("number", cell["number"]),
        bin=_bin(cell["bin"]),
        **drift,
        extra=extra,
    )


def _unit(printed: str) -> PrintedUnit:
    try:
        return parse_unit(printed)
    except ValueError as error:
        if printed.isascii():
            raise
        raise ValueError(f"{error} (if that is not what you typed, save as UTF-8)") from error


def _check_kind(kind: Kind, numbers: Mapping[str, Bound], note: str) -> None:
    if not numbers and kind in ("measured", "threshold"):
        if note.startswith(REVIEW):
            raise ValueError(f"it still needs review; fill in its bounds ({note})")
        raise ValueError(
            "it has no min, typ or max; give one, or the kind function, log or untested"
        )
    if kind == "log" and numbers.keys() - {"typ"}:
        raise ValueError("a row of the kind log has no bounds; remove them, or make it measured")


def _choice(column: str, text: str, choices: tuple[Choice, ...]) -> Choice:
    for choice in choices:
        if text.lower() in ("", choice):
            return choice
    raise ValueError(f"unknown {column} {text!r}; {nearest(text, choices)}")


def _whole(column: str, text: str) -> int | None:
    if text and not re.fullmatch(r"[0-9]{1,10}([.,]0+)?", text):
        raise ValueError(f"{column} {text!r} is not a whole number")
    return int(re.split("[.,]", text)[0]) if text else None


def _bin(text: str) -> int | None:
    number = _whole("bin", text)
    if number is not None and not 2 <= number <= 32767:
        raise ValueError(f"bin {number} is not from 2 to 32767; 1 is a pass, and 0 no verdict")
    return number


def _clash(limit: Limit, earlier: Limit) -> str:
    if limit.when.overlaps(earlier.when):
        return (
            "for the same conditions; give each row its own id, or a `when` that does not overlap"
        )
    if not same_kind(limit.unit, earlier.unit) or measures_of(limit.unit) != measures_of(
        earlier.unit
    ):
        return f"in {earlier.printed_unit}; rows with one id measure one quantity"
    if (limit.kind == "function") != (earlier.kind == "function"):
        return f"as {earlier.kind}; rows with one id are all functions, or none is"
    return ""
