"""Asking the sources whether they have been in their limits, with as few queries as will do."""

from collections.abc import Collection

from guardband.bench.safety.interlock import Interlock
from guardband.errors import BenchError
from guardband.instruments.pool import InstrumentPool

# A run that is killed loses the results that are not confirmed, so none waits longer.
_CONFIRM_SECONDS = 5.0


class SourceWatch:
    """A supply's summary register answers for all its channels, but cannot see one go off.

    An output that has gone off stays so, as an error stays in its queue. So `confirm` looks for
    both once, before the results that rest on them stand.
    """

    def __init__(self, pool: InstrumentPool, interlock: Interlock) -> None:
        self._pool, self._interlock, self._wiring = pool, interlock, interlock.wiring
        # The terminals that are meant to be in their limits.
        self.expected: list[str] = []
        # Those that latch their events, and have had none to tell since they were last set.
        self._quiet: set[str] = set()
        # Those for which a summary has answered, and that are not confirmed.
        self._assumed: set[str] = set()
        # Why the results that wait cannot stand, and since when they wait.
        self.lapse = ""
        self._waiting_since: float | None = None
        # Whether passes may stand for now, since `confirm_all` follows and can withdraw them.
        self.until_the_end = False
        # Whether any has stood so since the last look, and the lapse that a look found after one.
        self._on_trust, self._spoilt = False, ""
        self._too_late = False
        # While quiet sources are not asked: those not asked so far, and whether one had an event.
        self.putting_off = False
        self._put_off: set[str] = set()
        self.missed = False
        interlock.before_change = self._before_change

    def latched(self) -> list[str]:
        """The sources that have been in their limit since they were last asked."""
        due = [x for x in sorted(self._interlock.live) if self.has_a_limit(x)]
        due = [x for x in due if x not in self.expected]
        if self.putting_off:
            later = self._quiet.intersection(due)
            # One query answers for all the supplies.
            if not later.issuperset(supplies := self._supplies(due)):
                later.difference_update(supplies)
            self._put_off |= later
            due = [x for x in due if x not in later]
        return self._ask_latches(due)

    def catch_up(self, *terminals: str) -> None:
        """Ask the sources that were put off, or only these. The answer is in `missed`."""
        if owed := self._put_off.intersection(terminals or self._put_off):
            try:
                self._ask_latches(sorted(owed & self._interlock.live.keys()))
            except BenchError:
                self.missed = True
            self._put_off -= owed

    def forget_events(self, terminals: Collection[str]) -> None:
        """Of sources that were meant to be in their limits."""
        live = sorted(filter(self.has_a_limit, self._interlock.live.keys() & terminals))
        self._quiet.update(filter(self._latches, self._ask_latches(live)))

    def has_a_limit(self, terminal: str) -> bool:
        at = self._wiring.at(terminal)
        return at.kind.gives_power and hasattr(self._pool.get(at.instrument), "limiting")

    def ask(self, terminal: str, question: str) -> bool:
        answer = getattr(self._pool.channel(self._wiring.at(terminal)), question)()
        # Either question fails if the output is off.
        self._assumed.discard(terminal)
        return bool(answer)

    def confirmed(self) -> bool:
        """Whether the results so far can stand as they are. Raises BenchError if they never can."""
        if self.until_the_end and not self.lapse:
            self._on_trust |= bool(self._assumed or self._pool.errors_unchecked)
            return True
        if self._assumed or self.lapse or self._pool.errors_unchecked:
            now = self._pool.clock.now()
            if self._waiting_since is None:
                self._waiting_since = now
            if not self.lapse and now - self._waiting_since < _CONFIRM_SECONDS:
                return False
        self.confirm()
        return True

    def confirm(self) -> None:
        """Raises BenchError if an output has gone off by itself, or a command had an error."""
        self.look_for_a_lapse()
        lapse, self.lapse = self.lapse, ""
        if lapse:
            raise BenchError(lapse)

    def confirm_test(self) -> None:
        """At the end of a test."""
        if not (self.until_the_end and self.confirmed()):
            self.confirm()

    def end_trust(self) -> None:
        """The bench is about to be made safe, which clears all that `confirm_all` would look at."""
        self.until_the_end = False
        self._too_late |= self._on_trust

    def confirm_all(self, trouble: str = "") -> None:
        """Raises BenchError unless the passes that have stood on trust are earned.

        `trouble` is why a test has broken off, if one has.
        """
        if self._on_trust:
            self.look_for_a_lapse()
        if self._spoilt or self._too_late:
            raise BenchError(self._spoilt or trouble or "a test broke off")

    def look_for_a_lapse(self) -> str:
        self._waiting_since = None
        for terminal in sorted(self._assumed):
            self._confirm_on(terminal)
        try:
            self._pool.check_errors()
        except BenchError as error:
            self.lapse = self.lapse or str(error)
        if self._on_trust:
            self._on_trust, self._spoilt = False, self._spoilt or self.lapse
        return self.lapse

    def _ask_latches(self, terminals: Collection[str]) -> list[str]:
        covers = self._put_off.intersection(terminals)
        self._put_off -= covers
        self._quiet.difference_update(terminals)
        # Until the answer is in, any that was put off may have had an event.
        missed, self.missed = self.missed, self.missed or bool(covers)
        ends, summed = [*map(self._wiring.at, self._supplies(terminals))], set[str]()
        for name in dict.fromkeys(end.instrument for end in ends):
            channels = self._pool.get(name).quiet_channels()
            summed |= {x.name for x in ends if x.instrument == name and x.channel in channels}
            self._assumed |= summed
        found = [x for x in terminals if x not in summed and self.ask(x, "limited")]
        self._quiet.update(x for x in terminals if x not in found and self._latches(x))
        self.missed = missed or bool(covers.intersection(found))
        return found

    def _latches(self, terminal: str) -> bool:
        """Whether it can be asked later. No event tells of a sense lead that is open."""
        driver = self._pool.get(self._wiring.at(terminal).instrument)
        watched = self._pool.working_ahead and terminal not in self._wiring.sense_leads
        return watched and getattr(driver, "latches_its_limit", False) is True

    def _supplies(self, terminals: Collection[str]) -> list[str]:
        """Those for which a summary may answer."""
        drivers = {x: self._pool.get(self._wiring.at(x).instrument) for x in terminals}
        return [x for x in terminals if self._latches(x) and hasattr(drivers[x], "quiet_channels")]

    def _before_change(self, terminal: str, goes_off: bool) -> None:
        # An SMU often meets its limit on the way to a new level, and is quickly asked.
        if terminal in self._put_off and (goes_off or not self._supplies([terminal])):
            self.catch_up(terminal)
        if goes_off and terminal in self._assumed:
            self._confirm_on(terminal)
        self._quiet.discard(terminal)

    def _confirm_on(self, terminal: str) -> None:
        self._assumed.discard(terminal)
        try:
            if terminal in self._interlock.live:
                self.ask(terminal, "limiting")
        except BenchError as error:
            self.lapse = self.lapse or str(error)
