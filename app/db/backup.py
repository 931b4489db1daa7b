"""The whole database as one file, in the custom format of pg_dump."""

import os
import subprocess
import tempfile
from pathlib import Path

from sqlalchemy import Engine, inspect, text

from app.db.postgres_tools import program
from app.settings import SetupError


def _run(name: str, *arguments: str) -> str:
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    if result.returncode:
        raise SetupError(f"{name} failed: {result.stderr.strip()}")
    return result.stdout


def write_backup(conninfo: str, file: Path) -> None:
    """One consistent state, also while runs go on. The file appears whole or not at all."""
    with tempfile.NamedTemporaryFile(dir=file.parent, prefix=f".{file.name}.") as draft:
        _run("pg_dump", "--format=custom", "--compress=0", "--file", draft.name, conninfo)
        os.fsync(draft.fileno())
        os.link(draft.name, file)


def restore_backup(engine: Engine, conninfo: str, file: Path) -> None:
    """Only into a database where nothing has happened, so that no audit trail is overwritten."""
    if "audit_events" not in _run("pg_restore", "--list", str(file)):
        raise SetupError(f"{file} is not a backup of Gridtoll.")
    with engine.begin() as connection:
        if inspect(connection).has_table("audit_events") and connection.scalar(
            text("SELECT count(*) FROM audit_events")
        ):
            raise SetupError(
                "This data folder already holds data. Set GRIDTOLL_DATA_DIR to a new folder."
            )
        connection.execute(text("DROP SCHEMA public CASCADE; CREATE SCHEMA public"))
    options = "--single-transaction", "--no-owner", "--no-privileges"
    _run("pg_restore", *options, "--dbname", conninfo, str(file))
