"""The store's tables, as in docs/reference/store.md. A change here needs a migration."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    column,
    func,
    table,
)
from sqlalchemy.dialects import postgresql, sqlite

# The newest of migrations/versions/, and the table in which Alembic keeps a store's own.
REVISION = "0003"
VERSION_TABLE = "guardband_version"
# These are read as they are, so that an archive or a reader's account needs no right to write.
READABLE = ("0001", "0002", REVISION)

version = table(VERSION_TABLE, column("version_num"))
metadata = MetaData()


def _key(name: str) -> Column[int]:
    # Only a column that is spelled INTEGER numbers itself in SQLite.
    return Column(name, BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _of(parent: str, name: str, primary_key: bool = False) -> Column[int]:
    refers = ForeignKey(f"{parent}.{name}", ondelete="CASCADE" if parent == "runs" else None)
    return Column(name, BigInteger, refers, nullable=False, primary_key=primary_key)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


limit_tables = Table(
    "limit_tables",
    metadata,
    _key("table_key"),
    Column("digest", Text, nullable=False, unique=True),
    *_required(Text, "rows_json"),
)

runs = Table(
    "runs",
    metadata,
    _key("run_key"),
    Column("id", Text, nullable=False, unique=True),
    *_required(Text, "part", "plan", "serial", "lot", "verdict"),
    *_required(Boolean, "simulated", "partial", "aborted"),
    *_required(DateTime(timezone=True), "started"),
    *_required(Double, "bench_seconds"),
    *_required(Text, "station"),
    *_required(Integer, "site", "attempt"),
    *_required(Text, "operator", "bench", "board", "rule", "limits_hash", "version"),
    Column("suite_commit", Text, key="commit", nullable=False),
    *_required(Integer, "hard_bin", "soft_bin"),
    *_required(Text, "failed"),
    _of("limit_tables", "table_key"),
    Column("follows", Text, nullable=False, server_default=""),
    Column("bin_name", Text, nullable=False, server_default=""),
    Index("runs_by_unit", "part", "serial"),
    # A B-tree in PostgreSQL refuses long text, and a lot is whatever was typed.
    Index("runs_by_lot", "lot", postgresql_using="hash"),
    Index("runs_by_time", "started"),
)
Index("runs_by_serial", func.lower(runs.c.serial))

records = Table(
    "records", metadata, _of("runs", "run_key", True), *_required(LargeBinary, "gzipped")
)

# It names its run by id, since it may reach the store first.
dispositions = Table(
    "dispositions",
    metadata,
    Column("run_id", Text, key="run", primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("decided_by", Text, key="by", nullable=False),
    *_required(Text, "reason"),
    Column("decided", Text, key="time", nullable=False),
    *_required(Integer, "bin"),
)

# The aborted runs that a later one has taken the place of. Either may reach the store first.
resumed = Table(
    "resumed",
    metadata,
    Column("run_id", Text, key="run", primary_key=True),
    Column("resumed_by", Text, primary_key=True),
)

# A step's start is written before the step, and so before its run has a record.
steps = Table(
    "steps",
    metadata,
    Column("digest", Text, primary_key=True),
    *_required(Text, "part", "serial_key", "serial", "lot", "step"),
    Column("run_id", Text, key="run", nullable=False),
    *_required(Text, "state", "time", "station"),
    Column("released_by", Text, key="by", nullable=False),
    *_required(Text, "readings"),
    *_required(Boolean, "simulated"),
    Index("steps_by_unit", "part", "serial_key"),
)

tags = Table(
    "tags",
    metadata,
    _of("runs", "run_key", True),
    Column("place", Integer, primary_key=True),
    *_required(Text, "name", "value"),
)

instruments = Table(
    "instruments",
    metadata,
    _of("runs", "run_key", True),
    Column("place", Integer, primary_key=True),
    *_required(Text, "role", "model", "address", "maker", "serial", "firmware"),
    *_required(Boolean, "simulated"),
    *_required(Text, "calibrated", "calibration_due", "certificate", "unconfirmed"),
    *_required(Integer, "retries"),
)

series = Table(
    "series",
    metadata,
    _key("series_key"),
    Column("digest", Text, nullable=False, unique=True),
    *_required(Text, "part"),
    Column("limit_id", Text, key="limit", nullable=False),
    *_required(Text, "conditions", "unit"),
    *(Column(name, Double) for name in ("low", "typ", "high")),
    *_required(Text, "basis"),
)

measurements = Table(
    "measurements",
    metadata,
    _of("runs", "run_key", True),
    Column("place", Integer, primary_key=True),
    _of("series", "series_key"),
    Column("value", Double),
    Column("uncertainty", Double),
    *_required(Text, "outcome"),
    sqlite_with_rowid=False,
)


def insert_new(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that passes over the rows which the table has."""
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()
