"""Each run names its bin, and may be voided or rejected after it has ended."""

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
