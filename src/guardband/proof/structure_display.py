"""What `guardband prove` prints of the structural defects."""

import shlex
from collections import Counter
from collections.abc import Sequence

from guardband.proof import tally
from guardband.proof.structure import Fate, Trial
from guardband.reports.terminal.console import Console
from guardband.reports.terminal.tables import table_lines

_LISTS: tuple[tuple[Fate, str, str], ...] = (
    ("escaped", "Escaped", "Guaranteed rows that it breaks"),
    ("no verdict", "No verdict", "Why"),
    ("destroyed", "Destroyed", "How"),
)


def structure_lines(trials: Sequence[Trial], console: Console) -> list[str]:
    lines = table_lines(
        console, "Structural defects caught", ("Bin", "Name", "n", "First failed"), _bins(trials)
    )
    for fate, heading, column in _LISTS:
        alike: dict[str, list[str]] = {}
        for trial in (each for each in trials if each.fate == fate):
            alike.setdefault(trial.note or _breaks(trial), []).append(trial.defect)
        rows = [(", ".join(defects), note) for note, defects in alike.items()]
        lines += table_lines(console, heading, ("Defect", column), rows)
    if left := [trial.defect for trial in trials if trial.fate != "caught"]:
        # On one line, so that it can be copied.
        again = console.plain(f"--only {shlex.quote(','.join(left))}")
        lines += ["", f"To try these again, give {again}"]
    return lines


def structure_totals(trials: Sequence[Trial]) -> str:
    fates = Counter(trial.fate for trial in trials)
    return (
        f"Structural defects: {fates['caught']} of {len(trials)} caught "
        f"({int(10 * tally.percent_caught(trials)) / 10:g} %), {fates['escaped']} escaped "
        f"({tally.harmful_escapes(trials)} known to break a guaranteed row), "
        f"{fates['no verdict']} with no verdict, {fates['destroyed']} destroyed"
    )


def _bins(trials: Sequence[Trial]) -> list[tuple[str, ...]]:
    rows: dict[tuple[int, str], Counter[str]] = {}
    for trial in trials:
        if trial.fate == "caught":
            rows.setdefault((trial.bins.hard, trial.bins.name), Counter())[trial.note] += 1
    return [
        (str(hard), name, str(by.total()), ", ".join(f"{x} ({n})" for x, n in by.most_common()))
        for (hard, name), by in sorted(rows.items())
    ]


def _breaks(trial: Trial) -> str:
    if trial.breaks is None:
        return "not known: true values do not follow a pin's defect"
    return ", ".join(trial.breaks) or "none"
