"""The queries. A run is added whole and never changes, so they need no common snapshot."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, case, exists, select

from guardband.limits.limit import Limit
from guardband.results.parsing import limit_from
from guardband.results.record import InstrumentUsed
from guardband.results.rows import RunRow, SeriesRow, instrument_from, storable
from guardband.results.selection import Selection
from guardband.results.store import schema

_RUN = schema.runs.c
# Measurements become arrays a few runs at a time: as Python objects they take ten times the room.
_RUNS_AT_ONCE = 50


def runs(connection: Connection, selection: Selection) -> dict[int, RunRow]:
    """By key, oldest first."""
    query = select(_RUN.run_key, *(_RUN[name] for name in RunRow._fields))
    query = query.where(*_chosen(selection)).order_by(_RUN.started, _RUN.id)
    found = {}
    for key, *values in connection.execute(query):
        row = RunRow(*values)
        # SQLite keeps no time zone, and PostgreSQL answers in the session's.
        started = row.started.replace(tzinfo=row.started.tzinfo or UTC).astimezone(UTC)
        found[key] = row._replace(started=started)
    return found


def described_runs(
    connection: Connection, selection: Selection
) -> dict[int, tuple[RunRow, dict[str, str], tuple[InstrumentUsed, ...]]]:
    """Each run with its tags and its instruments."""
    found = runs(connection, selection)
    tags = _children(connection, schema.tags, selection)
    used = _children(connection, schema.instruments, selection)
    return {
        key: (
            row,
            {tag["name"]: tag["value"] for tag in tags[key]},
            tuple(map(instrument_from, used[key])),
        )
        for key, row in found.items()
    }


def measurements(
    connection: Connection, run_keys: Sequence[int], outcomes: Sequence[str]
) -> Iterator[Sequence[Any]]:
    """Blocks of rows: run key, series key, value, uncertainty, and the outcome's index."""
    m = schema.measurements.c
    code = case({name: n for n, name in enumerate(outcomes)}, value=m.outcome)
    query = select(m.run_key, m.series_key, m.value, m.uncertainty, code)
    for start in range(0, len(run_keys), _RUNS_AT_ONCE):
        some = m.run_key.in_(run_keys[start : start + _RUNS_AT_ONCE])
        with connection.execute(query.where(some).order_by(m.run_key, m.place)) as result:
            # numpy reads the driver's own tuples many times faster than SQLAlchemy's rows.
            yield result.cursor.fetchall()


def series(connection: Connection, part: str | None) -> dict[int, SeriesRow]:
    s = schema.series.c
    query = select(s.series_key, *(s[name] for name in SeriesRow._fields))
    if part is not None:
        query = query.where(s.part == storable(part))
    return {key: SeriesRow(*values) for key, *values in connection.execute(query)}


def limits(connection: Connection, selection: Selection) -> dict[str, tuple[Limit, ...]]:
    """By hash, in the wording of the newest run."""
    query = select(_RUN.limits_hash, _RUN.table_key).where(*_chosen(selection))
    newest = dict(connection.execute(query.order_by(_RUN.started, _RUN.id)).all())
    t = schema.limit_tables.c
    found = {}
    for name, key in newest.items():
        text = connection.execute(select(t.rows_json).where(t.table_key == key)).scalar_one()
        found[name] = tuple(map(limit_from, json.loads(text)))
    return found


def gzipped_record(connection: Connection, run_id: str) -> bytes | None:
    query = select(schema.records.c.gzipped).join(schema.runs).where(_RUN.id == storable(run_id))
    gzipped: bytes | None = connection.scalar(query)
    return gzipped


def _children(
    connection: Connection, table: Table, selection: Selection
) -> defaultdict[int, list[dict[str, Any]]]:
    chosen = select(_RUN.run_key).where(*_chosen(selection))
    query = select(table).where(table.c.run_key.in_(chosen)).order_by(*table.primary_key)
    names = table.c.keys()[2:]
    found = defaultdict(list)
    for key, _, *values in connection.execute(query):
        found[key].append(dict(zip(names, values, strict=True)))
    return found


def _chosen(selection: Selection) -> list[ColumnElement[bool]]:
    def has(table: Table, **wanted: str) -> ColumnElement[bool]:
        own = table.alias().c
        same = (own[name] == storable(text) for name, text in wanted.items())
        return exists().where(own.run_key == _RUN.run_key, *same)

    terms = [_RUN[name] == storable(text) for name, text in selection.named().items()]
    terms += [has(schema.tags, name=name, value=text) for name, text in selection.tags.items()]
    if selection.instrument is not None:
        terms.append(has(schema.instruments, serial=selection.instrument))
    if selection.since:
        terms.append(_RUN.started >= selection.since.astimezone(UTC))
    if selection.until:
        terms.append(_RUN.started < selection.until.astimezone(UTC))
    return terms
