"""A comparison of runs in words: for the terminal, as Markdown, and for comparison.html."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter

from guardband.analysis.drift.comparison import Comparison, Shift
from guardband.analysis.drift.history import Key, readings_of
from guardband.analysis.statistics.drift import FEWEST_NIGHTS
from guardband.reports import wording
from guardband.reports.quantities import counted, in_hex, listed, printed_scale, rounded
from guardband.reports.run.links import RunLinks
from guardband.reports.run.questions import with_answers
from guardband.reports.studies.trend import trend_svg
from guardband.reports.tables import Table
from guardband.reports.terminal.console import VERDICT_STYLES, Console
from guardband.reports.terminal.tables import table_lines
from guardband.results.record import Measurement

WORDS = {"pass": "NO REGRESSION", "fail": "REGRESSION", "none": "NO VERDICT"}
_MOST_PLOTS, _MOST_IN_A_TERMINAL, _MOST_EARLIER = 24, 20, 7


def comparison_lines(comparison: Comparison, console: Console) -> list[str]:
    lines = console.wrap(_title(comparison)) + console.wrap(_scope(comparison))
    for title, _, headings, rows in _tables(comparison):
        cells = [list(map(str, row)) for row in rows[:_MOST_IN_A_TERMINAL]]
        cut = f" (the first {len(cells)} of {len(rows):,})" if len(cells) < len(rows) else ""
        lines += table_lines(console, title + cut, headings, cells)
    lines.append("")
    for note in notes(comparison):
        lines += console.wrap(note, "", "  ")
    return [*lines, console.paint(verdict_words(comparison), VERDICT_STYLES[comparison.verdict])]


def comparison_markdown(comparison: Comparison) -> str:
    def row(cells: Sequence[object]) -> str:
        return f"| {' | '.join(_literal(str(cell)) for cell in cells)} |"

    lines = [f"# {verdict_words(comparison)}: {_literal(_title(comparison))}", ""]
    for text in (_scope(comparison), *notes(comparison)):
        lines += [_literal(text), ""]
    for title, _, headings, rows in _tables(comparison):
        lines += [f"## {title}", "", row(headings), "|---" * len(headings) + "|"]
        lines += [*map(row, rows), ""]
    return "\n".join(lines)


def comparison_page(comparison: Comparison, links: RunLinks) -> dict[str, object]:
    record = comparison.record
    rows = {key: own[0].row for key, own in readings_of(record).items()}
    previous = comparison.previous
    earlier = {key: own[0].row for key, own in readings_of(previous).items()} if previous else {}
    moved = {each.key: each for each in largest_first(comparison)}
    keys = [*{**comparison.new_failures, **moved, **comparison.still_failing}][:_MOST_PLOTS]

    def to_row(key: Key) -> str:
        return links.to(record.id, key.limit, f"row-{rows[key]}")

    def before(key: Key) -> str:
        text = "the baseline" if comparison.baseline else "the run before"
        return (
            links.to(previous.id, text, f"row-{earlier[key]}")
            if previous and key in earlier
            else ""
        )

    def state(key: Key) -> str:
        new = key in comparison.new_failures
        return "New failure" if new else "Moved" if key in moved else "Still failing"

    return {
        "record": record,
        "title": f"{WORDS[comparison.verdict]} · {_title(comparison)}",
        "unit": _title(comparison),
        "running_title": wording.joined((_title(comparison), record.id)),
        "simulated": record.simulated,
        "verdict": comparison.verdict,
        "word": WORDS[comparison.verdict],
        "scope": _scope(comparison),
        "notes": notes(comparison),
        "runs": _runs(comparison, links),
        "tables": _tables(comparison, to_row),
        "charts": [
            (
                trend_svg(comparison, key, moved.get(key)),
                state(key),
                links.to(record.id, "this run", f"row-{rows[key]}"),
                before(key),
            )
            for key in keys
        ],
    }


def regressions(comparison: Comparison) -> Iterator[tuple[str, str]]:
    """Each with a name that stays the same from night to night, and a sentence."""
    record = comparison.record

    def name(kind: str, key: Key) -> str:
        return f"{kind}: {key.limit} {key.conditions}".strip()

    for key, each in comparison.new_failures.items():
        yield name("new failure", key), wording.describe(each, record.limits[each.row])
    for shift in largest_first(comparison):
        now, expected, change = shift_cells(shift)
        yield name("moved", shift.key), f"{now} is {change} from the expected {expected}"
    for key in comparison.vanished:
        yield name("vanished", key), "this run has no valid reading of it"


def _runs(c: Comparison, links: RunLinks) -> Table:
    named = {c.record.id: ("This run", c.record.started[:16].replace("T", " "))}
    if c.previous:
        role = "The baseline" if c.baseline else "The run before"
        named[c.previous.id] = role, c.previous.started[:16].replace("T", " ")
    for night in c.earlier[: -_MOST_EARLIER - 1 : -1]:
        named.setdefault(night.id, ("Earlier", f"{night.started:%Y-%m-%d %H:%M}"))
    rows = [(*said, links.to(run)) for run, said in named.items()]
    return Table("Runs", "runs", ("", "Started (UTC)", "Report"), rows)


def verdict_words(comparison: Comparison) -> str:
    return WORDS[comparison.verdict] + (" (SIMULATED)" if comparison.record.simulated else "")


def _title(comparison: Comparison) -> str:
    record = comparison.record
    serial = record.serial and f"serial {record.serial}"
    bench = record.bench and f"bench {record.bench}"
    return wording.joined((record.part, serial, f"plan {record.plan}", bench))


def _scope(c: Comparison) -> str:
    against = counted(c.nights, "earlier run")
    if c.previous and c.baseline:
        against = f"the baseline {c.previous.id}"
    elif c.previous:
        against += f", the last {c.previous.id}"
    run = f"{'Partial run' if c.record.partial else 'Run'} {c.record.id}"
    return f"{run} against {against}. {c.judged:,} series checked for drift."


def notes(c: Comparison) -> list[str]:
    record, said = c.record, []
    if record.verdict == "none" or record.aborted:
        said.append(f"The run is incomplete: {listed(record.reasons, 3) or 'it was aborted'}.")
    if record.verdict == "fail":
        said.append("The run itself failed.")
    if c.unjudged or not c.previous:
        which = listed(dict.fromkeys(key.limit for key in c.unjudged))
        said.append(
            f"Too little history to check for drift{which and ': '}{which}. That takes "
            f"{FEWEST_NIGHTS} earlier runs with a verdict, of the same serial, plan and bench."
        )
    if c.moved or c.vanished:
        said.append(f"If the change is deliberate, give later comparisons --since {record.id}")
    return said


def _tables(c: Comparison, name: Callable[[Key], str] = attrgetter("limit")) -> list[Table]:
    answered = with_answers(c.record)

    def failures(title: str, found: Mapping[Key, Measurement]) -> Table:
        shown = (answered[c.record.measurements.index(x)] for x in found.values())
        said = (wording.describe(x, c.record.limits[x.row]) for x in shown)
        rows = list(zip(map(name, found), said, strict=True))
        return Table(title, "named", ("Limit", "Reading"), rows)

    moved = [(name(x.key), *shift_cells(x), x.key.conditions) for x in largest_first(c)]
    vanished = [
        (x.limit, f"no valid reading at {x.conditions}" if x.conditions else "no valid reading")
        for x in c.vanished
    ]
    tables = (
        failures("New failures", c.new_failures),
        Table("Moved", "moved", ("Limit", "Now", "Expected", "Change", "Conditions"), moved),
        Table("Vanished", "named", ("Limit", ""), vanished),
        failures("Still failing", c.still_failing),
        Table("Fixed", "named", ("Limit", ""), [(x, "no longer fails") for x in c.fixed]),
        Table("What else changed", "changes", ("What", "Before", "Now"), c.changes),
    )
    return [table for table in tables if table.rows]


def largest_first(comparison: Comparison) -> list[Shift]:
    return sorted(comparison.moved, key=lambda x: x.reach / abs(x.value - x.centre))


def shift_cells(shift: Shift) -> tuple[str, ...]:
    """Its value, what was expected, and the change."""
    power, unit = printed_scale(shift.limit)
    change = shift.value - shift.centre
    now, centre, reach, by = (
        rounded(x, power, shift.reach or abs(change))
        for x in (shift.value, shift.centre, shift.reach, change)
    )
    now, centre = (
        in_hex(x, shift.limit) or text for x, text in ((shift.value, now), (shift.centre, centre))
    )
    cells = (
        f"{x} {unit}".strip()
        for x in (now, f"{centre} ± {reach}", ("+" if change > 0 else "") + by)
    )
    return tuple(cells)


def _literal(text: str) -> str:
    """Text that Markdown takes for no markup, link or HTML. A _ inside a word is none."""
    text = "".join(each if each.isprintable() else " " for each in text)
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|~#$@]|:(?=//)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
