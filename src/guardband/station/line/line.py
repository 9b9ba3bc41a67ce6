"""The running line: its state, and each unit's way from a scan to its site."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from guardband.reports.quantities import listed
from guardband.results.attempts.order import name_key
from guardband.results.provenance import new_run_id
from guardband.results.record import StepEvent
from guardband.results.steps.ledger import Ledger
from guardband.run.job import Job
from guardband.run.outcome import RunOutcome
from guardband.station.line import booking
from guardband.station.line.admission import InDoubt, admit_unit, as_unit, site_for
from guardband.station.line.fingerprint import Fingerprint
from guardband.station.line.history import Attempt
from guardband.station.line.holds import Holds
from guardband.station.line.logbook import Logbook
from guardband.station.line.placing import Place, Placing, View
from guardband.station.line.rules import AlreadyPassed, LineRules, Refused, last_verdict, trimmed
from guardband.station.line.suite_snapshot import ChangeWatch, SuiteSnapshot
from guardband.station.site.messages import Admission, StartUnit
from guardband.station.site.site import Site

if TYPE_CHECKING:
    from guardband.station.line.store_uploader import Stored, StoreUploader

# What stands for the serial of a unit that was started without one.
START = "/START"
# The next unit clears the news, but not before there was time to read it.
_NEWS_SECONDS = 20.0
# A person's scan that takes longer than this to arrive may be of a unit that has been taken out.
_LATE_SECONDS = 10.0


@dataclass(kw_only=True)
class Line:
    """A running production line. `lock` guards its state and its sites', for any thread."""

    # Its lot is that of the command, which a scan may since have changed.
    job: Job
    rules: LineRules
    reject_bin: int
    operator_option: str
    simulated: bool
    sites: Sequence[Site]
    lock: threading.Condition
    logbook: Logbook
    snapshot: SuiteSnapshot
    fingerprint: Fingerprint
    uploader: "StoreUploader | None"
    # A sentence for each instrument whose calibration has run out by now.
    expired: Callable[[], list[str]]
    tell: Callable[[str], None]
    on_result: Callable[[RunOutcome, Site], None]

    def __post_init__(self) -> None:
        job = self.job
        self.operator = self.operator_option
        # After a restart: the lot that was last scanned, and the other one that the command names.
        self.lot_in_doubt: tuple[str, ...] = ()
        # The last scan, if it was refused: its text, why, and the site that it was meant for.
        self.refusal: dict[str, Any] | None = None
        # What has happened to units that are no longer in a site, each with its monotonic time.
        self.news: dict[str, float] = {}
        self.name = self.snapshot.folder.name
        self.identifies = any(site.ready and site.ready.identifies for site in self.sites)
        ledger = Ledger(job.suite.project, job.part, job.store, self.simulated)
        self.watch = ChangeWatch(self.snapshot, self.tell)
        self.holds = Holds(ledger, self.logbook.open)
        self.placing = Placing(self.sites, self.logbook.seats, self.name, self.snapshot.still_runs)
        self.placing.on_prompt = self._prompted
        # Told each site that the prompt comes to name, and each unit before it is powered.
        self.on_prompt: Callable[[Site], None] = lambda _: None
        self.on_start: Callable[[Attempt], None] = lambda _: None
        self.logbook_trouble = self.filing_trouble = ""
        self._refusals = 0
        self._starting = threading.Lock()
        for site in self.sites:
            site.on_end, site.on_ready = self._ended, self._got_ready
            site.on_identified = self._identified

    @property
    def lot(self) -> str:
        return self.logbook.history.lot

    def open_lot(self, lot: str) -> None:
        """A lot is held to one set of files."""
        self.logbook.history.lot = lot
        if self.uploader:
            self.uploader.follow(lot)
        begun_with = self.logbook.fixed
        under_way = begun_with and self.figures()["attempts"]
        if under_way and (changed := self.fingerprint.differences(begun_with)):
            self.stop_for(
                "the limits, plans or instruments differ from those that this lot was begun with "
                f"({listed(changed, 3)})"
            )
        self._fix()

    def why_lot_is_in_doubt(self) -> str:
        scanned, named = self.lot_in_doubt
        return (
            f"the lot was changed to {scanned}, and the station was started again with "
            f"--lot {named}; scan /LOT {scanned} or /LOT {named}"
        )

    def site(self, number: int) -> Site:
        if not 1 <= number <= len(self.sites):
            raise Refused(f"there is no site {number}")
        return self.sites[number - 1]

    def place(self, serial: str, view: View | None = None) -> Place:
        return self.placing.place(serial, self.lot, view, roams=serial in self.rules.known_good)

    def where_in_test(self, serial: str) -> str:
        """A sentence if the unit is in test at a station of the project, and otherwise nothing."""
        for attempt, station, _ in self.logbook.open.values():
            if attempt.serial and name_key(attempt.serial) == name_key(serial):
                if station == self.name:
                    return f"it is in test on site {attempt.site}"
                if self.snapshot.still_runs(station):
                    return f"it is in test on site {attempt.site} of another station"
        return ""

    def held_units(self) -> list[StepEvent]:
        return self.holds.units(self.refusal["text"] if self.refusal else "")

    def stop(self) -> str:
        if expired := self.expired():
            return f"{'; '.join(expired)}; renew it, date it in the bench file, and start again"
        return self.logbook.stop

    def stop_for(self, reason: str) -> None:
        self.log("stopped", reason=reason)
        self.tell(f"The line is stopped: {reason}. A supervisor releases it with /RELEASE NAME")

    @contextmanager
    def no_starts(self) -> Iterator[None]:
        """Enter it before `lock`, and never inside."""
        with self._starting:
            yield

    def start(
        self,
        scanned: str | None,
        number: int | None = None,
        view: View | None = None,
        retest: bool = True,
    ) -> Attempt:
        """Raises Refused. With nothing scanned, the chip is to give its serial."""
        serial, site = None if scanned is None else trimmed(scanned), None
        try:
            with self._starting:
                with self.lock:
                    self.logbook.catch_up()
                    by_prompt = number is None
                    place = (
                        self.place(serial or "", view)
                        if number is None
                        else Place(self.site(number))
                    )
                    site, self.refusal = place.site, None
                    self._hold_to_its_modules()
                    site_for(self, serial, place, view, by_prompt, retest)
                stored = self._stored(serial) if serial else None
                self.watch.changes(at_most_old=0.0)
                with self.lock:
                    self._learn(stored)
                    site = site_for(self, serial, place, view, by_prompt, retest)
                    return self._begin(serial, site, stored, retest)
        except InDoubt as unsure:
            self.note_refusal(serial or START, str(unsure), site)
            raise
        except Refused as refusal:
            raise self._refused(serial, refusal, site) from None

    def refuse_if_late(self, view: View | None) -> None:
        if view and view.station != self.name:
            raise Refused("the station was restarted as this was scanned; scan it again")
        if view and time.monotonic() - view.at > _LATE_SECONDS + self.rules.store_seconds:
            raise Refused("this scan reached the station too late; scan it again")

    def note_refusal(
        self, text: str, reason: str, site: Site | None = None, passed: bool = False
    ) -> None:
        """`passed` says that /RETEST is the way on."""
        with self.lock:
            if site and site.result:
                site.may_hold_another = name_key(site.result.serial) != name_key(text)
            self._refusals += 1
            self.refusal = {"text": text[:80], "reason": reason, "site": site and site.number}
            self.refusal |= {"passed": passed, "number": self._refusals}

    def announce(self, text: str) -> None:
        self.news[text] = time.monotonic()
        self.tell(text)

    def forget_result(self, serial: str) -> None:
        for site in self.sites:
            if site.result and name_key(site.result.serial) == name_key(serial):
                site.result = None

    def abort(self, number: int | None = None) -> list[int]:
        """With no site named, all. Returns those that had a unit in test."""
        with self.lock:
            sites = self.sites if number is None else [self.site(number)]
            busy = [site for site in sites if site.order]
            for site in busy:
                self.tell(f"Site {site.number} is aborting its test")
                site.abort("the operator aborted the test")
            return [site.number for site in busy]

    def answer(self, question_id: str, word: str) -> None:
        with self.lock:
            for site in self.sites:
                if site.question and site.question_id == question_id:
                    if word not in site.question.answers:
                        raise Refused(f"the answer must be {' or '.join(site.question.answers)}")
                    self.refusal = None
                    return site.answer(word)
            if question_id and question_id in [site.timed_out for site in self.sites]:
                limit = f"{self.rules.answer_seconds:g} s"
                raise Refused(f"the question timed out after {limit}; test the unit again")
            raise Refused("that question is no longer open")

    def figures(self) -> dict[str, Any]:
        with self.lock:
            self.catch_up()
            return self.logbook.history.figures()

    def catch_up(self) -> None:
        """Take in what the other stations have done."""
        self.logbook.catch_up()
        for stored in self.uploader.lots() if self.uploader else ():
            self._learn(stored)

    def log(self, event: str, **facts: Any) -> bool:
        """Returns whether it is on disk."""
        try:
            self.logbook.write(event, **facts)
        except OSError as error:
            self.logbook_trouble = f"the station's logbook cannot be written: {error.strerror}"
            return False
        self.logbook_trouble = ""
        return True

    def _begin(
        self, serial: str | None, site: Site, stored: "Stored | None", retest: bool
    ) -> Attempt:
        begun = Attempt(new_run_id(), "", self.lot, self.job.plan, site.number, 1, time.time())
        begun = begun._replace(operator=self.operator, station=self.name, bench=site.fixture.bench)
        if serial:
            order = as_unit(self, begun, serial, stored)
        else:
            order = StartUnit(begun._replace(from_chip=True), self.operator, retest=retest)
        for each in self.logbook.releases:
            warning = f"{each['by']} released the line at {each['time']}: {each['reason']}"
            tags = (*order.tags, ("released_by", each["by"]))
            order = replace(order, warnings=(*order.warnings, warning), tags=tags)
        if not self._log_attempt("begun", order.attempt):
            self.logbook.open.pop(begun.id, None)
            raise Refused(self.logbook_trouble)
        if serial:
            self.forget_result(serial)
        read_by = time.monotonic() - _NEWS_SECONDS
        self.news = {text: at for text, at in self.news.items() if at > read_by}
        self.on_start(order.attempt)
        site.start(order)
        self.placing.begun(site)
        return order.attempt

    def _identified(self, site: Site, serial: str) -> Admission:
        """From here on, the unit is under the rules for a scanned one."""
        with self._starting:
            stored = self._stored(serial)
            with self.lock:
                assert site.order is not None
                begun = site.order
                self.logbook.catch_up()
                self._learn(stored)
                try:
                    admit_unit(self, serial, site, begun.retest)
                    named = as_unit(self, begun.attempt, serial, stored)
                    if not self._log_attempt("named", named.attempt):
                        raise Refused(self.logbook_trouble)
                except Refused as refusal:
                    return Admission({}, str(self._refused(serial, refusal, site)))
                self.forget_result(serial)
                warnings, tags = begun.warnings + named.warnings, begun.tags + named.tags
                site.order = replace(named, warnings=warnings, tags=tags)
        heading = named.heading(self.job) | {"tags": dict(named.tags)}
        return Admission(
            {x: heading[x] for x in ("attempt", "partial", "follows", "warnings", "tags")}
        )

    def _refused(self, serial: str | None, refusal: Refused, site: Site | None) -> Refused:
        """Note it, with what became of the unit before."""
        with self.lock:
            last = last_verdict(self.logbook.history.of(serial), self.lot) if serial else ""
            passed = isinstance(refusal, AlreadyPassed)
            reason = f"{refusal}. Last time it {last}" if last else str(refusal)
            self.note_refusal(START if serial is None else serial, reason, site, passed)
        return Refused(reason)

    def _stored(self, serial: str) -> "Stored | None":
        return (
            self.uploader.attempts(serial, self.rules.store_seconds) if self.uploader else ([], [])
        )

    def _log_attempt(self, event: str, attempt: Attempt) -> bool:
        facts = {"station": self.name, "operator": attempt.operator, "bench": attempt.bench}
        return self.log(event, attempt=attempt._asdict(), sites=len(self.sites), **facts)

    def _ended(self, site: Site, order: StartUnit, result: RunOutcome, excused: bool) -> None:
        if order.attempt.partial:
            site.note_known_good(passed=result.verdict == "pass")
        self.on_result(result, site)
        booking.book(self, order.attempt, result, excused, not (site.ready and site.ready.trouble))
        self._got_ready(site)

    def _got_ready(self, site: Site) -> None:
        if self.fingerprint.imported(site.take_modules()):
            self._fix()
        self.placing.prompted()

    def _prompted(self, site: Site | None) -> None:
        if self.sites[1:]:
            self.log("prompted", station=self.name, fixture=site and site.fixture._asdict())
        if site:
            self.on_prompt(site)

    def _hold_to_its_modules(self) -> None:
        if edited := self.fingerprint.edited_modules():
            self.stop_for(f"{listed(edited, 3)} changed, and the sites may differ until a restart")
            self._fix()

    def _fix(self) -> None:
        """Log what the lot is judged by. What only its other stations use stays as they left it."""
        facts, before = self.fingerprint.facts(), self.logbook.fixed
        facts["used"] = before.get("used", {}) | facts["used"]
        if self.lot and not facts.items() <= before.items():
            self.log("fixed", plan=self.job.plan, lot=self.lot, **facts)

    def _learn(self, stored: "Stored | None") -> None:
        rows, dispositions = stored or ((), ())
        book = self.logbook
        ours = (row for row in rows if row.simulated == self.simulated and row.id not in book.open)
        book.history.add(map(Attempt.of, ours))
        book.history.dispose(dispositions)
