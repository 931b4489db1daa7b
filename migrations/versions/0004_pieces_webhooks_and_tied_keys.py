"""Pieces of large values, webhooks, keys that expire or are tied, and a run's time limit.

From here on `app/db/guards.py` makes the triggers, after the last revision.
"""

import hashlib

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_PIECE_BYTES = 64 * 2**20
_LARGE = [
    ("files", "id", "content"),
    ("scenarios", "id", "content"),
    ("dispatches", "id", "findings"),
    ("dispatch_chunks", "dispatch_id", "dispatch"),
    ("dispatch_chunks", "dispatch_id", "tally"),
    ("run_records", "run_id", "content"),
    ("quotes", "id", "working"),
]


def upgrade() -> None:
    op.add_column("runs", sa.Column("time_limit_s", sa.Double()))
    op.add_column("runs", sa.Column("waiting_for", sa.Text()))
    op.add_column("keys", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.add_column("keys", sa.Column("network_id", sa.Uuid()))
    op.add_column(
        "publications",
        sa.Column("disclose_lines", sa.Boolean(), nullable=False, server_default=sa.true()),
    )
    op.create_table(
        "pieces",
        sa.Column("owner_id", sa.Uuid(), primary_key=True),
        sa.Column("sha256", sa.Text(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    op.execute("ALTER TABLE pieces ALTER content SET STORAGE EXTERNAL")
    _create_webhooks()
    # Derived lines had no seal. Workers derive them again when they are asked for.
    op.execute("DELETE FROM derived_lines")
    op.execute("DELETE FROM parts WHERE subject <> ''")
    for table, owner, column in _LARGE:
        _cut_into_pieces(table, owner, column)


def _create_webhooks() -> None:
    def resource() -> list[sa.Column]:  # type: ignore[type-arg]
        return [
            sa.Column("id", sa.Uuid(), primary_key=True),
            sa.Column("sequence", sa.BigInteger(), sa.Identity(), nullable=False, unique=True),
            sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
            sa.Column("warnings", sa.JSON(), nullable=False),
        ]

    op.create_table(
        "webhooks",
        *resource(),
        sa.Column("name", sa.Text()),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("events", sa.JSON(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
    )
    owner = sa.ForeignKey("webhooks.id", ondelete="CASCADE")
    op.create_table(
        "deliveries",
        *resource(),
        sa.Column("webhook_id", sa.Uuid(), owner, nullable=False, index=True),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("payload", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text()),
    )


def _cut_into_pieces(table: str, owner: str, column: str) -> None:
    """A seal is of the whole value, wherever that is kept, so this breaks none."""
    connection = op.get_bind()
    large = f"SELECT ctid::text, {owner} FROM {table} WHERE octet_length({column}) > {_PIECE_BYTES}"
    for row, owner_id in connection.execute(sa.text(large)).all():
        at, one = {"row": row}, "WHERE ctid = CAST(:row AS tid)"
        read = sa.text(f"SELECT {column} FROM {table} {one}")
        content = connection.scalar(read, at, execution_options={"binary": True})
        sha256 = hashlib.sha256(content).hexdigest()
        for number, start in enumerate(range(0, len(content), _PIECE_BYTES)):
            connection.execute(
                sa.text("INSERT INTO pieces VALUES (:o, :s, :n, :c) ON CONFLICT DO NOTHING"),
                {"o": owner_id, "s": sha256, "n": number, "c": content[start:][:_PIECE_BYTES]},
            )
        op.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
        stub = {"stub": f"pieces:{owner_id}:{sha256}".encode()}
        connection.execute(sa.text(f"UPDATE {table} SET {column} = :stub {one}"), at | stub)
        op.execute(f"ALTER TABLE {table} ENABLE TRIGGER USER")
