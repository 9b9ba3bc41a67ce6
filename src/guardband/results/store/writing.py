"""Adding a run, inside the caller's transaction. Every look-up goes through an index."""

import gzip
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Table, insert, select
from sqlalchemy.dialects import postgresql, sqlite

from guardband.results import rows
from guardband.results.codec import to_json
from guardband.results.record import Record
from guardband.results.store import schema

# Well below the number of parameters that either database takes in a statement.
_AT_ONCE = 900


def add(connection: Connection, record: Record, source: bytes) -> bool:
    limits = to_json(record.limits)
    (table,) = _keys(connection, schema.limit_tables, {_digest(limits): {"rows_json": limits}})
    run = rows.run_row(record)._asdict() | {"table_key": table}
    key = connection.scalar(
        _insert_new(connection, schema.runs).returning(schema.runs.c.run_key), run
    )
    if key is None:
        return False
    gzipped = gzip.compress(source, compresslevel=3, mtime=0)
    connection.execute(insert(schema.records), {"run_key": key, "gzipped": gzipped})
    each_series = rows.series_rows(record)
    distinct = list(dict.fromkeys(each_series))
    wanted = {_digest(to_json(row)): row._asdict() for row in distinct}
    keys = dict(zip(distinct, _keys(connection, schema.series, wanted), strict=True))
    children: dict[Table, Sequence[Mapping[str, Any]]] = {
        schema.tags: [{"name": n, "value": text} for n, text in rows.tags_of(record).items()],
        schema.instruments: [rows.instrument_row(each) for each in record.instruments],
        schema.measurements: [
            {
                "series_key": keys[series],
                "value": m.value,
                "uncertainty": m.uncertainty,
                "outcome": m.outcome,
            }
            for series, m in zip(each_series, record.measurements, strict=True)
        ],
    }
    for child, entries in children.items():
        if placed := [{"run_key": key, "place": n, **row} for n, row in enumerate(entries)]:
            # With RETURNING, SQLAlchemy sends a thousand rows in a statement, and not one.
            statement = insert(child)
            if connection.dialect.name == "postgresql":
                statement = statement.returning(child.c.place)
            connection.execute(statement, placed)
    return True


def _keys(connection: Connection, table: Table, wanted: Mapping[str, Any]) -> list[int]:
    """The keys of rows that runs share, given by digest. Those that are new are added."""

    def find(digests: Sequence[str]) -> dict[str, int]:
        query = select(table.c.digest, *table.primary_key)
        return {
            digest: key
            for start in range(0, len(digests), _AT_ONCE)
            for digest, key in connection.execute(
                query.where(table.c.digest.in_(digests[start : start + _AT_ONCE]))
            )
        }

    found = find(list(wanted))
    # Writers that add the same rows in the same order wait for each other, and cannot deadlock.
    if new := sorted(wanted.keys() - found.keys()):
        connection.execute(_insert_new(connection, table), [wanted[d] | {"digest": d} for d in new])
        found |= find(new)
    return [found[digest] for digest in wanted]


def _insert_new(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
