"""Reaching the database that the settings name, or else the embedded one."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sqlalchemy import Engine

from app.db import schema
from app.db.embedded import embedded_postgres, running_conninfo
from app.db.engine import connect, to_conninfo
from app.db.obstacles import DATABASE_ERRORS
from app.services.common.unit_of_work import Service
from app.settings import Settings, SetupError

_PATIENCE_S = 10


@contextmanager
def database(settings: Settings, *, exclusive: bool = False) -> Iterator[tuple[Engine, str]]:
    """An engine and its connection string. A running embedded server is shared unless told not."""
    with ExitStack() as stack:
        if settings.database_url:
            conninfo = to_conninfo(settings.database_url.get_secret_value())
        else:
            running = None if exclusive else running_conninfo(settings.data_dir)
            conninfo = running or stack.enter_context(embedded_postgres(settings.data_dir))
        engine = connect(conninfo, pool_size=20, lock_timeout_s=settings.lock_timeout_s)
        stack.callback(engine.dispose)
        _wait_for(engine)
        yield engine, conninfo


def _wait_for(engine: Engine) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            engine.connect().close()
            return
        except DATABASE_ERRORS as error:
            if time.monotonic() > deadline or (
                "FATAL" in str(error) and "starting" not in str(error)
            ):
                reason = str(getattr(error, "orig", error)).strip().splitlines()[0]
                raise SetupError(f"The database cannot be reached: {reason}") from None
            time.sleep(0.5)


@contextmanager
def open_service(settings: Settings, *, exclusive: bool = False) -> Iterator[tuple[Service, str]]:
    """The embedded database is migrated as needed. Another is only set up if it is empty:
    upgrading one that other hosts share is for `gridtoll migrate`.
    """
    with database(settings, exclusive=exclusive) as (engine, conninfo):
        with engine.connect() as connection:
            is_empty = schema.current_revision(connection) is None
        if is_empty or not settings.database_url:
            schema.migrate(engine)
        with engine.connect() as connection:
            schema.require_current(connection)
        yield Service(engine, settings, conninfo), conninfo
