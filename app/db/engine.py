"""Connections to Postgres."""

from math import ceil
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Engine, create_engine, event
from sqlalchemy.orm import Session

from app.settings import SetupError

_LONGEST_IDLE = "30min"
"""Of a transaction that keeps no writer waiting. One that does has a shorter limit."""
_DEFAULTS = {
    "application_name": "gridtoll",
    "client_encoding": "utf8",
    "connect_timeout": 3,
    # A host that vanishes shows as an error within half a minute, not as a hang.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}


def to_conninfo(url: str) -> str:
    """A `postgresql://` URL, with or without a driver's name, as libpq's connection string."""
    scheme, separator, rest = url.partition("://")
    try:
        given = conninfo_to_dict(scheme.partition("+")[0] + separator + rest if separator else url)
    except psycopg.ProgrammingError:
        # The library's message may quote the URL, password and all.
        raise SetupError(
            "GRIDTOLL_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE."
        ) from None
    return make_conninfo("", **{**_DEFAULTS, **given})  # type: ignore[arg-type]


def connect(conninfo: str, pool_size: int = 5, lock_timeout_s: float = 20) -> Engine:
    def open_connection() -> psycopg.Connection:
        # Not as options at start-up, which a pooler may refuse.
        connection = psycopg.connect(conninfo, autocommit=True)
        connection.execute(
            f"SET lock_timeout = {ceil(1000 * lock_timeout_s)};"
            f"SET idle_in_transaction_session_timeout = '{_LONGEST_IDLE}'"
        )
        connection.autocommit = False
        return connection

    engine = create_engine(
        "postgresql+psycopg://",
        creator=open_connection,
        pool_size=pool_size,
        max_overflow=2 * pool_size,
        pool_pre_ping=True,
        hide_parameters=True,
    )
    event.listen(engine, "before_cursor_execute", _choose_format)
    return engine


def _choose_format(_connection: object, cursor: Any, *details: Any) -> None:
    """The execution option `binary` spares large bytes the trip as hexadecimal text."""
    context = details[2]
    if context is not None and context.execution_options.get("binary"):
        cursor.format = psycopg.pq.Format.BINARY


def driver_connection(session: Session) -> psycopg.Connection:
    """The psycopg connection that carries the session's transaction."""
    connection = session.connection().connection.driver_connection
    assert isinstance(connection, psycopg.Connection)
    return connection
