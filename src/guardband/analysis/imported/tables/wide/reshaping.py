"""A wide table as a long one, with one reading in each row."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from guardband.analysis.imported.tables.vocabulary import VOCABULARY, Purpose
from guardband.analysis.imported.tables.wide.columns import Layout, Values, layout_of
from guardband.analysis.imported.tables.wide.grid import Grid, Row, find_grid
from guardband.analysis.imported.tables.wide.headings import QUANTITY, is_number, power_of
from guardband.analysis.imported.tables.wide.rows import Rows, rows_of
from guardband.analysis.imported.tables.wide.units import in_one_unit
from guardband.analysis.imported.tables.wide.unlabelled import unlabelled_limits
from guardband.errors import BadInput
from guardband.limits.sheets import Lines
from guardband.limits.sheets.headings import key_of
from guardband.limits.sheets.numbers import doubtful_marks, is_blank, number_in
from guardband.limits.sheets.sheet import Sheet, read_table
from guardband.limits.when import conditions_text
from guardband.results.attempts.order import name_key
from guardband.units import scaled

_BOUNDS = ("low", "typ", "high")
# A study whose one parameter has no name.
_NAMELESS = "Measurement"
# People write these once for a block of rows.
_CARRIED_DOWN = ("operator", "serial", "limit")

_Table = tuple[Grid, Rows, Layout]
# A column of the long table, by its name, with a cell for each row of the wide one.
_Cells = dict[str, list[str]]


@dataclass(frozen=True)
class WideSheet(Sheet):
    """A table whose rows had several readings each."""

    notes: tuple[str, ...] = ()

    def account(self) -> list[str]:
        read = [f"In {self.path.name}, {'; '.join(self.notes)}."] if self.notes else []
        return [*read, *super().account()]


def wide_sheet(path: Path, purpose: Purpose) -> Sheet | None:
    """None if the file holds no such table."""

    def find(lines: Lines) -> _Table | None:
        if (grid := find_grid(lines)) is None:
            return None
        rows = rows_of(path, grid)
        layout = layout_of(grid, rows, purpose)
        return layout and (grid, rows, layout)

    return read_table(path, find, lambda table, points: _long(path, table, points, purpose))


def _long(path: Path, table: _Table, points_by_custom: bool, purpose: Purpose) -> WideSheet:
    grid, rows, layout = table
    header, readings = grid.header, rows.readings
    _check_widths(path, header, readings)
    numbers = (row.cell(x.at) for row in (*rows.limits.values(), *readings) for x in layout.values)
    marks = doubtful_marks(numbers, points_by_custom)
    notes = (*layout.notes, *unlabelled_limits(path, rows, layout, marks))
    of_rows, headings = _of_rows(path, table, marks, purpose)
    columns = []
    for x in layout.values:
        try:
            columns.append(_of_column(x, rows, of_rows, marks, purpose))
        except ValueError as error:
            cause = f"the column {header.cells[x.at]!r} {error}"
            raise BadInput(f"{path}, line {header.line}: {cause}") from error
    own = [*columns[0][0]]
    shared = [name for name in of_rows if name not in own]
    names = (*shared, *own, "value")
    shown = tuple(headings.get(name, name) for name in names)
    units = tuple(
        VOCABULARY.meaning(x).unit if name in _BOUNDS else ""
        for name, x in zip(names, shown, strict=True)
    )
    sheet = WideSheet(path, header.line, names, shown, units, points_by_custom, notes=notes)
    sheet.passed_over.extend(rows.passed_over)
    tests = [(tuple(about.values()), values) for about, values in columns]
    for at, (row, *cells) in enumerate(zip(readings, *(of_rows[x] for x in shared), strict=True)):
        read = [(*cells, *about, values[at]) for about, values in tests if not is_blank(values[at])]
        # A unit with no reading at all must not vanish.
        sheet.cells.extend(read or [(*cells, *tests[0][0], "")])
        sheet.lines.extend([row.line] * (len(read) or 1))
    return sheet


def _check_widths(path: Path, header: Row, readings: Sequence[Row]) -> None:
    nameless = [at for at, heading in enumerate(header.cells) if not heading and at]
    for row in readings:
        for cell in filter(None, (*map(row.cell, nameless), *row.cells[len(header.cells) :])):
            raise BadInput(
                f"{path}, line {row.line}: {cell!r} is under no heading; name its column, "
                "or put quotes around a cell with the delimiter"
            )


def _of_column(
    x: Values, rows: Rows, of_rows: _Cells, marks: str, purpose: Purpose
) -> tuple[dict[str, str], list[str]]:
    """What all of a column's readings have in common, and their values. Raises ValueError."""
    limits = {name: row.cell(x.at) for name, row in rows.limits.items()}
    values = [row.cell(x.at) for row in rows.readings]
    about = {name: text for name in ("operator", "serial") if (text := getattr(x, name))}
    if "limit" not in of_rows:
        number = limits.get("number", "")
        joined = purpose.joiner.id_of(int(number) if number.isdecimal() else None)
        about["limit"] = joined or x.limit or _NAMELESS
    stated = limits.get("unit", "").strip("()[]-")
    if x.unit and stated and (power_of(x.unit), x.unit[-1]) != (power_of(stated), stated[-1]):
        raise ValueError(f"is in {x.unit} by its heading, and in {stated} by its row of units")
    if "unit" not in of_rows:
        bounds = [limits.get(name, "") for name in _BOUNDS]
        about["unit"], bounds, values = in_one_unit(stated or x.unit, bounds, values, marks)
        if not of_rows.keys() & {*_BOUNDS}:
            about |= dict(zip(_BOUNDS, bounds, strict=True))
    return about, values


