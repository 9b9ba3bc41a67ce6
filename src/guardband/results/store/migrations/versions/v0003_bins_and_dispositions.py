"""Each run names its bin, and may be voided or rejected after it has ended.

A run may take an aborted one's place, and stations tell each other of irreversible steps.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("runs", sa.Column("bin_name", sa.Text, nullable=False, server_default=""))
    op.create_table(
        "dispositions",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("decided_by", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("decided", sa.Text, nullable=False),
        sa.Column("bin", sa.Integer, nullable=False),
    )
    op.create_table(
        "resumed",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("resumed_by", sa.Text, primary_key=True),
    )
    texts = ("part", "serial_key", "serial", "lot", "step", "run_id", "state", "time", "station")
    op.create_table(
        "steps",
        sa.Column("digest", sa.Text, primary_key=True),
        *(sa.Column(x, sa.Text, nullable=False) for x in (*texts, "released_by", "readings")),
        sa.Column("simulated", sa.Boolean, nullable=False),
    )
    op.create_index("steps_by_unit", "steps", ["part", "serial_key"])
