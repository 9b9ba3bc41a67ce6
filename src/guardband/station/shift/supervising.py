"""What takes a supervisor's name: releasing the line or a held unit, and voiding a scan."""

from contextlib import suppress

from guardband.reports.quantities import listed
from guardband.results.attempts.order import name_key
from guardband.results.provenance import utc_now
from guardband.results.record import Disposition
from guardband.results.steps.events import held_steps
from guardband.results.steps.ledger import LedgerError
from guardband.station.line.booking import dispose
from guardband.station.line.history import Attempt
from guardband.station.line.line import Line
from guardband.station.line.rules import Refused, plain_name, supervisor, trimmed

_LONGEST_REASON = 200


def badge(line: Line, scanned: str, prompted: bool = False) -> str:
    """The name to record. A `prompted` one was scanned as a serial would be."""
    with line.lock:
        serials = {each.serial for each in line.logbook.history.by_id.values()}
        serials |= {seat.serial for seat in line.logbook.seats}
        name = supervisor(line.rules, scanned, serials - {""}, prompted)
        line.logbook.history.note_supervisor(name)
        return name


def release_line(line: Line, scanned: str, prompted: bool = False) -> str:
    """Returns the name as recorded."""
    with line.lock:
        line.logbook.catch_up()
        if line.expired() or not (reason := line.logbook.stop):
            raise Refused(line.stop() or "the line is not stopped")
        name = badge(line, scanned, prompted)
        line.log("released", by=name, reason=reason)
        line.refusal = None
        line.tell(f"The line was released by {name}")
        return name


def held_steps_of(line: Line, serial: str) -> list[str]:
    """It asks the store too, since another station may have held the unit."""
    with line.lock:
        if elsewhere := line.where_in_test(serial):
            raise Refused(elsewhere)
    try:
        steps = [*{each.step: None for each in held_steps(line.holds.ledger.of(serial))}]
    except LedgerError as error:
        raise Refused(str(error)) from error
    if not steps:
        raise Refused("that unit is not held")
    return steps


def release_unit(
    line: Line, serial: str, scanned: str, repeat: bool, prompted: bool = False
) -> str:
    """`repeat` says that the step did not happen, and so is to run again."""
    name = badge(line, scanned, prompted)
    with line.no_starts():
        steps = ", ".join(held_steps_of(line, serial))
        try:
            line.holds.ledger.release(serial, name, repeat)
        except LedgerError as error:
            raise Refused(str(error)) from error
    outcome = "will run again" if repeat else "counts as done"
    with line.lock:
        line.forget_result(serial)
        line.announce(f"{serial} was released by {name}: {steps} {outcome}. Test it again")
    return name


def voidable(line: Line, scanned: str) -> Attempt:
    """The attempt with that id, or else the lot's latest of that serial that is not void."""
    text, history = trimmed(scanned), line.logbook.history
    with line.lock:
        line.logbook.catch_up()
        if elsewhere := line.where_in_test(text):
            raise Refused(f"{elsewhere}; abort it, or wait for its end")
        own = [x for x in history.of(text) if name_key(x.lot) == name_key(line.lot)]
        attempt = history.by_id.get(text) or (own[-1] if own else None)
        if attempt is None:
            raise Refused("this lot has no scan of that serial to void")
        if void := history.void_of(attempt.id):
            raise Refused(f"that scan was voided already, by {void.by}")
        if attempt.id not in line.logbook.ended:
            raise Refused("it was tested at another station, which has its record; void it there")
        return attempt


def reason_for(attempt: Attempt, scanned: str) -> str:
    reason = plain_name(scanned, "a void needs a reason", _LONGEST_REASON)
    if name_key(reason) in (attempt.unit, attempt.id.casefold()):
        raise Refused("that is the serial again, and a void needs a reason")
    return reason


def void(line: Line, which: str, reason: str, scanned: str, prompted: bool = False) -> Attempt:
    """`which` is an id or a serial. The record stays as it is."""
    with line.no_starts(), line.lock:
        attempt = voidable(line, which)
        why, name = reason_for(attempt, reason), badge(line, scanned, prompted)
        if name_key(name) == name_key(why):
            raise Refused("that is the reason again, and a void needs a supervisor's name")
        dispose(line, Disposition(kind="void", run=attempt.id, by=name, reason=why, time=utc_now()))
        for site in line.sites:
            if site.result and site.result.id == attempt.id:
                site.result = None
        what = f"Attempt {attempt.number} of {attempt.serial or 'a unit with no serial'}"
        line.announce(f"{what} was voided by {name}: {why}")
        if steps := [each.step for each in line.holds.doubted_by_a_void(attempt)]:
            line.announce(
                f"That chip has had the step {listed(steps)}. Set it aside for an engineer. "
                f"The serial {attempt.serial} is held, in case another unit has it"
            )
    if steps:
        # The store, and so the other stations, get the hold now.
        with suppress(LedgerError):
            line.holds.ledger.of(attempt.serial)
    return attempt
