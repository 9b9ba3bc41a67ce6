"""A run in the terminal while it goes on."""

import time
from collections.abc import Sequence
from typing import TextIO

from guardband.reports.quantities import counted, show_seconds
from guardband.reports.run.summary import short_name
from guardband.reports.terminal.console import Console
from guardband.reports.wording import SIMULATED, unit_name
from guardband.results.record import Measurement, Record, TestResult

_LOG_SECONDS = 60.0


class Progress:
    """One line for each finished test. A terminal also shows the test that is running."""

    def __init__(self, stream: TextIO) -> None:
        self._console = Console(stream)
        self._tests = self._finished = 0
        self._told = time.monotonic()
        self._running = self._last_message = self._left = ""

    def start(self, record: Record, tests: int, behind: int = 0, left: str = "") -> None:
        """A resumed run has some tests `behind` it. `left` is the time remaining, in words."""
        self._tests, self._finished, self._left = tests, behind, left
        console = self._console
        facts = [
            unit_name(record),
            f"plan {record.plan}" + (" (partial)" if record.partial else ""),
        ]
        facts += ([f"bench {record.bench}"] if record.bench else []) + [counted(tests, "test")]
        facts += [left] if left else []
        lines = [console.paint(line, "bold") for line in console.wrap(", ".join(facts))]
        if record.simulated:
            lines += [console.paint(x, "yellow") for x in console.wrap(f"SIMULATED: {SIMULATED}")]
        for warning in record.warnings:
            lines += console.wrap(warning, "Warning: ", "  ")
        self._print([*lines, ""])

    def test_started(self, test_id: str) -> None:
        console = self._console
        if console.live:
            line = f"{self._count(self._finished + 1)} ...   {self._name(test_id)}"
            line += f"  ({self._left})" if self._left else ""
            # It is erased in place, which works only while it has not wrapped.
            self._running = console.paint(line[: console.width - 1], "dim")
            self._print([])

    def test_finished(
        self, result: TestResult, measurements: Sequence[Measurement], left: str = ""
    ) -> None:
        console = self._console
        self._finished += 1
        words = {"pass": ("ok", "green"), "fail": ("FAIL", "red"), "none": ("ERROR", "yellow")}
        word, colour = words[result.verdict]
        count, name = self._count(self._finished), self._name(result.id)
        room = console.width - len(count) - 7
        tail = counted(len(measurements), "reading") + (" " if len(measurements) == 1 else "")
        if seconds := sum(result.seconds.values()):
            tail += f" {show_seconds(seconds):>8}"
        gap = min(room, 100) - len(name) - len(tail)
        name += console.paint(" " * gap + tail.rstrip(), "dim") if gap > 0 else ""
        lines = [f"{count} {console.paint(word.ljust(5), colour)} {name}"]
        message = result.message.strip()
        # A bench that cannot be used stops every test for one reason, which is given once.
        if message and not (result.verdict == "none" and message == self._last_message):
            indent = " " * (len(count) + 7)
            lines += console.wrap(message.splitlines()[0], indent, indent)
        self._running, self._last_message, self._left = "", message, left
        # A log has no line for the running test, so now and then it gets one for the time.
        if left and not console.live and time.monotonic() - self._told > _LOG_SECONDS:
            self._told = time.monotonic()
            lines.append(" " * (len(count) + 7) + f"({left})")
        self._print(lines)

    def note(self, text: str) -> None:
        self._print([line for each in text.splitlines() for line in self._console.wrap(each)])

    def close(self) -> None:
        self._running = ""
        self._print([])

    def _name(self, test_id: str) -> str:
        """With its file where there is room for that and for the readings and time too."""
        name = short_name(test_id)
        if self._console.width < 110:
            name = name.partition("::")[2] or name
        return self._console.plain(name)

    def _count(self, number: int) -> str:
        return f"{number:>{len(str(self._tests))}}/{self._tests}"

    def _print(self, lines: list[str]) -> None:
        erase = "\r\x1b[K" if self._console.live else ""
        self._console.write(erase + "".join(line + "\n" for line in lines) + self._running)
