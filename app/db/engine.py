"""Connections to Postgres."""

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Engine, create_engine, exc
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
    return create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(conninfo),
        pool_size=pool_size,
        max_overflow=2 * pool_size,
        pool_pre_ping=True,
        hide_parameters=True,
    )


def driver_connection(session: Session) -> psycopg.Connection:
    """The psycopg connection that carries the session's transaction."""
    connection = session.connection().connection.driver_connection
    assert isinstance(connection, psycopg.Connection)
    return connection
