"""Procrastinate's tables and functions, as of its version 3.10.

This applies its whole schema. Its history cannot be replayed in one transaction before Postgres 17,
since that adds values to an enum and then uses them.
"""

from importlib.resources import files

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    connection = op.get_bind().connection.driver_connection
    assert connection is not None
    connection.execute((files("procrastinate.sql") / "schema.sql").read_text())
