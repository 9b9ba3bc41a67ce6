"""The station in a terminal: serials on standard input, and one line for each."""

import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import BinaryIO, TextIO

from guardband.reports.terminal.console import VERDICT_STYLES, Console
from guardband.results.verdict import VERDICTS
from guardband.run.outcome import RunOutcome
from guardband.station.line.line import START, Line
from guardband.station.line.rules import Refused, trimmed
from guardband.station.site.site import Site
from guardband.station.ui import status, wording
from guardband.station.ui.scanner import Scanner, code_in, is_an_answer

# Scripts and operators look for these, so no serial, reason or name may supply one.
_RESERVED = re.compile(r"\b(PASS|FAIL|NO VERDICT|REFUSED)\b")
_STEP_SECONDS = 0.2
# From a pipe, these wait for the units before them.
_BETWEEN_UNITS = ("release", "unhold", "void", "lot", "summary", "find", "retest")


class Printer:
    """It prints from a thread, so that a terminal that is held up holds up no abort."""

    def __init__(self, stream: TextIO) -> None:
        self._console = Console(stream)
        self._thread = ThreadPoolExecutor(1)
        self.live = self._console.live
        # The unfinished last line, which belongs to that thread.
        self._progress = ""

    def tell(self, text: str) -> None:
        self._thread.submit(self._lines, [self._inert(x) for x in text.splitlines()])

    def progress(self, text: str) -> None:
        """On a `live` terminal: one line, which whatever is printed next replaces."""
        self._thread.submit(self._redraw, self._inert(text)[: self._console.width - 2])

    def close(self) -> None:
        self._thread.shutdown()

    def result(self, result: RunOutcome, site: Site) -> None:
        if result.refused:
            return self.refused(result.refused, site.refusal)
        facts = [f"bin {result.hard_bin}", f"site {result.site}", f"attempt {result.attempt}"]
        facts += [] if result.bin_name in VERDICTS.values() else [result.bin_name]
        facts += ["SIMULATED"] if result.simulated else []
        facts += ["OUTPUTS NOT CONFIRMED OFF"] if site.outputs == "unconfirmed" else []
        cautions = map(wording.with_local_times, result.cautions[:3])
        causes = [*(result.failures or result.reasons)[:3], *cautions]
        causes += [result.held] if result.held and result.held not in "; ".join(causes) else []
        detail = "; ".join([", ".join(facts), *causes])
        return self._verdict(result.serial or START, result.verdict, detail)

    def refused(self, text: str, reason: str) -> None:
        self._verdict(text[:80], "refused", reason)

    def _verdict(self, serial: str, kind: str, detail: str) -> None:
        word = self._console.paint(
            VERDICTS.get(kind, "REFUSED"), VERDICT_STYLES.get(kind, "inverse")
        )
        line = f"{self._inert(serial)}  {word}  {self._inert(detail)}"
        self._thread.submit(self._lines, [line])

    def _lines(self, lines: list[str]) -> None:
        self._redraw("")
        self._console.lines(lines)

    def _redraw(self, progress: str) -> None:
        if progress != self._progress:
            self._progress = progress
            self._console.write(f"\r\x1b[K{progress}{progress and ' '}")

    def _inert(self, text: str) -> str:
        return _RESERVED.sub(lambda found: found[0].lower(), self._console.encodable(text))


def read_serials(line: Line, source: BinaryIO, printer: Printer) -> None:
    """Until the end of input, and of the units that are then in test."""
    scanner, typed = Scanner(line, printer.refused), source.isatty()
    if typed and line.sites[1:]:
        _name_the_sites(line, printer)
    ended = threading.Event()
    if typed or printer.live:
        what = (line, scanner, printer, typed, ended)
        threading.Thread(target=_watch, args=what, daemon=True).start()
    try:
        _take_each(line, scanner, source, printer)
    finally:
        with line.lock:
            ended.set()


