"""The tariffs of Great Britain's TNUoS."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "tnuos_tariffs",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column("sequence", sa.BigInteger(), sa.Identity(), nullable=False, unique=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("run_id", sa.Uuid(), sa.ForeignKey("runs.id"), index=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
