"""The database's schema version, and moving it forward."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine, text

from app import __version__
from app.db.guards import install_guards
from app.settings import SetupError


def _config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel holds the migrations inside the package, and a checkout beside it.
    folder = next(p for p in (package / "migrations", package.parent / "migrations") if p.is_dir())
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """Every schema version that this program knows, oldest first."""
    scripts = ScriptDirectory.from_config(_config()).walk_revisions()
    return [script.revision for script in scripts][::-1]


def current_revision(connection: Connection) -> str | None:
    """None for an empty database. One from a later release is refused."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in revisions():
        raise SetupError(
            f"The database is newer than this program: its schema is '{revision}', and Gridtoll "
            f"{__version__} knows schemas up to '{revisions()[-1]}'. Upgrade Gridtoll."
        )
    return revision


def require_current(connection: Connection) -> None:
    if current_revision(connection) != revisions()[-1]:
        raise SetupError("The database's schema is not up to date. Run `gridtoll migrate`.")


def migrate(engine: Engine, revision: str = "head", *, mend: bool = False) -> None:
    """All steps in one transaction. Programs that start together take turns.

    Guards that have gone missing stay so, for an auditor to see, unless it is told to `mend` them.
    """
    with engine.begin() as connection:
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('gridtoll.migrate'))"))
        before = current_revision(connection)
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        if (after := current_revision(connection)) == revisions()[-1] and (mend or after != before):
            install_guards(connection)


def is_own_object(name: str | None, _kind: object, _parents: object) -> bool:
    """Keeps Procrastinate's tables out of comparisons between the database and `tables.py`."""
    return not (name or "").startswith("procrastinate_")
