"""What a unit's step events come to. They are only ever added to, and their order decides nothing.

A run opens a step with `started`, or with `doubted` if another lot's unit of that serial has had
it. The run closes it with `finished` or `withdrawn`, or a supervisor does with `done` or `repeat`.
While a step is open, the unit is held.

If a station voids the run, the step may have been done to a unit of another serial. So `voided`
opens it once more, under the run's id with VOID after it.
"""

from collections.abc import Iterable, Sequence

from guardband.results.attempts.units import may_be_one_lot
from guardband.results.record import StepEvent

OPENING = ("started", "doubted", "voided")
VOID = ".void"
_HAPPENED = ("finished", "done")


def key_of(event: StepEvent) -> tuple[str, str, str]:
    """Two copies of one event have the same key."""
    return event.step, event.run, event.state


def merged(*sources: Iterable[StepEvent]) -> tuple[StepEvent, ...]:
    """Each event once, by the clock."""
    events = {key_of(each): each for source in sources for each in source}
    return tuple(sorted(events.values(), key=lambda each: each.time))


def held_steps(events: Sequence[StepEvent]) -> list[StepEvent]:
    """The events that opened a step which nobody has closed."""
    closed = {(each.step, each.run) for each in events if each.state not in OPENING}
    return [each for each in events if (each.step, each.run) not in closed]


def happened(events: Sequence[StepEvent], lot: str = "") -> list[StepEvent]:
    """The events which say that the unit of this lot has had a step. With no lot, of any lot."""
    repeats = {(x.step, x.run) for x in events if x.state == "repeat"}
    own = (x for x in events if (x.step, x.run + VOID) not in repeats)
    return [x for x in own if x.state in _HAPPENED and may_be_one_lot(x.lot, lot)]


def was_doubted(events: Sequence[StepEvent], lot: str) -> bool:
    return any(x.state == "doubted" and may_be_one_lot(x.lot, lot) for x in events)


def why_held(event: StepEvent) -> str:
    if event.state == "doubted":
        what = f"a unit of that serial has had the step {event.step} in another lot"
    elif event.state == "voided":
        what = f"the step {event.step} ran in a scan that was voided, perhaps on another unit"
    else:
        what = f"the step {event.step} started in the run {event.run}, and did not finish"
    return f"{event.serial} is held until a supervisor releases it: {what}"


def releases(events: Sequence[StepEvent]) -> list[str]:
    """A sentence for each."""
    said = {"done": "had been done", "repeat": "was still to be done"}
    return [
        f"{x.by} released this unit at {x.time[:19]}Z, saying that {x.step} {said[x.state]}"
        for x in events
        if x.state in said
    ]
