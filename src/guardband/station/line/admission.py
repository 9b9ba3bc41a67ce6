"""Whether a unit may be tested now, and what its record is told of the attempts before it."""

from typing import TYPE_CHECKING

from guardband.results.attempts.order import name_key
from guardband.station.line.history import Attempt
from guardband.station.line.placing import Place, View
from guardband.station.line.rules import Refused, admit
from guardband.station.site.messages import StartUnit
from guardband.station.site.site import Site

if TYPE_CHECKING:
    from guardband.station.line.line import Line
    from guardband.station.line.store_uploader import Stored

UNCOUNTED = "the store could not be asked, so attempts at other stations were not counted"
# A record names so many of its unit's latest runs, and those name the ones before.
_FOLLOWED = 8


class InDoubt(Refused):
    """The unit may be in more than one site."""

    def __init__(self, doubt: str) -> None:
        super().__init__(f"{doubt}; say where it is with /SITE N, then scan it again")
        self.doubt = doubt


def site_for(
    line: "Line", serial: str | None, place: Place, view: View | None, by_prompt: bool, retest: bool
) -> Site:
    """Raises Refused. With no serial, the rules for units wait until the chip has given one."""
    line.logbook.catch_up()
    if stop := line.stop():
        raise Refused(f"the line is stopped: {stop}")
    if line.lot_in_doubt:
        raise Refused(line.why_lot_is_in_doubt())
    line.refuse_if_late(view)
    site, doubt = place
    if serial is not None:
        _refuse_a_label(line, serial, retest)
        admit_unit(line, serial, None if doubt else site, retest)
    elif not line.identifies:
        raise Refused("this plan does not read a serial from the chip; scan the unit's serial")
    if site is None or not (any(x.free for x in line.sites) if doubt else site.free):
        busy = f"site {site.number} is not free" if site and line.sites[1:] else "no site is free"
        raise Refused(f"{busy}; wait, and scan it again")
    if view and by_prompt and not line.placing.is_current(view):
        raise Refused("the prompt changed as this was scanned; read it, and scan again")
    if doubt:
        line.placing.doubt_told()
        raise InDoubt(doubt)
    return site


def admit_unit(line: "Line", serial: str, site: Site | None, retest: bool) -> None:
    """Raises Refused. The site is None while it is not known."""
    history = line.logbook.history
    if elsewhere := line.where_in_test(serial):
        raise Refused(elsewhere)
    every = history.of(serial, voided_too=True)
    line.holds.admit(serial, [each for each in every if history.void_of(each.id)])
    earlier = [each for each in every if not history.void_of(each.id)]
    admit(line.rules, serial, earlier, site.since_known_good() if site else 0.0, retest)


def as_unit(line: "Line", begun: Attempt, serial: str, stored: "Stored | None") -> StartUnit:
    """The attempt, as one of that unit. `stored` is None if the store could not be asked."""
    history, known_good = line.logbook.history, serial in line.rules.known_good
    every, earlier = history.of(serial, voided_too=True), history.of(serial)
    others = [row.id for row in (stored[0] if stored else ()) if row.simulated == line.simulated]
    follows = dict.fromkeys(others[-_FOLLOWED:] + [x.id for x in every[-_FOLLOWED:]])
    number = 1 + max([len(earlier), *(each.number for each in earlier)])
    attempt = begun._replace(
        serial=serial, number=number, partial=known_good, follows=" ".join(follows)
    )
    warnings, tags = ([], {}) if stored else ([UNCOUNTED], {"retests": "unchecked"})
    if known_good:
        warnings.append("this is the station's known-good unit, so it counts in no yield")
        tags["known_good"] = "yes"
    return StartUnit(attempt, begun.operator, tuple(warnings), tuple(tags.items()))


def _refuse_a_label(line: "Line", serial: str, retest: bool) -> None:
    """A label that lies beside the scanner is soon scanned by mistake."""
    labels = dict.fromkeys(map(name_key, line.rules.supervisors), "a supervisor's badge")
    labels |= {
        name_key(line.operator): "the operator's badge",
        name_key(line.lot): "the lot's label",
    }
    labels |= dict.fromkeys(map(name_key, line.rules.void_reasons), "the reason for a void")
    known = serial in line.rules.known_good
    what = labels.get(key := name_key(serial)) or line.logbook.history.labels.get(key)
    if serial and what and not (retest or known):
        raise Refused(f"that is {what}; if a unit has this serial too, scan /RETEST first")
