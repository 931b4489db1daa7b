"""Connections to Postgres."""

from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Engine, create_engine, event, exc
from sqlalchemy.orm import Session

from app.settings import SetupError

UNREACHABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError)
"""What is raised while the database is down, restarting or out of connections."""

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


def connect(conninfo: str, pool_size: int = 5) -> Engine:
    engine = create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(conninfo),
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
