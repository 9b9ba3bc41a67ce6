"""Which bin a unit goes into. A handler sorts by the hard bin; the soft bin tells why."""

from typing import NamedTuple
from zlib import crc32

from guardband.limits.rules import rejects
from guardband.results.record import Record

NO_VERDICT, PASS, FAIL = 0, 1, 2
# The bins of the contact test, by the ids of its limits. Few labs number their own this high.
SHORT = "CONTACT_SHORT"
CONTACT = {SHORT: 9001, "CONTACT_OPEN": 9002, "CONTACT_LEAKAGE": 9003}
# The bins that the engine fills of its own accord, with their names.
RESERVED = {NO_VERDICT: "NO VERDICT", PASS: "PASS", FAIL: "FAIL"}
RESERVED |= {number: limit.removeprefix("CONTACT_") for limit, number in CONTACT.items()}
# The name of a station's `reject_bin`.
REJECTED = "UNTESTABLE"
# STDF's bins end at 32767.
_ROWS_OWN, DERIVED = range(FAIL, 32768), range(10000, 32768)
_MOST_NAMED = 3


class Bins(NamedTuple):
    """A unit's hard and soft bin, and the hard one's name."""

    hard: int
    soft: int
    name: str


def bins(record: Record) -> Bins:
    """A passing unit gets its grade's bin. A failed one gets the `bin` of its first failing limit.

    Where that row has none, the hard bin is 2 and the soft bin derives from the limit's id. The
    contact test has bins of its own.
    """
    found = _usual(record)
    return found._replace(name=record.bin_names.get(str(found.hard), found.name))


def _usual(record: Record) -> Bins:
    if reject := next((x for x in record.dispositions if x.kind == "reject"), None):
        return Bins(reject.bin, reject.bin, REJECTED)
    if record.verdict == "none":
        return _reserved(NO_VERDICT)
    if record.verdict == "pass":
        grade = next((x for x in record.grades if x.name == record.grade), None)
        return Bins(grade.bin, grade.bin, grade.name) if grade else _reserved(PASS)
    first = next((m for m in record.measurements if rejects(m.outcome, record.rule)), None)
    if first is None and not record.shorted:
        return _reserved(FAIL)
    rows = [record.limits[first.row]] if first else [x for x in record.limits if x.id == SHORT]
    own = rows[0].bin if rows else None
    if first is None or first.limit in CONTACT:
        usual = _reserved(CONTACT[first.limit if first else SHORT])
        return Bins(own, own, usual.name) if own is not None and own in _ROWS_OWN else usual
    if own is None or own not in _ROWS_OWN:
        return _reserved(FAIL)._replace(
            soft=DERIVED[crc32(first.limit.encode(errors="backslashreplace")) % len(DERIVED)]
        )
    ids = list(dict.fromkeys(limit.id for limit in record.limits if limit.bin == own))
    more = f" and {len(ids) - _MOST_NAMED} more" if ids[_MOST_NAMED:] else ""
    return Bins(own, own, RESERVED.get(own, " ".join(ids[:_MOST_NAMED]) + more))


def _reserved(number: int) -> Bins:
    return Bins(number, number, RESERVED[number])
