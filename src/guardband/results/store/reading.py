"""The queries. A run is added whole and never changes, so they need no common snapshot."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC
from functools import cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Table,
    and_,
    case,
    exists,
    func,
    or_,
    select,
)

from guardband.limits.limit import Limit
from guardband.results.attempts.order import name_key
from guardband.results.parsing import limit_from
from guardband.results.record import Disposition
from guardband.results.rows import Run, RunRow, SeriesRow, instrument_from, storable
from guardband.results.selection import Selection
from guardband.results.store import schema

_RUN = schema.runs.c
_Terms = list[ColumnElement[bool]]
# Measurements become arrays a few runs at a time: as Python objects they take ten times the room.
_RUNS_AT_ONCE = 50
# Beyond this, one pass over the table is quicker than a query for each piece.
_MOST_PIECES = 20
# The schema that brought each of these. They are the last fields of a row, and have defaults.
_ADDED_IN = {"follows": "0002", "bin_name": "0003"}


def runs(connection: Connection, selection: Selection) -> dict[int, RunRow]:
    """By key."""
    return _runs(connection, _chosen(selection))


def keys(connection: Connection, selection: Selection, near: Selection) -> set[int]:
    """Of the runs that `selection` takes, among those that `runs_near` gives for `near`."""
    query = select(_RUN.run_key).where(*_near(connection, near), *_chosen(selection))
    return set(connection.scalars(query))


def ids(connection: Connection) -> dict[int, str]:
    """Of every run that counts, by key."""
    query = select(_RUN.run_key, _RUN.id).where(*_not_resumed(_revision(connection)))
    with connection.execute(query) as result:
        return dict(result.cursor.fetchall())


def resumed(connection: Connection) -> set[str]:
    """The ids of the runs that a later one has taken the place of."""
    known = _revision(connection) >= "0003"
    return set(connection.scalars(select(schema.resumed.c.run))) if known else set()


def runs_near(connection: Connection, selection: Selection) -> dict[int, Run]:
    """The chosen runs, the others of their serials, and those of the lot in another spelling."""
    return _whole_runs(connection, _near(connection, selection))


def runs_from(connection: Connection, first_key: int) -> dict[int, Run]:
    return _whole_runs(connection, [_RUN.run_key >= first_key])


def dispositions(connection: Connection, selection: Selection) -> list[Disposition]:
    """Of the runs that the selection takes."""
    if _revision(connection) < "0003":
        return []
    own = schema.dispositions.c
    query = select(schema.dispositions).join(schema.runs, _RUN.id == own.run)
    rows = connection.execute(query.where(*_chosen(selection)).order_by(own.time))
    return [Disposition(**dict(zip(own.keys(), row, strict=True))) for row in rows]


def measurements(
    connection: Connection,
    run_keys: Sequence[int],
    outcomes: Sequence[str],
    limit: str | None = None,
) -> Iterator[Sequence[Any]]:
    """Blocks of rows: run key, series key, value, uncertainty, and the outcome's index.

    Those of one `limit` are few, and may include runs whose keys lie between the given ones.
    """
    m, s = schema.measurements.c, schema.series.c
    code = case({name: n for n, name in enumerate(outcomes)}, value=m.outcome)
    query = select(m.run_key, m.series_key, m.value, m.uncertainty, code)
    starts = range(0, len(run_keys), _RUNS_AT_ONCE)
    pieces: list[ColumnElement[bool]]
    if limit is not None and len(starts) > _MOST_PIECES:
        pieces = [m.run_key.between(min(run_keys), max(run_keys))]
    else:
        pieces = [m.run_key.in_(run_keys[start : start + _RUNS_AT_ONCE]) for start in starts]
    if limit is not None:
        query = query.where(m.series_key.in_(select(s.series_key).where(s.limit == limit)))
    for some in pieces:
        with connection.execute(query.where(some).order_by(m.run_key, m.place)) as result:
            # numpy reads the driver's own tuples many times faster than SQLAlchemy's rows.
            yield result.cursor.fetchall()


def series(connection: Connection, part: str | None, first_key: int = 0) -> dict[int, SeriesRow]:
    s = schema.series.c
    query = select(s.series_key, *(s[name] for name in SeriesRow._fields))
    query = query.where(s.series_key >= first_key)
    if part is not None:
        query = query.where(s.part == storable(part))
    return {key: SeriesRow(*values) for key, *values in connection.execute(query)}


def series_count(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(schema.series)).scalar_one()


def limits(connection: Connection, newest: Mapping[str, int]) -> dict[str, tuple[Limit, ...]]:
    """By hash, in the wording of the run whose key `newest` has for it."""
    t = schema.limit_tables.c
    found = {}
    for name, key in newest.items():
        query = select(t.rows_json).join(schema.runs).where(_RUN.run_key == key)
        text = connection.execute(query).scalar_one()
        found[name] = tuple(map(limit_from, json.loads(text)))
    return found


def gzipped_record(connection: Connection, run_id: str) -> bytes | None:
    query = select(schema.records.c.gzipped).join(schema.runs).where(_RUN.id == storable(run_id))
    gzipped: bytes | None = connection.scalar(query)
    return gzipped


def _revision(connection: Connection) -> str:
    return str(connection.execute(select(schema.version)).scalar_one())


def _not_resumed(revision: str) -> _Terms:
    """The run that has resumed one holds all of it."""
    return [~exists().where(schema.resumed.c.run == _RUN.id)] if revision >= "0003" else []


def _whole_runs(connection: Connection, terms: _Terms) -> dict[int, Run]:
    found = _runs(connection, terms)
    tags, used = (_children(connection, x, terms) for x in (schema.tags, schema.instruments))
    # Most runs have the very same instruments, and share one copy of them.
    names = schema.instruments.c.keys()[2:]
    bench = cache(
        lambda rows: tuple(instrument_from(dict(zip(names, x, strict=True))) for x in rows)
    )
    return {key: (row, dict(tags[key]), bench(tuple(used[key]))) for key, row in found.items()}


def _runs(connection: Connection, terms: _Terms) -> dict[int, RunRow]:
    revision = _revision(connection)
    columns = [_RUN[name] for name in RunRow._fields if _ADDED_IN.get(name, "") <= revision]
    terms = [*terms, *_not_resumed(revision)]
    found = {}
    for key, *values in connection.execute(select(_RUN.run_key, *columns).where(*terms)):
        row = RunRow(*values)
        # SQLite keeps no time zone, and PostgreSQL answers in the session's.
        started = row.started.replace(tzinfo=row.started.tzinfo or UTC).astimezone(UTC)
        found[key] = row._replace(started=started)
    return found


def _near(connection: Connection, selection: Selection) -> _Terms:
    of_part = _chosen(Selection(part=selection.part))
    if selection == Selection(part=selection.part):
        return of_part
    chosen = _chosen(selection)
    serials = select(func.lower(_RUN.serial)).where(*chosen, _RUN.serial != "").correlate(None)
    ways = [and_(*chosen), func.lower(_RUN.serial).in_(serials)]
    if selection.lot:
        lots = connection.scalars(select(_RUN.lot).where(*of_part).distinct())
        alike = [x for x in lots if x != selection.lot and name_key(x) == name_key(selection.lot)]
        ways.append(_RUN.lot.in_(alike))
    return [*of_part, or_(*ways)]


def _children(
    connection: Connection, table: Table, terms: _Terms
) -> defaultdict[int, list[tuple[Any, ...]]]:
    """By run, the columns after the key and the place."""
    chosen = select(_RUN.run_key).where(*terms)
    query = select(table).where(table.c.run_key.in_(chosen)).order_by(*table.primary_key)
    found = defaultdict(list)
    for row in connection.execute(query):
        found[row[0]].append(row[2:])
    return found


def _chosen(selection: Selection) -> _Terms:
    def has(table: Table, **wanted: str) -> ColumnElement[bool]:
        own = table.alias().c
        same = (own[name] == storable(text) for name, text in wanted.items())
        return exists().where(own.run_key == _RUN.run_key, *same)

    exact = selection.named()
    serial = exact.pop("serial", None)
    terms = [_RUN[name] == storable(text) for name, text in exact.items()]
    if serial is not None:
        # A record's serial is ASCII with no spaces, so its key is its lower case.
        terms.append(func.lower(_RUN.serial) == storable(name_key(serial)))
    terms += [has(schema.tags, name=name, value=text) for name, text in selection.tags.items()]
    if selection.instrument is not None:
        terms.append(has(schema.instruments, serial=selection.instrument))
    if selection.since:
        terms.append(_RUN.started >= selection.since.astimezone(UTC))
    if selection.until:
        terms.append(_RUN.started < selection.until.astimezone(UTC))
    return terms
