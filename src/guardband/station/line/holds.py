"""What the ledger of irreversible steps means for a scan."""

from collections.abc import Container, Sequence
from dataclasses import replace

from guardband.results.attempts.order import name_key
from guardband.results.provenance import utc_now
from guardband.results.record import StepEvent
from guardband.results.steps.events import VOID, held_steps, key_of, why_held
from guardband.results.steps.ledger import Ledger, LedgerError
from guardband.station.line.history import Attempt
from guardband.station.line.rules import Refused


class Holds:
    """`running` has the ids of the attempts in test, whose open steps hold nothing."""

    def __init__(self, ledger: Ledger, running: Container[str]) -> None:
        self.ledger, self._running = ledger, running

    def units(self, at_hand: str = "") -> list[StepEvent]:
        """One event for each held unit, oldest first.

        A serial that a void has held may be no unit's, so it counts only while it is `at_hand`.
        """
        events = sorted(self.ledger.held(ask_store=False), key=lambda each: each.time)
        waiting = (
            x for x in events if x.state != "voided" or name_key(x.serial) == name_key(at_hand)
        )
        return [*{x.serial: x for x in waiting if x.run not in self._running}.values()]

    def admit(self, serial: str, voided: Sequence[Attempt]) -> None:
        """Raises Refused. `voided` are the serial's voided attempts."""
        try:
            # Another project's void may have reached the store before its hold has.
            if not all(each.station for each in voided):
                self.ledger.of(serial)
            for attempt in voided:
                self.note_void(attempt)
        except LedgerError as error:
            raise Refused(str(error)) from error
        for event in held_steps(self._events(serial)):
            raise Refused(why_held(event))

    def note_void(self, attempt: Attempt) -> None:
        """Hold its serial, unless that was done before. Raises LedgerError."""
        noted = set(map(key_of, self._events(attempt.serial)))
        again = (
            replace(x, state="voided", run=x.run + VOID, time=utc_now())
            for x in self.doubted_by_a_void(attempt)
        )
        self.ledger.add(each for each in again if key_of(each) not in noted)

    def doubted_by_a_void(self, attempt: Attempt) -> list[StepEvent]:
        """The steps that it began on a chip which may not be that of its serial."""
        events = [] if attempt.from_chip else self._events(attempt.serial)
        own = [each for each in events if each.run == attempt.id]
        undone = {each.step for each in own if each.state in ("withdrawn", "repeat")}
        return [each for each in own if each.state == "started" and each.step not in undone]

    def _events(self, serial: str) -> Sequence[StepEvent]:
        try:
            return self.ledger.noted(serial)
        except LedgerError:
            # The run reads the ledger too, and will not go on without it.
            return ()
