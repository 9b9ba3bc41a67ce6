"""Adding runs, inside the caller's transaction. Every look-up goes through an index."""

import gzip
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Table, insert, select

from guardband.results import rows
from guardband.results.codec import to_json
from guardband.results.record import Disposition, Record
from guardband.results.store import schema, steps

# Well below the number of parameters that either database takes in a statement.
_AT_ONCE = 900


def add(connection: Connection, runs: Sequence[tuple[Record, bytes]]) -> list[bool]:
    """Takes records with their files' bytes, and says of each whether it was new."""
    tables = [to_json(record.limits) for record, _ in runs]
    table_keys = _keys(connection, schema.limit_tables, {x: {"rows_json": x} for x in tables})
    run_rows = [
        rows.run_row(record)._asdict() | {"table_key": table_keys[table]}
        for (record, _), table in zip(runs, tables, strict=True)
    ]
    statement = schema.insert_new(connection, schema.runs).returning(
        *schema.runs.c["id", "run_key"]
    )
    # In one order, so that two writers cannot deadlock.
    inserted = connection.execute(statement, sorted(run_rows, key=itemgetter("id")))
    keys = {row.id: row.run_key for row in inserted}
    new = [keys.pop(row["id"], None) for row in run_rows]
    _add_contents(connection, {key: run for key, run in zip(new, runs, strict=True) if key})
    return [key is not None for key in new]


def add_disposition(connection: Connection, disposition: Disposition) -> bool:
    """Says whether it was new. Of two of a kind for one run, the first stands."""
    row = {name: rows.storable(value) for name, value in asdict(disposition).items()}
    statement = schema.insert_new(connection, schema.dispositions).returning(
        schema.dispositions.c.run
    )
    return connection.execute(statement, row).first() is not None


def _add_contents(connection: Connection, runs: Mapping[int, tuple[Record, bytes]]) -> None:
    series = {key: rows.series_rows(record) for key, (record, _) in runs.items()}
    texts = {row: to_json(row) for row in dict.fromkeys(chain(*series.values()))}
    keys = _keys(connection, schema.series, {text: row._asdict() for row, text in texts.items()})
    entries: dict[Table, list[dict[str, Any]]] = defaultdict(list)
    for key, (record, source) in runs.items():
        steps.add(connection, record.part, record.simulated, record.steps)
        earlier = dict.fromkeys(rows.storable(each.run) for each in record.resumed)
        entries[schema.resumed] += [{"run": x, "resumed_by": record.id} for x in earlier]
        gzipped = gzip.compress(source, compresslevel=3, mtime=0)
        entries[schema.records].append({"run_key": key, "gzipped": gzipped})
        children: dict[Table, Iterable[Mapping[str, Any]]] = {
            schema.tags: ({"name": n, "value": text} for n, text in rows.tags_of(record).items()),
            schema.instruments: map(rows.instrument_row, record.instruments),
            schema.measurements: (
                {
                    "series_key": keys[texts[row]],
                    "value": rows.as_float(m.value),
                    "uncertainty": m.uncertainty,
                    "outcome": m.outcome,
                }
                for row, m in zip(series[key], record.measurements, strict=True)
            ),
        }
        for table, own in children.items():
            entries[table] += [{"run_key": key, "place": n, **row} for n, row in enumerate(own)]
    for table in filter(entries.get, entries):
        statement = insert(table)
        # With RETURNING, SQLAlchemy sends a thousand rows in a statement, and not one.
        if connection.dialect.name == "postgresql":
            statement = statement.returning(table.c[0])
        connection.execute(statement, entries[table])


def _keys(connection: Connection, table: Table, by_text: Mapping[str, Any]) -> dict[str, int]:
    """The keys of rows that runs share, each known by a text. Those that are new are added."""
    wanted = {_digest(text): row for text, row in by_text.items()}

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
        connection.execute(
            schema.insert_new(connection, table), [wanted[d] | {"digest": d} for d in new]
        )
        found |= find(new)
    return dict(zip(by_text, map(found.__getitem__, wanted), strict=True))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
