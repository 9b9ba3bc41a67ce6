"""The running line: which unit may start where, and what each result does to the lot."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from guardband.plugin.job import Job
from guardband.reports.quantities import listed
from guardband.results.origin import new_run_id
from guardband.results.rows import RunRow
from guardband.station.fixed import Copy, in_use
from guardband.station.history import Attempt
from guardband.station.logbook import Logbook
from guardband.station.messages import Order, Result
from guardband.station.rules import Refused, Rules, admit, reason_to_stop, supervisor, trimmed
from guardband.station.settling import settle
from guardband.station.site import Site

if TYPE_CHECKING:
    from guardband.station.feeder import Feeder

UNCOUNTED = "the store could not be asked, so attempts at other stations were not counted"
_LOOK_SECONDS = 2.0


@dataclass(kw_only=True)
class Line:
    """Any thread may call it. `turn` guards its state and its sites', and tells of each change."""

    job: Job
    rules: Rules
    operator: str
    simulated: bool
    sites: Sequence[Site]
    turn: threading.Condition
    logbook: Logbook
    copy: Copy
    feeder: "Feeder | None"
    # A sentence for each instrument whose calibration has run out by now.
    expired: Callable[[], list[str]]
    tell: Callable[[str], None]
    on_result: Callable[[Result, Site], None]

    def __post_init__(self) -> None:
        self.lot = self.job.options.lot or ""
        # The last scan, if it was refused: its text, why, and the site that it was meant for.
        self.refusal: dict[str, Any] | None = None
        # The site that the operator has named for the next unit.
        self.chosen: Site | None = None
        self.logbook_trouble = ""
        self._changed: list[str] = []
        self._looked = 0.0
        self._starting = threading.Lock()
        for site in self.sites:
            site.on_end = self._ended

    def resume(self, fingerprint: str) -> None:
        """Give each attempt of a dead station its record, and hold the lot to one set of limits."""
        for attempt, station, operator in list(self.logbook.open.values()):
            if not in_use(self.copy.folder.with_name(station)):
                why = "the station was killed, or lost its power"
                result = settle(self.job, Order(attempt, operator), why, self.simulated)
                self._book(attempt, result, excused=True)
                self.tell(f"Recovered the attempt {attempt.id} of a killed station")
        if self.lot and self.logbook.fingerprint != fingerprint:
            if self.logbook.fingerprint and self.figures()["attempts"]:
                self._stop("the limits or plans differ from those that this lot was begun with")
            self._write("fixed", plan=self.job.plan, lot=self.lot, fingerprint=fingerprint)
        elif stop := self.stop():
            self.tell(f"The line is stopped: {stop}")

    def site(self, number: int) -> Site:
        if not 1 <= number <= len(self.sites):
            raise Refused(f"there is no site {number}")
        return self.sites[number - 1]

    def site_for(self, serial: str) -> Site | None:
        """A unit that is scanned again is taken to be where it was, not where another may be."""
        stays = serial and serial not in self.rules.known_good
        held = [site for site in self.sites if stays and site.serial == serial]
        return self.chosen or max(held, key=_last_used, default=None) or self.next_site()

    def next_site(self) -> Site | None:
        """The one that has been free longest, so it does not change while a unit is put in."""
        free = [site for site in self.sites if site.free]
        return self.chosen or min(free, key=lambda site: site.free_since, default=None)

    def stop(self) -> str:
        if expired := self.expired():
            return f"{'; '.join(expired)}; renew it, date it in the bench file, and start again"
        return self.logbook.stop

    def start(self, scanned: str, number: int | None = None) -> Attempt:
        """Raises Refused. Either way, the site's last result is gone."""
        serial, site = trimmed(scanned), None
        try:
            with self._starting:
                with self.turn:
                    site = self.site_for(serial) if number is None else self.site(number)
                    self.refusal = None
                    for each in self.sites:
                        if each is site or each.serial == serial:
                            each.result = None
                    site = self._admit(serial, site)
                rows = self.feeder.attempts(serial, self.rules.store_seconds) if self.feeder else []
                self.changed_files(at_most_old=0.0)
                with self.turn:
                    self._learn(rows or ())
                    return self._begin(serial, self._admit(serial, site), rows is not None)
        except Refused as refusal:
            self.note_refusal(serial, str(refusal), site)
            raise

    def note_refusal(self, text: str, reason: str, site: Site | None = None) -> None:
        with self.turn:
            self.refusal = {"text": text[:80], "reason": reason, "site": site and site.number}

    def abort(self, number: int | None = None) -> list[int]:
        """With no site named, all. Returns those that had a unit in test."""
        with self.turn:
            sites = self.sites if number is None else [self.site(number)]
            busy = [site for site in sites if site.order]
            for site in busy:
                site.abort("the operator aborted the test")
            return [site.number for site in busy]

    def answer(self, question_id: str, word: str) -> None:
        with self.turn:
            for site in self.sites:
                if site.question and site.question_id == question_id:
                    if word not in site.question.answers:
                        raise Refused(f"the answer must be {' or '.join(site.question.answers)}")
                    self.refusal = None
                    return site.answer(word)
            raise Refused("that question is no longer open")

    def release(self, scanned: str) -> str:
        """Returns the name as recorded."""
        with self.turn:
            self.logbook.catch_up()
            if self.expired() or not (reason := self.logbook.stop):
                raise Refused(self.stop() or "the line is not stopped")
            name = supervisor(self.rules, scanned, self.logbook.history.by_serial)
            self._write("released", by=name, reason=reason)
            self.refusal = None
            self.tell(f"The line was released by {name}")
            return name

    def figures(self) -> dict[str, Any]:
        with self.turn:
            self.logbook.catch_up()
            self._learn(self.feeder.lot_rows() if self.feeder else ())
            return self.logbook.history.figures()

    def changed_files(self, at_most_old: float = _LOOK_SECONDS) -> str:
        """A sentence on what differs on disk from what the station runs, or nothing."""
        if time.monotonic() - self._looked >= at_most_old:
            self._looked = time.monotonic()
            before, self._changed = self._changed, self.copy.changed()
            if self._changed and self._changed != before:
                self.tell(_changes_in_words(self._changed))
        return _changes_in_words(self._changed) if self._changed else ""

    def since_known_good(self, site: Site) -> float | None:
        # By the wall clock, which goes on while the computer sleeps.
        return None if site.known_good_at is None else time.time() - site.known_good_at

    def _admit(self, serial: str, site: Site | None) -> Site:
        self.logbook.catch_up()
        if stop := self.stop():
            raise Refused(f"the line is stopped: {stop}")
        in_test = {each.order.attempt.serial: each.number for each in self.sites if each.order}
        since = self.since_known_good(site) if site else 0.0
        admit(self.rules, serial, self.logbook.history.of(serial), in_test, since)
        if site is None or not site.free:
            busy = f"site {site.number} is not free" if site else "no site is free"
            raise Refused(f"{busy}; wait, and scan it again")
        return site

    def _begin(self, serial: str, site: Site, counted: bool) -> Attempt:
        known_good = serial in self.rules.known_good
        earlier = self.logbook.history.of(serial)
        number = 1 + max([len(earlier), *(each.number for each in earlier)])
        place = (new_run_id(), serial, self.lot, self.job.plan, site.number, number)
        attempt = Attempt(*place, time.time(), partial=known_good)
        warnings = [UNCOUNTED] * (not counted)
        tags = {} if counted else {"retests": "unchecked"}
        if known_good:
            warnings.append("this is the station's known-good unit, so it counts in no yield")
            tags["known_good"] = "yes"
        for each in self.logbook.releases:
            warnings.append(f"{each['by']} released the line at {each['time']}: {each['reason']}")
            tags["released_by"] = each["by"]
        facts = {"station": self.copy.folder.name, "operator": self.operator}
        if not self._write("begun", attempt=attempt._asdict(), **facts):
            self.logbook.open.pop(attempt.id, None)
            raise Refused(self.logbook_trouble)
        self.chosen = None
        site.start(Order(attempt, self.operator, tuple(warnings), tuple(tags.items())))
        return attempt

    def _ended(self, site: Site, order: Order, result: Result, excused: bool) -> None:
        if order.attempt.partial:
            site.known_good_at = time.time() if result.verdict == "pass" else None
        self.on_result(result, site)
        self._book(order.attempt, result, excused)

    def _book(self, begun: Attempt, result: Result, excused: bool) -> None:
        attempt = begun._replace(
            verdict=result.verdict,
            failed=" ".join(result.failed),
            hard_bin=result.hard_bin,
            # A bench that could not be opened at the start may since have turned out to be twins.
            partial=begun.partial or result.simulated != self.simulated,
            excused=excused,
        )
        self._write("ended", attempt=attempt._asdict())
        if self.feeder:
            self.feeder.one_more()
        streak = self.logbook.streak
        if streak and not self.logbook.stop and (reason := reason_to_stop(self.rules, streak)):
            self._stop(reason)

    def _stop(self, reason: str) -> None:
        self._write("stopped", reason=reason)
        self.tell(f"The line is stopped: {reason}. A supervisor releases it with /RELEASE NAME")

    def _learn(self, rows: Iterable[RunRow]) -> None:
        book = self.logbook
        ours = (row for row in rows if row.simulated == self.simulated and row.id not in book.open)
        book.history.add(map(Attempt.of, ours))

    def _write(self, event: str, **facts: Any) -> bool:
        try:
            self.logbook.write(event, **facts)
        except OSError as error:
            self.logbook_trouble = f"the station's logbook cannot be written: {error.strerror}"
            return False
        self.logbook_trouble = ""
        return True


def _last_used(site: Site) -> tuple[bool, float]:
    return site.order is not None, site.free_since


def _changes_in_words(files: Sequence[str]) -> str:
    return (
        f"Changed on disk: {listed(files, 3)}. The station goes on with what it read at its start"
    )
