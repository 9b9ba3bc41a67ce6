"""Plain tables and a count of work done, for commands other than `run`."""

from collections.abc import Sequence

from guardband.reports.console import Console

# A cell longer than this gets a line of its own, so that the last column keeps some room.
_WIDEST_CELL = 24


def table_lines(
    console: Console, heading: str, columns: Sequence[str], rows: Sequence[Sequence[str]]
) -> list[str]:
    """The last column wraps. With no rows there is no table."""
    if not rows:
        return []
    table = [[console.plain(cell) for cell in row] for row in (columns, *rows)]
    cells = [*zip(*table, strict=True)][:-1]
    widths = [max(len(x) for x in column if len(x) <= _WIDEST_CELL) + 2 for column in cells]
    lines = ["", console.paint(heading, "bold")]
    for *row, last in table:
        start = "  "
        for cell, width in zip(row, widths, strict=True):
            if len(cell) > _WIDEST_CELL:
                lines += console.wrap(cell, start, " " * len(start))
                start, cell = " " * len(start), ""
            start += cell.ljust(width)
        lines += [line.rstrip() for line in console.wrap(last, start, " " * len(start))]
    return lines


def show_progress(console: Console, doing: str, done: int, total: int) -> None:
    """A terminal has one line that counts up; a pipe gets about ten."""
    text = f"{doing}: {done} of {total}"
    if console.live:
        console.write(f"\r\x1b[K{text}" + "\n" * (done == total))
    elif done in (0, total) or done * 10 // total > (done - 1) * 10 // total:
        console.lines([text])
