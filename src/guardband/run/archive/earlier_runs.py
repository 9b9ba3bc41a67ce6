"""What a run knows, as it begins, of the runs before it. The order of attempts rests on this."""

from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from guardband.results.attempts.notes import Notes
from guardband.results.attempts.order import in_order
from guardband.results.attempts.units import may_be_one_lot
from guardband.results.record import Record
from guardband.results.store.address import Address
from guardband.results.store.timeouts import briefly

# Enough to bridge runs that a reader leaves out, and few enough for a unit tested every night.
_MOST_NAMED = 16
_TIMEOUT_SECONDS = 1.0


class EarlierRun(NamedTuple):
    """An earlier run of the same serial."""

    id: str
    verdict: str
    lot: str
    simulated: bool | None


# Takes a store, a part and a serial.
AskStore = Callable[[Address, str, str], list[EarlierRun]]


def earlier_runs(
    project: Path, ask_store: Callable[[str, str], list[EarlierRun]], record: Record
) -> dict[str, tuple[str, ...]]:
    """The record's `follows` and `earlier_failures`. A station may have named some already."""
    notes = Notes(project, record.part)
    noted = [EarlierRun(x.id, x.verdict, x.lot, x.simulated) for x in notes.of(record.serial)]
    stored = ask_store(record.part, record.serial) if record.serial else []
    known = (record.follows, [x.id for x in stored], [x.id for x in noted], notes.latest())
    failures = [
        each.id
        for each in (*stored, *noted)
        if each.verdict == "fail"
        and each.simulated == record.simulated
        and may_be_one_lot(each.lot, record.lot)
    ]
    return {
        "follows": tuple(dict.fromkeys(each for ids in known for each in ids[-_MOST_NAMED:])),
        "earlier_failures": tuple(dict.fromkeys(failures))[-_MOST_NAMED:],
    }


def in_any_store(store: Address, part: str, serial: str) -> list[EarlierRun]:
    """Nothing if the store does not answer. Delivering the run will say why."""
    if not store.default and store.exists():
        with suppress(Exception):
            rows = briefly(store, lambda opened, _: opened.attempts(part, serial), _TIMEOUT_SECONDS)
            return [EarlierRun(x.id, x.verdict, x.lot, x.simulated) for x in in_order(rows)]
    return in_own_store(store, part, serial)


def in_own_store(store: Address, part: str, serial: str) -> list[EarlierRun]:
    """Asks only the project's own store, and without SQLAlchemy, which is slow to import."""
    query = (
        "SELECT id, verdict, lot, simulated FROM runs "
        "WHERE part = ? AND lower(serial) = lower(?) {} ORDER BY started"
    )
    not_resumed = "AND id NOT IN (SELECT run_id FROM resumed)"
    if store.default and store.file and store.exists():
        import sqlite3

        uri = f"{store.file.as_uri()}?mode=ro"
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(uri, timeout=_TIMEOUT_SECONDS, uri=True)) as database,
        ):
            # An earlier schema has no such table.
            recent = database.execute(
                "SELECT 1 FROM sqlite_master WHERE name = 'resumed'"
            ).fetchone()
            rows = database.execute(query.format(not_resumed if recent else ""), (part, serial))
            return list(map(EarlierRun._make, rows))
    return []