def _of_rows(
    path: Path, table: _Table, marks: str, purpose: Purpose
) -> tuple[_Cells, dict[str, str]]:
    """The columns that hold no readings; and the headings that the file has for them."""
    grid, rows, layout = table
    readings, names = rows.readings, {at: name for name, at in layout.known.items()}
    taken = {x.at for x in layout.values} | {at for at, _ in layout.conditions.values()}
    cells: _Cells = {}
    headings: dict[str, str] = {}
    for at, heading in enumerate(grid.header.cells):
        if at not in taken:
            name = names.get(at) or heading or "(no heading)"
            while at not in names and (
                name in cells or name in VOCABULARY.columns - {"result"} or name in layout.known
            ):
                name = f"{name} ({at + 1})"
            cells[name], headings[name] = [row.cell(at) for row in readings], heading or name
    for name in _CARRIED_DOWN if purpose.gauge_study or layout.one_test else ():
        if name in cells:
            cells[name] = _carried_down(cells[name])
    if layout.conditions:
        stated = cells.get("conditions", [""] * len(readings))
        cells["conditions"] = [
            f"{text} {_conditions(path, row, layout, marks)}".strip()
            for text, row in zip(stated, readings, strict=True)
        ]
    for name, text in rows.stated.items():
        cells.setdefault(name, [text] * len(readings))
    if not any(x.serial for x in layout.values):
        _name_units(path, cells, headings, purpose)
        if "run" not in cells and "limit" not in cells:
            cells["run"] = list(_attempts(path, cells, readings))
    return cells, headings


def _carried_down(cells: Sequence[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _conditions(path: Path, row: Row, layout: Layout, marks: str) -> str:
    conditions = {}
    for name, (at, unit) in layout.conditions.items():
        found = QUANTITY.fullmatch(cell := row.cell(at))
        try:
            number = number_in(found[1] if found else cell, marks)
        except ValueError as error:
            raise BadInput(f"{path}, line {row.line}: {error}") from error
        if number is not None:
            conditions[name] = scaled(number, power_of((found and found[2]) or unit))
    return conditions_text(conditions)


def _name_units(path: Path, cells: _Cells, headings: dict[str, str], purpose: Purpose) -> None:
    """A count begins again in each file, so it names a unit only with its file or wafer."""
    may_count = key_of(headings.get("serial", "")) == "partid"
    if "serial" in cells and not (may_count and all(map(is_number, cells["serial"]))):
        return
    counts = cells.get("serial") or cells.pop("count", [])
    places = list(zip(cells.get("x", ()), cells.get("y", ()), strict=False))
    size = len(counts or places)
    wholes = cells.get("wafer") or ["" if purpose.pairs_units else path.stem] * size
    if len(set(places)) > 1 and all(map(all, places)):
        del cells["x"], cells["y"]
        names = [f"({x},{y})" for x, y in places]
    elif counts:
        by_site = list(zip(cells.get("site", [""] * size), counts, strict=True))
        # Some testers count each site's parts apart.
        apart = not purpose.pairs_units and len(set(by_site)) > len(set(counts))
        names = [f"site {site} {x}" if apart and x else x for site, x in by_site]
    else:
        return
    cells["serial"] = [x and f"{whole} {x}".strip() for whole, x in zip(wholes, names, strict=True)]


def _attempts(path: Path, cells: _Cells, readings: Sequence[Row]) -> Iterator[str]:
    """Each row is an attempt, except that a unit's rows under other conditions go together."""
    nothing = [""] * len(readings)
    times: Counter[tuple[str, str, str]] = Counter()
    firsts: dict[tuple[str, str, int], int] = {}
    about = (cells.get(name, nothing) for name in ("serial", "lot", "conditions"))
    has_serials = any(cells.get("serial", ()))
    for row, serial, lot, conditions in zip(readings, *about, strict=True):
        key = name_key(serial), lot, conditions
        times[key] += 1
        line = firsts.setdefault((*key[:2], times[key]), row.line) if serial else row.line
        yield f"{path.name}:{line}" if serial or not has_serials else ""
