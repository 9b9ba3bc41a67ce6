"""Changing the lot and the operator, and going on with them after a restart."""

import re

from guardband.results import provenance
from guardband.results.attempts.order import name_key
from guardband.station.line.line import Line
from guardband.station.line.rules import Refused, plain_name


def refuse_while_testing(line: Line) -> None:
    if busy := next((site for site in line.sites if site.order), None):
        raise Refused(
            f"a lot changes only when every site is free, and site {busy.number} is testing"
        )


def change_lot(line: Line, scanned: str, prompted: bool = False) -> str | None:
    """Returns the lot that this closes, if any. A `prompted` name came as a serial would."""
    with line.no_starts(), line.lock:
        refuse_while_testing(line)
        name = line.logbook.history.spelling_of(_name(line, scanned, "a lot", prompted))
        before = line.lot
        if name_key(name) == name_key(before):
            if not line.lot_in_doubt:
                raise Refused(f"the lot is {before} already")
            _log(line, before, line.operator)
            line.lot_in_doubt = ()
            return None
        _log(line, name, line.operator)
        line.tell(
            f"Lot {before} is closed, and lot {name} is open" if before else f"Lot {name} is open"
        )
        for site in line.sites:
            site.note_known_good(passed=False)
        line.lot_in_doubt = ()
        line.open_lot(name)
        return before


def change_operator(line: Line, scanned: str, prompted: bool = False) -> str:
    """A unit that is in test keeps the operator who started it."""
    with line.lock:
        name = _name(line, scanned, "an operator", prompted)
        _log(line, line.lot, name)
        line.operator = name
        line.tell(f"The operator is now {name}")
        return name


def resume_shift(line: Line) -> str:
    """Take up what was scanned before the last station ended. Returns the lot to open.

    A station that starts by itself has yesterday's options, so those must not undo a scan.
    """
    lot = line.job.lot
    last = line.logbook.shifts.get(line.sites[0].fixture.bench)
    if last is None or line.snapshot.still_runs(last.station):
        return lot
    unchanged = line.operator in (last.operator_option, provenance.operator())
    if last.operator != last.operator_option and unchanged:
        line.operator = last.operator
        line.tell(f"The operator is still {line.operator}; /OPERATOR NAME changes that")
    if last.lot != last.lot_option and lot in ("", last.lot_option):
        if lot:
            line.lot_in_doubt = (last.lot, lot)
            line.tell(f"Nothing is tested yet: {line.why_lot_is_in_doubt()}")
        lot = last.lot
    line.log("shift", **_facts(line, lot, line.operator))
    return lot


def _log(line: Line, lot: str, operator: str) -> None:
    if not line.log("shift", **_facts(line, lot, operator)):
        raise Refused(line.logbook_trouble)


def _facts(line: Line, lot: str, operator: str) -> dict[str, object]:
    shift = {"station": line.name, "lot": lot, "operator": operator}
    shift |= {"lot_option": line.job.lot, "operator_option": line.operator_option}
    return {"plan": line.job.plan, "bench": line.sites[0].fixture.bench, "shift": shift}


def _name(line: Line, scanned: str, what: str, prompted: bool) -> str:
    name = plain_name(scanned, f"{what} needs a name")
    serials = {*line.rules.known_good, *(x.serial for x in line.logbook.history.by_id.values())}
    if prompted and _masked(name) in map(_masked, serials):
        code = "/LOT" if what == "a lot" else "/OPERATOR"
        raise Refused(f"that looks like a unit's serial; if it is not, type {code} {name}")
    return name


def _masked(text: str) -> str:
    return re.sub("[0-9]", "0", name_key(text))
