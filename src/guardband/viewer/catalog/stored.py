"""A store's list of runs, in memory, with the readings of the newest ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from guardband.analysis.dataset import OUTCOMES
from guardband.limits.limit import Limit
from guardband.results.record import Disposition
from guardband.results.rows import Run, SeriesRow
from guardband.results.selection import Selection
from guardband.results.store import reading
from guardband.results.store.address import Address
from guardband.results.store.database import Store
from guardband.results.store.errors import StoreEmpty
from guardband.results.store.timeouts import within

_PATIENCE_SECONDS = 20
# At 40 bytes each. Those of older runs are fetched whenever a view needs them.
_MOST_READINGS_HELD = 2_000_000
_RUNS_AT_ONCE = 50


# Measurements, as `frames_of` takes them.
Block = NDArray[Any]


class StoredRuns:
    """A run never changes, so comparing ids is enough to see what is new or gone."""

    def __init__(self, address: Address, series: dict[SeriesRow, int]) -> None:
        """Series are numbered in `series`, which runs from elsewhere share."""
        self.store, self._series = Store(address, read_only=True), series
        self.runs: Mapping[int, Run] = {}
        self.dispositions: Sequence[Disposition] = ()
        self.resumed: set[str] = set()
        self._ids: Mapping[int, str] = {}
        # From the store's key of a series to its number.
        self._numbers: Mapping[int, int] = {}
        self._held: Mapping[int, Block] = {}

    def refresh(self) -> bool:
        """Whether anything has changed. Raises StoreError, and then nothing has."""
        ids, dispositions, resumed = within(self.store.address, self._listing, _PATIENCE_SECONDS)
        if (ids, dispositions, resumed) == (self._ids, self.dispositions, self.resumed):
            return False
        # After a deletion, or in a store that was replaced, a key may mean something else.
        afresh = not self._ids.items() <= ids.items()
        runs, numbers = ({}, {}) if afresh else (dict(self.runs), dict(self._numbers))
        held = {} if afresh else self._held
        if new := ids.keys() - runs.keys():
            with self.store.reading() as connection:
                # PostgreSQL may commit a lower key after a higher one.
                read = reading.runs_from(connection, min(new))
                runs |= {key: run for key, run in read.items() if key in new}
                series = reading.series(connection, None, max(numbers, default=-1) + 1)
                if len(numbers) + len(series) != reading.series_count(connection):
                    series = reading.series(connection, None)
            known = self._series
            numbers |= {key: known.setdefault(row, len(known)) for key, row in series.items()}
            held = self._newest(runs, held, numbers)
        self.runs, self._numbers, self._held = runs, numbers, held
        self._ids = {key: row.id for key, (row, _, _) in runs.items()}
        self.dispositions, self.resumed = dispositions, resumed
        return True

    def blocks(self, keys: Sequence[int], limit: str | None) -> list[Block]:
        """The runs' measurements. Those of other limits than `limit` may be missing."""
        held = self._held
        blocks = [held[key] for key in keys if key in held]
        if others := [key for key in keys if key not in held]:
            with self.store.reading() as connection:
                blocks.append(_fetched(connection, others, limit, self._numbers))
        return blocks

    def limits(self, newest: Mapping[str, int]) -> dict[str, tuple[Limit, ...]]:
        if not newest:
            return {}
        with self.store.reading() as connection:
            return reading.limits(connection, newest)

    def _newest(
        self, runs: Mapping[int, Run], old: Mapping[int, Block], numbers: Mapping[int, int]
    ) -> dict[int, Block]:
        held: dict[int, Block] = {}
        keys, room = sorted(runs, reverse=True), _MOST_READINGS_HELD
        with self.store.reading() as connection:
            for start in range(0, len(keys), _RUNS_AT_ONCE):
                some = keys[start : start + _RUNS_AT_ONCE]
                held |= {key: old[key] for key in some if key in old}
                if new := [key for key in reversed(some) if key not in old]:
                    block = _fetched(connection, new, None, numbers)
                    pieces = np.split(block, np.searchsorted(block[:, 0], new[1:]))
                    held.update(zip(new, pieces, strict=True))
                if (room := room - sum(len(held[key]) for key in some)) <= 0:
                    break
        return held

    def _listing(self) -> tuple[dict[int, str], Sequence[Disposition], set[str]]:
        try:
            # The project's own store does not exist until a command has read it.
            if self.store.address.exists() or (self._ids and not self.store.address.default):
                with self.store.reading() as connection:
                    decided = tuple(reading.dispositions(connection, Selection()))
                    return reading.ids(connection), decided, reading.resumed(connection)
        except StoreEmpty:
            pass
        return {}, (), set()


def _fetched(
    connection: Connection, keys: Sequence[int], limit: str | None, numbers: Mapping[int, int]
) -> Block:
    rows = reading.measurements(connection, keys, OUTCOMES, limit)
    block: Block = np.concatenate([np.array(some, float).reshape(-1, 5) for some in rows])
    block = block[np.isin(block[:, 0].astype(np.int64), keys)]
    series, places = np.unique(block[:, 1], return_inverse=True)
    block[:, 1] = np.array([numbers[int(key)] for key in series], int)[places]
    return block
