"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    key = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "limit_tables",
        sa.Column("table_key", key, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "rows_json"),
    )
    op.create_table(
        "runs",
        sa.Column("run_key", key, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "part plan serial lot verdict"),
        *_required(sa.Boolean, "simulated partial aborted"),
        *_required(sa.DateTime(timezone=True), "started"),
        *_required(sa.Double, "bench_seconds"),
        *_required(sa.Text, "station"),
        *_required(sa.Integer, "site attempt"),
        *_required(sa.Text, "operator bench board rule limits_hash version suite_commit"),
        *_required(sa.Integer, "hard_bin soft_bin"),
        *_required(sa.Text, "failed"),
        *_required(sa.BigInteger, "table_key"),
        sa.ForeignKeyConstraint(["table_key"], ["limit_tables.table_key"]),
    )
    op.create_index("runs_by_unit", "runs", ["part", "serial"])
    op.create_index("runs_by_lot", "runs", ["lot"], postgresql_using="hash")
    op.create_index("runs_by_time", "runs", ["started"])
    op.create_table(
        "series",
        sa.Column("series_key", key, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "part limit_id conditions unit"),
        *(sa.Column(name, sa.Double) for name in ("low", "typ", "high")),
        *_required(sa.Text, "basis"),
    )
    op.create_table("records", _run(), *_required(sa.LargeBinary, "gzipped"))
    op.create_table("tags", _run(), _place(), *_required(sa.Text, "name value"))
    op.create_table(
        "instruments",
        _run(),
        _place(),
        *_required(sa.Text, "role model address maker serial firmware"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.Text, "calibrated calibration_due certificate unconfirmed"),
        *_required(sa.Integer, "retries"),
    )
    op.create_table(
        "measurements",
        _run(),
        _place(),
        sa.Column("series_key", sa.BigInteger, sa.ForeignKey("series.series_key"), nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("uncertainty", sa.Double),
        *_required(sa.Text, "outcome"),
        sqlite_with_rowid=False,
    )


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _run() -> sa.Column[int]:
    refers = sa.ForeignKey("runs.run_key", ondelete="CASCADE")
    return sa.Column("run_key", sa.BigInteger, refers, primary_key=True)


def _place() -> sa.Column[int]:
    return sa.Column("place", sa.Integer, primary_key=True)
