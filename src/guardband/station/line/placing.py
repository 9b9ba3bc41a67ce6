"""Which site a scanned unit is in: what the prompt named, against where the unit last was."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from guardband.results.attempts.order import name_key
from guardband.station.line.seats import Seat, Seats
from guardband.station.site.site import Site

# A prompt for a second scan lasts this long, so that it cannot take the next unit's.
PROMPT_SECONDS = 20.0


class View(NamedTuple):
    """What a person had before them when they scanned. A program's scan has none."""

    screen: str
    station: str
    # `Placing.prompt_number` at the time.
    prompt_number: int
    # The ids of the open questions.
    questions: tuple[str, ...]
    # When the station showed this, by its monotonic clock.
    at: float


class Place(NamedTuple):
    """The site that a unit is taken to be in, or why that is in doubt."""

    site: Site | None
    # Why the unit may be elsewhere. No site is powered while there is a doubt.
    doubt: str = ""


class Placing:
    """It belongs to whoever holds the line's `lock`."""

    def __init__(
        self, sites: Sequence[Site], seats: Seats, station: str, runs: Callable[[str], bool]
    ) -> None:
        """`runs` says whether the station of that name still does."""
        self._sites, self._seats, self._station, self._runs = sites, seats, station, runs
        # Counts the prompts, so that a scan that was made for one is not taken for the next.
        self.prompt_number = 0
        self.on_prompt: Callable[[Site | None], None] = lambda _: None
        self._named: Site | None = None
        # Who named that site with /SITE, and when; None if the station did.
        self._chosen: tuple[str, float] | None = None
        # A site that went out of service while the prompt named it.
        self._lost: Site | None = None
        self._resume()

    def prompted(self) -> Site | None:
        """The site for the next unit. It stays so, because the unit may already be in it."""
        if self._named and self._named.broken and not self._chosen:
            self._lost = self._named
            self._name(None)
        if self._named is None and (free := [site for site in self._sites if site.free]):
            self._name(min(free, key=lambda site: site.free_since))
        return self._named

    def choose(self, site: Site, view: View | None) -> None:
        self._chosen, self._lost = (view.screen if view else "", time.monotonic()), None
        self._name(site)

    def begun(self, site: Site) -> None:
        self._chosen = None
        if self._named in (site, None):
            self._lost = None
            self._name(None)
        self.prompted()

    def doubt_told(self) -> None:
        self._lost = None

    def is_current(self, view: View) -> bool:
        """Whether the prompt still is the one that the scan was made for."""
        return view.prompt_number == self.prompt_number or self._chosen_by(view)

    def seat_in(self, site: Site) -> Seat | None:
        """Of the unit that is taken to be in the site, if that is known."""
        seats = [seat for seat in self._seats.on(site.fixture) if not self._is_elsewhere(seat)]
        ours = [seat for seat in seats if seat.station == self._station] or seats
        return ours[0] if len(ours) == 1 else None

    def last_serial(self, site: Site) -> str:
        seat = self.seat_in(site)
        return seat.serial if seat else ""

    def place(self, serial: str, lot: str, view: View | None, roams: bool) -> Place:
        """`roams` is for a known-good unit, which goes from site to site."""
        named, seat = self.prompted(), self._seats.of(serial)
        if self._chosen_by(view):
            return Place(named)
        if seat is None or self._is_elsewhere(seat) or roams:
            if self._lost and named and self._lost is not named:
                return Place(named, f"site {self._lost.number} failed while the prompt named it")
            return Place(named)
        was = f"it was last in site {seat.fixture.site}"
        site = next((x for x in self._sites if x.fixture.is_same(seat.fixture)), None)
        if site is None:
            if seat.sites == len(self._sites) == 1:
                return Place(named)
            return Place(named, f"{was} of an earlier start, which this station does not have")
        was = f"it was last in site {site.number}"
        if site is named or site.order or len(self._sites) == 1:
            return Place(site)
        if seat.serial != serial:
            return Place(site, f"{was}, but spelt {seat.serial}")
        if self.last_serial(site) != serial:
            return Place(site, f"{was}, but perhaps at another station")
        if name_key(seat.lot) != name_key(lot):
            return Place(site, f"{was}, but in another lot")
        # A person may have moved it to the site that they were told to load.
        if view and named:
            return Place(site, f"{was}, but the prompt named site {named.number}")
        return Place(site)

    def _chosen_by(self, view: View | None) -> bool:
        if self._chosen is None:
            return False
        screen, when = self._chosen
        if view is None:
            return not screen
        return screen == view.screen and time.monotonic() - when < PROMPT_SECONDS

    def _is_elsewhere(self, seat: Seat) -> bool:
        return seat.station != self._station and self._runs(seat.station)

    def _name(self, site: Site | None) -> None:
        self._named = site
        self.prompt_number += 1
        self.on_prompt(site)

    def _resume(self) -> None:
        """The prompt is as it was. After it come the empty sites, then the oldest unit's."""
        order = list(self._seats)
        station, fixture = self._seats.prompt
        for site in self._sites:
            seat = self.seat_in(site)
            site.free_since = (order.index(seat) if seat else -1) - len(order)
            if fixture and fixture.is_same(site.fixture) and not self._runs(station):
                self._named = site
