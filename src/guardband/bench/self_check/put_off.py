"""The proofs of the short check that wait for a unit's last chance, so that each is made once.

A lead that has come off stays so, as a relay that has stuck does. So a path that works late in a
unit has worked for every pass before. An earlier unit shows when the last chance comes. If this
unit takes another course, the full check proves what is left.
"""

from collections.abc import Collection

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.kept import KeptProofs, Sighting
from guardband.bench.self_check.paths import Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.second_look import BoardResets, SecondLook
from guardband.bench.self_check.usage import Strength, Usage
from guardband.errors import BenchError

# A level that the DMM cannot take for none.
_PLAIN_VOLTS = 1.0


class PutOff:
    """The paths that passes rest on, and that have not been proved since."""

    def __init__(self, access: BenchAccess, usage: Usage, proofs: Proofs) -> None:
        self._access, self._usage, self._proofs = access, usage, proofs
        self.kept = KeptProofs()
        # The sources that wait, each with the test after which it is proved.
        self._sources: dict[Sighting, int] = {}
        # The DMM's paths that have read nothing in the contact test, and that a test is to read.
        self._pins: set[Path] = set()
        # The number of this test, and what each has shown since the last irreversible step.
        self._test = 0
        self._levels: dict[int, set[Sighting]] = {}

    def begin_test(self) -> None:
        self._test += 1
        self._levels[self._test] = set()

    def note_levels(self) -> None:
        """At the end of a test, for the units that follow."""
        read = (x for x, strength in self._usage.meters.items() if strength == Strength.CLEAR)
        self._levels[self._test] = {Sighting(x.link) for x in read if self._by_relays(x)}
        self._levels[self._test].update(*map(self._sightings, self._giving_a_level()))

    def note_the_full_check(self, source: Path) -> None:
        self.kept.in_full |= self._sightings(source)

    # What can wait. Each returns whether it has taken the proof over.

    def take_source(self, path: Path) -> bool:
        return path not in self._usage.working and self._take(self._sightings(path))

    def take_meter(self, path: Path) -> bool:
        """The ohmmeter finds a sense resistor at any time. A source's proof is its meter's too."""
        if path.is_voltmeter and self._by_relays(path) and self._access.paths.shunt(path):
            self._usage.owed.add(path)
            return True
        return any(self._take({x}) for x in sorted(self.kept.in_full) if x.link == path.link)

    def take_pin(self, path: Path) -> bool:
        if taken := Sighting(path.link) in self._ahead:
            self._pins.add(path)
        return taken

    # The proofs

    @property
    def due(self) -> bool:
        """Whether this test is the last chance for any."""
        return any(last <= self._test for last in self._sources.values())

    def after_a_test(self) -> None:
        if not self.due:
            return
        found = {x: self._sightings(x) for x in self._giving_a_level()}
        closed = self._access.interlock.closed
        # The net that the DMM is on goes first.
        for path in sorted(found, key=lambda x: closed.isdisjoint(each.link for each in found[x])):
            sightings = found[path]
            if any(self._sources.get(x, self._test + 1) <= self._test for x in sightings):
                self._usage.working.discard(path)
                if self._proofs.source(path):
                    self._sources = {x: n for x, n in self._sources.items() if x not in sightings}

    def after_the_full_check(self) -> None:
        self._sources.clear()
        self._pins.clear()

    def after_the_last_test(self, resets: BoardResets, trouble: str) -> None:
        """Raises BenchError. With `trouble` a test has broken off, and no more power is given."""
        owed = sorted(self._usage.owed)
        self._usage.owed.clear()
        silent = [path for path in owed if not self._proofs.meter(path, Strength.NOTHING)]
        missed = bool(self._sources or self._pins - self._usage.shown)
        if trouble and (silent or missed):
            raise BenchError(trouble)
        if silent:
            SecondLook(self._access, self._usage, self._proofs, resets, False).prove(silent, False)
        if missed:
            self.kept.ahead.clear()
            resets.full_check()
            self.after_the_full_check()

    def keep_the_levels(self, *, passing: bool) -> None:
        """After the last test, or before an irreversible step."""
        levels, self._levels = self._levels, {}
        last: dict[Sighting, int] = {}
        for test in sorted(levels, reverse=True) if passing else ():
            last = dict.fromkeys(levels[test], test) | last
            self.kept.ahead.setdefault(test, last)

    @property
    def _ahead(self) -> dict[Sighting, int]:
        return self.kept.ahead.get(self._test, {})

    def _take(self, sightings: Collection[Sighting]) -> bool:
        ahead = self._ahead
        if not (sightings and all(x in ahead and x in self.kept.in_full for x in sightings)):
            return False
        self._sources |= {x: ahead[x] for x in sightings}
        return True

    def _giving_a_level(self) -> list[Path]:
        """A steady one, so that one reading will show it."""
        access, spans = self._access, self._access.interlock.spans
        live = (x for x in access.live() if access.level(x) >= _PLAIN_VOLTS)
        return [x for x in live if x.kind != "generator" or len({*spans[x.terminal]}) == 1]

    def _sightings(self, source: Path) -> set[Sighting]:
        """Where its proof reads it, with the links as they are. None, if that cannot wait."""
        access = self._access
        if not (source.kind in ("supply", "generator") or source.at.is_gpio):
            return set()
        # A terminal with several links may be on another of them by then.
        if access.paths.of(source.terminal) != [source] or not self._by_relays(source):
            return set()
        meters = self._proofs.sources.voltmeters(source)[: None if source.kind == "supply" else 1]
        if source.terminal in access.wiring.sense_leads or not all(map(self._by_relays, meters)):
            return set()
        return {Sighting(meter.link, source.terminal) for meter in meters}

    def _by_relays(self, path: Path) -> bool:
        """Whether nobody moves its lead."""
        links = self._access.wiring.links
        return not any(links[x.link].by_hand for x in self._access.paths.of(path.terminal))
