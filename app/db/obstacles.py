"""Telling what keeps the database from working for a while from a fault of our own."""

from enum import StrEnum

import psycopg
from sqlalchemy import exc

DATABASE_ERRORS = (exc.DBAPIError, exc.TimeoutError, psycopg.Error)


class Obstacle(StrEnum):
    """Something that passes, or that an operator can mend. The same work may then be done again."""

    UNREACHABLE = "The database cannot be reached"
    DISK_FULL = "The database's disk is full"
    SHORT_OF_MEMORY = "The database server is short of memory"
    READ_ONLY = "The database is read-only"
    BUSY = "The database is busy, or another process holds a lock"


_BY_SQLSTATE = {
    "53100": Obstacle.DISK_FULL,
    "53200": Obstacle.SHORT_OF_MEMORY,
    "25006": Obstacle.READ_ONLY,
    **dict.fromkeys(("55P03", "57014", "25P03", "40"), Obstacle.BUSY),
    **dict.fromkeys(("08", "28", "3D", "53", "57", "58"), Obstacle.UNREACHABLE),
}
"""By whole code, or else by class."""


def obstacle_behind(error: BaseException) -> Obstacle | None:
    """None if trying again would fail in the same way."""
    cause = getattr(error, "orig", error)
    if isinstance(error, exc.TimeoutError):
        return Obstacle.BUSY
    if code := getattr(cause, "sqlstate", None):
        return _BY_SQLSTATE.get(code) or _BY_SQLSTATE.get(code[:2])
    is_lost = isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError)
    return Obstacle.UNREACHABLE if is_lost else None