def _take_each(line: Line, scanner: Scanner, source: BinaryIO, printer: Printer) -> None:
    typed = source.isatty()
    for raw in source:
        if not (text := trimmed(raw.decode(errors="replace"))):
            continue
        # What is typed ahead would be tested on the unit that is still in the fixture.
        if not typed:
            _wait_for_its_turn(line, scanner, text)
        try:
            scanner.take(text, scanner.view("keyboard") if typed else None)
        except Refused as refusal:
            code, rest = code_in(text)
            printer.refused(rest if code == "retest" and rest else text, str(refusal))
        _say_what_is_next(line, scanner, printer)
    with line.lock:
        scanner.drop_question()
        scanner.drop_prompt("the input ended")
    _wait(line, lambda: _idle(line), answers_come=False)


def _say_what_is_next(line: Line, scanner: Scanner, printer: Printer) -> None:
    with line.lock:
        if panel := scanner.panel:
            scanner.panel, shown = None, status.panel(line, panel)
            printer.tell(
                wording.found(shown) if panel.kind == "found" else wording.summary(line, shown)
            )
        if asked := scanner.asked():
            prompt = asked.prompt
            choices = "; ".join(code for code, _ in prompt.choices if prompt.wants == "reason")
            printer.tell(
                ". ".join(filter(None, (prompt.about, prompt.text))) + (choices and f" ({choices})")
            )
        elif where := scanner.site_question():
            unit = where.serial or "the unit"
            printer.tell(f"Which site is {unit} in? Scan /SITE N; {where.doubt}")


def _watch(
    line: Line, scanner: Scanner, printer: Printer, typed: bool, ended: threading.Event
) -> None:
    """Show the units' progress. A prompt that times out says so then, and not at the next scan."""
    while not ended.wait(_STEP_SECONDS):
        with line.lock:
            asking = typed and any([scanner.asked(), scanner.site_question()])
            if printer.live and not ended.is_set():
                printer.progress("" if asking else wording.progress(line))


def _name_the_sites(line: Line, printer: Printer) -> None:
    """From now on, say where the next unit goes, and which site is about to be powered."""

    def prompt(site: Site) -> None:
        printer.tell(f"The next unit goes into site {site.number}")

    with line.lock:
        line.on_prompt = prompt
        line.on_start = lambda unit: printer.tell(f"Site {unit.site} tests {unit.serial or START}")
        for each in line.sites:
            if serial := line.placing.last_serial(each):
                printer.tell(f"Site {each.number} last held {serial}")
        if named := line.placing.prompted():
            prompt(named)


def _wait_for_its_turn(line: Line, scanner: Scanner, text: str) -> None:
    code, rest = code_in(text)
    with line.lock:
        asked = scanner.asked()
    serial = {"": text, "retest": rest}.get(code, "")
    named = [site for site in line.sites if code == "start" and str(site.number) == rest]

    def site_for_it() -> bool:
        if (site := named[0] if named else line.place(serial).site) is None:
            return all(each.broken for each in line.sites)
        # A unit that is in test while another site is free is refused, and not kept waiting.
        its_own = site.order and serial and site.order.attempt.serial == serial
        in_test = its_own and any(each.free for each in line.sites)
        return bool(site.free or site.broken or in_test)

    if is_an_answer(text):
        _wait(line, lambda: _idle(line) or any(x.question for x in line.sites), answers_come=True)
        return
    if code in _BETWEEN_UNITS:
        _wait(line, lambda: _idle(line), answers_come=False)
    is_a_serial = not text.startswith("/") and (not asked or asked.prompt.wants == "retest")
    if is_a_serial or code == "start" or (code == "retest" and rest):
        _wait(line, site_for_it, answers_come=False)


def _wait(line: Line, until: Callable[[], bool], answers_come: bool) -> None:
    with line.lock:
        while not until():
            for site in line.sites:
                if site.question and not answers_come:
                    site.answer(None)
            line.lock.wait(_STEP_SECONDS)


def _idle(line: Line) -> bool:
    return not any(site.order for site in line.sites)
