"""The proofs that need the power off: relays between two nets, and a DMM that is moved by hand."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.kept import KeptProofs
from guardband.bench.self_check.misplaced import expect_off_the_supply
from guardband.bench.self_check.paths import Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.usage import Claim, Usage
from guardband.errors import BenchError, ChipFailure, NoAcknowledge, nearest


class ColdProofs:
    """Which of them are due after a test, and which after the last one."""

    def __init__(self, access: BenchAccess, usage: Usage, proofs: Proofs) -> None:
        self._access, self._usage, self._proofs = access, usage, proofs
        # A board with checks of its own has each relay between two nets proved after its first use.
        self.once, self._moved = False, set[str]()
        # The relays that this test's results rest on, and those that wait for the last test.
        self._now: set[str] = set()
        self._later: set[str] = set()

    def begin_test(self) -> None:
        self._now = set()

    @property
    def due(self) -> bool:
        return bool(self._now or self._usage.lookalikes.like_a_supply)

    def note(self, claim: Claim, kept: KeptProofs, *, short: bool) -> None:
        """All relays for a FAIL. For a pass, those that were moved, or could hide a current."""
        usage, bridges = self._usage, self._proofs.bridges
        if not usage.routings:
            return
        moved, hiding = bridges.away_from_rest(usage.routings), set[str]()
        for path in usage.latest.values() if claim == Claim.LOW_CURRENT else ():
            if self._access.paths.shunt(path):
                hiding |= bridges.across(path)
        # In the short check, no power is cycled between the tests for a pass.
        later = moved | hiding if short else (moved & self._moved) - hiding
        self._later |= later.intersection(bridges.seen_at_rest) - kept.unseen
        names = (moved - self._moved | hiding) - self._now
        if short:
            names -= bridges.seen_at_rest.keys() | kept.unseen
        found = bridges.find(None if claim == Claim.FAIL else names)
        self._now.update(bridge.link for bridge in found)

    def note_moved(self, link: str) -> None:
        """The board has seen it close and open, so no pass before now needs it proved."""
        links = self._access.wiring.links
        if link not in links or not links[link].relay or links[link].terminals:
            relays = [name for name, x in links.items() if x.relay and not x.terminals]
            raise BenchError(f"{link!r} is no relay between two nets; {nearest(link, relays)}")
        at_rest = {link} if links[link].closed_at_rest else set()
        self._usage.routings = {(x - {link}) | at_rest for x in self._usage.routings}
        self._later.discard(link)

    def after_a_test(self, prepare: Callable[[], None], unseen: set[str]) -> bool:
        """Returns whether there was any. `unseen` gets the relays that the DMM cannot see move."""
        access, names, self._now = self._access, self._now, set()
        bridges = self._proofs.bridges.find(names)
        in_place = access.voltmeters_in_place()
        if not bridges and self._usage.lookalikes.like_a_supply.keys().isdisjoint(in_place):
            return False
        access.interlock.all_off()
        for path in in_place:
            self._prove_place(path)
        access.may_ask = True
        try:
            for bridge in bridges:
                if not self._proofs.bridges.expect_to_move(bridge):
                    unseen.add(bridge.link)
                self._later.discard(bridge.link)
                if self.once:
                    self._moved.add(bridge.link)
        finally:
            access.may_ask = False
        # The board must see that the power was off, since it may remember the chip's state.
        with suppress(ChipFailure, NoAcknowledge):
            prepare()
        return True

    def after_the_last_test(self) -> None:
        access, check = self._access, self._proofs.bridges
        names, self._later = sorted(self._later), set()
        if not names:
            return
        # As in the shutdown, one rail does not wait for another to fall.
        with access.interlock.sequencing.together():
            access.interlock.all_off()
        as_they_are = [x for x in check.find(names) if x == check.seen_at_rest[x.link]]
        seen = {bridge.link for bridge in as_they_are if check.moves_clearly(bridge)}
        for name in (name for name in names if name not in seen):
            # What the last test has left on the net may hide the resistor.
            access.router.rest(but=())
            access.router.catch_up()
            if not check.moves_clearly(check.seen_at_rest[name]):
                check.expect_to_move(check.seen_at_rest[name])

    def before_a_lead_leaves(self, leads: Mapping[str, bool]) -> None:
        """The power is off, and nothing has moved yet."""
        for path in self._access.voltmeters_in_place():
            if path.link in leads:
                self._prove_place(path)

    def _prove_place(self, path: Path) -> None:
        """Of a DMM that is moved by hand, and has read a supply's own level on another net."""
        if like := self._usage.lookalikes.like_a_supply.pop(path, None):
            expect_off_the_supply(self._access, self._proofs.dmm.level, path, like)
