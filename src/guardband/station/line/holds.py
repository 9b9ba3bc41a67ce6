"""What the ledger of irreversible steps means for a scan. It asks no store, so it is quick."""

from collections.abc import Container, Sequence

from guardband.results.record import StepEvent
from guardband.results.steps.events import held_steps, why_held
from guardband.results.steps.ledger import Ledger, LedgerError
from guardband.station.line.history import Attempt
from guardband.station.line.rules import Refused


class Holds:
    """`running` has the ids of the attempts in test, whose open steps hold nothing."""

    def __init__(self, ledger: Ledger, running: Container[str]) -> None:
        self.ledger, self._running = ledger, running

    def units(self) -> list[StepEvent]:
        """One event for each held unit, oldest first."""
        events = sorted(self.ledger.held(ask_store=False), key=lambda each: each.time)
        return [*{x.serial: x for x in events if x.run not in self._running}.values()]

    def admit(self, serial: str, voided: Sequence[Attempt]) -> None:
        """Raises Refused. `voided` are the serial's voided attempts."""
        for event in held_steps(self._events(serial)):
            raise Refused(why_held(event))
        for step in filter(None, map(self.step_in, voided)):
            raise Refused(
                f"the step {step} ran under this serial in a scan that was voided, so nothing "
                "shows whether this unit has had it; set it aside for an engineer"
            )

    def step_in(self, attempt: Attempt) -> str:
        """An irreversible step that it began on a chip which may not be that of its serial."""
        events = [] if attempt.from_chip else self._events(attempt.serial)
        own = [each for each in events if each.run == attempt.id]
        undone = {each.step for each in own if each.state in ("withdrawn", "repeat")}
        return next((x.step for x in own if x.state == "started" and x.step not in undone), "")

    def _events(self, serial: str) -> Sequence[StepEvent]:
        try:
            return self.ledger.noted(serial)
        except LedgerError:
            # The run reads the ledger too, and will not go on without it.
            return ()
