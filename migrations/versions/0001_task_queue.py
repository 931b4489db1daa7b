"""Procrastinate's tables and functions, as of its version 3.10.

Its migration files never change once released, so applying them up to a fixed one gives the
same schema under any later version of the library.
"""

from importlib.resources import files

from alembic import op

revision = "0001"
down_revision = None

_LAST = "03.04.00_50_post_add_retry_failed_job_procedure.sql"


def upgrade() -> None:
    connection = op.get_bind().connection.driver_connection
    assert connection is not None
    scripts = files("procrastinate.sql.migrations").iterdir()
    for script in sorted(scripts, key=lambda each: each.name):
        if script.name.endswith(".sql") and script.name <= _LAST:
            connection.execute(script.read_text())
