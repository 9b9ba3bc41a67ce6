"""When each path is proved: at the start, around a move by hand, and before a result stands."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from guardband.bench.contact.pins import PinTests
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.cold import ColdProofs
from guardband.bench.self_check.kept import KeptProofs
from guardband.bench.self_check.paths import Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.put_off import PutOff
from guardband.bench.self_check.remote_sense import sense_lead_of
from guardband.bench.self_check.second_look import BoardResets, SecondLook
from guardband.bench.self_check.usage import CLEAR_VOLTS, Claim, Strength, Usage
from guardband.bench.self_check.welds import expect_no_weld

_SWITCHED = ("dmm", "scope", "smu", "load")
# Results that come within this many seconds of one another share a proof.
_SHARED_SECONDS = 5.0


class SelfCheck:
    """Decides which paths must be proved, and when."""

    def __init__(self, access: BenchAccess) -> None:
        self._access = access
        self.usage = Usage(access)
        self._proofs = Proofs(access, self.usage)
        # The instruments whose relays have been checked with the board under power.
        self._isolated: set[str] = set()
        # The sources that have been looked at once, whatever that showed.
        self._tried: set[Path] = set()
        self._cold = ColdProofs(access, self.usage, self._proofs)
        self._put_off = PutOff(access, self.usage, self._proofs)
        self._board_checks = False
        self.short = False
        self.pins = PinTests(access, self._proofs, self.usage.shown, self._isolated)
        access.router.before_manual_move = self._before_manual_move
        access.router.unpowered = self._cold.before_a_lead_leaves
        access.router.after_manual_move = self._after_manual_move
        access.interlock.before_off = self._before_off
        self.begin_test()

    @property
    def kept(self) -> KeptProofs:
        """What this unit leaves for the next. While `short`, an earlier unit has left it."""
        return self._put_off.kept

    # The start of a run

    def before_power(self, kept: KeptProofs | None = None) -> None:
        """A stuck relay of the DMM would join two nets as soon as another closes.

        With what is `kept` from earlier units the check is the short one.
        """
        if self.short and not kept:
            self._isolated.clear()
            self._tried.clear()
        self._put_off.kept, self.short = kept or self.kept, kept is not None
        with self._access.borrowing():
            self._proofs.isolation(*self._named("dmm"))

    def with_power(self, *, own_checks: bool, board_checks: bool) -> None:
        """The rails, every source that is on, and the relays that the board has not had checked."""
        self._cold.once, self._board_checks = own_checks, board_checks
        left = [name for name in self._named(*_SWITCHED) if name not in self._isolated]
        if left or self.short:
            self._proofs.sources.expect_rails(quick=self.short)
        with self._access.borrowing():
            if self.short:
                self._short_check(left)
            else:
                self._prove_sources_and_relays(left)
            self.pins.prove_meters(can_wait=lambda x: self.short and self._put_off.take_pin(x))

    def _short_check(self, instruments: Collection[str]) -> None:
        """Each source that gives a level is proved later, if a result needs it."""
        access, proofs = self._access, self._proofs
        meters = [name for name in instruments if name in proofs.dmm and name in access.pool.opened]
        # What a DMM's input holds fades while the others are looked at.
        for name in meters:
            access.open_all(f"{name}_hi")
        proofs.isolation(*(name for name in instruments if name not in proofs.dmm))
        for name in meters:
            # It was on no net with the power off. Now a net that floated then may show.
            proofs.dmm[name].expect_isolated(CLEAR_VOLTS)
        for path in self._sources_now():
            low = path.kind == "generator" or path.at.is_gpio
            if low and not access.level(path) and not proofs.sources.looks_low(path):
                proofs.source(path)

    # For boards

    def check_rails(self) -> None:
        self._proofs.sources.expect_rails()

    def check_open(self, meter: str, below: float | None) -> None:
        if meter in self._proofs.dmm:
            self._proofs.dmm[meter].expect_isolated(below)
        else:
            self._proofs.scope.expect_isolated(meter, below)
        self._isolated.add(meter)

    def check_paths(self) -> None:
        self.check_rails()
        self._tried.clear()
        self.usage.working.clear()
        with self._access.borrowing():
            self._prove_sources_and_relays(self._named(*_SWITCHED))

    def relay_moved(self, link: str) -> None:
        self._cold.note_moved(link)

    # A test

    def begin_test(self) -> None:
        self._access.pool.discard_console_text()
        self.usage.begin_test()
        self._cold.begin_test()
        self._put_off.begin_test()
        # The strongest claim that waits for its proof, and since when.
        self._pending: Claim | None = None
        self._pending_since = 0.0
        self._failing = False
        self._failed_at = -_SHARED_SECONDS
        # What could not be shown in the state that the test had.
        self._unproved: set[Path] = set()
        self._bus_unproved = False
        # The SMU's paths that another source may hold as well.
        self._shared: set[Path] = set()
        # The supplies behind a current that read as nothing, whose rails a capacitor may hold.
        self._idle: set[Path] = set()
        # For a reading whose instruments have proved themselves: what it needs more for a FAIL.
        self._own_proof: Callable[[], None] | None = None

    @contextmanager
    def proved_by(self, before_a_failure: Callable[[], None]) -> Iterator[None]:
        """Around the check of a contact test's reading."""
        self._own_proof = before_a_failure
        try:
            yield
        finally:
            self._own_proof = None

    def forget_readings(self) -> None:
        """Those of the board's `prepare` are behind no result."""
        self._access.pool.discard_console_text()
        if self._pending is None:
            self.usage.begin_test()

    def vouch(self, claim: Claim) -> bool:
        """Whether every result so far is proved. If not, `end_test` decides.

        Raises BenchError if a path is broken. The chip's state stays as it is.
        """
        now, fails = self._access.clock.now(), claim == Claim.FAIL
        if self._own_proof:
            if fails:
                self._own_proof()
            return self._all_proved
        self._failing |= fails
        if fails:
            self.usage.lookalikes.expect_no_repeat()
        self._cold.note(claim, self.kept, short=self.short)
        meters, sources = self._due(claim)
        due = bool(meters or sources or self._bus_due)
        if due or (fails and self.usage.any_reading):
            if self._pending is None:
                self._pending_since = now
            self._pending = max(claim, self._pending or Claim.PASS)
            with self._access.borrowing():
                # These can be seen only as they are now.
                probes = [path for path in meters if path.kind == "scope"]
                doubtful = self.usage.no_current if claim < Claim.LOW_CURRENT else sources
                outputs = [x for x in sources if x.kind == "smu" and x in doubtful]
                outputs += [
                    x for x in sources if sense_lead_of(self._access, x) and x not in outputs
                ]
                self._prove(claim, probes, outputs)
                since = self._failed_at if fails else self._pending_since
                if now - since >= _SHARED_SECONDS:
                    self._settle()
            if fails and self._pending is None:
                self._failed_at = self._access.clock.now()
        return self._all_proved

    @property
    def _all_proved(self) -> bool:
        waits = self._unproved or self._bus_unproved or self._shared or self._idle or self._cold.due
        later = self._checks_again or self.usage.unacknowledged.due or self._put_off.due
        return self._pending is None and not (waits or later)

    @property
    def _checks_again(self) -> bool:
        """Before a FAIL: a relay that only the board's check sees may have stuck since it ran."""
        return self._failing and (self.short or self._board_checks)

    def end_test(self, resets: BoardResets) -> bool:
        """Prove what is left, by any means. Returns whether that has reset the board."""
        self._put_off.note_levels()
        with self._access.borrowing():
            self._settle()
            self._put_off.after_a_test()
            for path in sorted(self._shared):
                self._proofs.smu.alone(path, may_step=True)
            self._shared.clear()
            for path in sorted(self._idle):
                self._proofs.sources.expect_to_raise(path)
            self._idle.clear()
        unproved, bus = self._unproved, self._bus_unproved
        self._unproved, self._bus_unproved = set(), False
        reset = self.usage.unacknowledged.prove(resets.prepare)
        unseen = set[str]() if self._failing or self.short else self.kept.unseen
        cold = self._cold.after_a_test(resets.prepare, unseen)
        if unproved or bus:
            look = SecondLook(self._access, self.usage, self._proofs, resets, self._failing)
            look.prove(unproved, bus)
        if self._checks_again:
            resets.full_check()
            self._put_off.after_the_full_check()
            return True
        return bool(unproved or bus or cold or reset)

    def prove_the_rest(
        self, resets: BoardResets, *, last: bool, passing: bool, trouble: str
    ) -> None:
        """After the `last` test, or before an irreversible step. `trouble` is why one broke off."""
        self._put_off.after_the_last_test(resets, trouble)
        expect_no_weld(self._access, self._proofs, last=last, broke_off=bool(trouble))
        self._cold.after_the_last_test()
        self._put_off.keep_the_levels(passing=passing)

    def _named(self, *kinds: str) -> list[str]:
        """The instruments of these kinds, kind by kind."""
        known = self._access.wiring.kinds
        return [name for kind in kinds for name in known if known[name].name == kind]

    @property
    def _bus_due(self) -> bool:
        return bool(self.usage.unanswered) and not self._bus_unproved

    def _due(self, claim: Claim) -> tuple[list[Path], list[Path]]:
        """The meters' and the sources' paths which that claim needs, and which are not proved."""
        usage = self.usage
        # Once a net has shown a level it may float, so only a sense resistor can tell any more.
        lately = [
            path
            for path in (usage.latest.values() if claim > Claim.PASS else ())
            if usage.meters.get(path) != Strength.CLEAR or self._access.paths.shunt(path)
        ]
        meters = [
            path
            for path, strength in usage.meters.items()
            if claim == Claim.FAIL or strength == Strength.NOTHING or path in lately
        ]
        sources = [
            path
            for path in usage.sources
            if claim == Claim.FAIL
            or path.kind == "smu"
            or (path.kind == "load" and not self._watched(path))
            or path.terminal in self._access.wiring.sense_leads
            or path in usage.behind_silence
            or (claim == Claim.LOW_CURRENT and path in usage.last_sources)
            or not (path in usage.shown or path in self._tried)
        ]
        return meters, sources

    def _settle(self) -> None:
        claim, self._pending = self._pending, None
        if claim is None:
            return
        self._prove(claim, *self._due(claim), may_wait=self.short and not self._failing)
        if self._bus_due and not self._proofs.bus():
            self._bus_unproved = True
        if claim == Claim.FAIL and self.usage.any_reading:
            self.usage.any_reading = False
            opened = self._access.pool.opened
            self._proofs.isolation(*(x for x in self._named("dmm", "scope", "load") if x in opened))
            for path in self._sources_now():
                if (path.kind == "generator" or path.at.is_gpio) and not self._access.level(path):
                    self._proofs.source(path)

    def _prove(
        self, claim: Claim, meters: list[Path], sources: list[Path], *, may_wait: bool = False
    ) -> None:
        usage, proofs = self.usage, self._proofs
        for path in meters:
            last = usage.meters.pop(path)
            if may_wait and self._put_off.take_meter(path):
                continue
            if not proofs.meter(path, last) and self._matters(path, last):
                self._unproved.add(path)
        for path in sources:
            del usage.sources[path]
            silent = path in usage.behind_silence
            if path in usage.feeding_nothing and claim == Claim.LOW_CURRENT:
                self._idle.add(path)
            usage.behind_silence.discard(path)
            usage.feeding_nothing.discard(path)
            first_use = claim < Claim.LOW_CURRENT and not silent and path not in self._tried
            self._tried.add(path)
            if may_wait and self._put_off.take_source(path):
                continue
            works = (first_use and proofs.seen_to_feed(path)) or proofs.source(path)
            if works:
                usage.no_current.discard(path)
                self._unproved.discard(path)
            if path.kind == "smu" and claim >= Claim.LOW_CURRENT and not proofs.smu.alone(path):
                self._shared.add(path)
            if not works and self._matters(path):
                self._unproved.add(path)

    def _matters(self, path: Path, last: Strength = Strength.NOTHING) -> bool:
        """Whether a path that shows nothing now is worth a second look."""
        usage = self.usage
        if path.kind in ("dmm", "scope") and last == Strength.CLEAR:
            # Its last reading showed it to work, and the net has changed since.
            return (
                path in usage.latest.values()
                and self._failing
                and path.link in self._access.interlock.closed
            )
        if path.kind == "supply" and self._proofs.sources.is_parked(path):
            return False
        if self._failing or path.kind == "dmm":
            return True
        if path.kind == "smu":
            return path in usage.no_current or bool(self._access.voltmeter(path))
        if path.kind == "supply":
            return bool(usage.silent)
        if path.kind == "scope" and self._access.paths.voltmeters([path.net]):
            return True
        return path.kind in ("scope", "load") and path not in usage.shown

    def _prove_sources_and_relays(self, instruments: Collection[str]) -> None:
        self._proofs.isolation(*instruments)
        self._isolated.update(instruments)
        for path in self._sources_now():
            if path not in self._tried:
                self._tried.add(path)
                if self._proofs.source(path):
                    self._put_off.note_the_full_check(path)

    def _sources_now(self) -> list[Path]:
        """Those that are on, and the GPIO lines that hold their nets low."""
        driven = map(self._access.made, sorted(self._access.pool.driven_lines))
        return [*dict.fromkeys([*self._access.live(), *filter(None, driven)])]

    def _watched(self, load: Path) -> bool:
        """Whether the short check may go by what the load was seen to draw at each reading."""
        return self.short and load.terminal not in self.usage.unwatched

    def _before_off(self, terminal: str) -> None:
        path = self._access.made(terminal)
        if path and path.kind == "load" and self._watched(path) and path in self.usage.shown:
            return
        if path and path.kind in ("smu", "load") and path in self.usage.sources:
            self._proofs.last_look(path)

    # A move by hand

    def _before_manual_move(self, leads: Mapping[str, bool]) -> None:
        """What has been read through a lead can no longer be proved once it has moved."""
        usage = self.usage
        leaving = {name for name, made in leads.items() if not made}
        meters = [path for path in usage.meters if path.link in leaving]
        for path in [x for x in meters if usage.meters[x] == Strength.CLEAR]:
            del usage.meters[path]
            meters.remove(path)
        if self._access.may_ask:
            return
        with self._access.borrowing():
            self._prove(Claim.PASS, meters, [x for x in usage.sources if x.link in leaving])

    def _after_manual_move(self, leads: Mapping[str, bool]) -> None:
        """The power is still off."""
        for known in (self.usage.shown, self._tried):
            known.difference_update([path for path in known if path.link in leads])
        for path in self._access.voltmeters_in_place():
            if path.link in leads:
                self._proofs.dmm.of(path).expect_in_place(path)
