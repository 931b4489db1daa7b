"""One transaction, and on whose behalf it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import ceil
from typing import Literal, TypeVar
from uuid import UUID, uuid4

from sqlalchemy import Engine, func, select, text
from sqlalchemy.orm import Session

from app.db.pieces import to_field
from app.db.tables import Resource
from app.schemas.keys import Role
from app.schemas.problems import NotFound, invalid
from app.settings import Settings

Row = TypeVar("Row", bound=Resource)
Lock = Literal["keep", "change", "delete"]

_LOCKS = {
    "keep": {"read": True, "key_share": True},
    "change": {"key_share": True},
    "delete": {"read": False},
}


@dataclass(frozen=True)
class Caller:
    """It has only the rights that it is given: with no role, it sees no party and no route."""

    name: str
    role: Role | None = None
    party: str | None = None
    """The one party whose published bills a participant sees."""
    key_id: UUID | None = None
    digest: str = ""
    network_id: UUID | None = None
    """A participant that is tied to it sees only the bills of this network and its variants."""
    issuer: str | None = None
    """Of the token, for a caller that came through single sign-on. `name` is its subject."""

    @property
    def sees_every_party(self) -> bool:
        return self.role in (Role.ADMIN, Role.ANALYST, Role.AUDITOR)

    def sees(self, party: str | None) -> bool:
        return self.sees_every_party or (self.role is Role.PARTICIPANT and party == self.party)


WORKER = Caller("worker")


@dataclass(frozen=True)
class Work:
    session: Session
    caller: Caller
    settings: Settings

    def get(self, table: type[Row], row_id: UUID, lock: Lock | None = None) -> Row | None:
        """`keep` stops others deleting the row, `change` changing it, `delete` referring to it."""
        if lock is None:
            return self.session.get(table, row_id)
        if lock != "keep":
            self.limit_idling()
        return self.session.get(table, row_id, with_for_update=_LOCKS[lock], populate_existing=True)

    def find(self, table: type[Row], row_id: UUID, lock: Lock | None = None) -> Row:
        """The resource that a URL names."""
        if (row := self.get(table, row_id, lock)) is None:
            raise not_found(table, row_id)
        return row

    def referred(self, table: type[Row], row_id: UUID, field: str) -> Row:
        """The resource that a field of the request names."""
        if (row := self.get(table, row_id, "keep")) is None:
            raise invalid(field, f"There is no {table.noun} {row_id}")
        return row

    def limit_idling(self) -> None:
        """Before a lock that others wait for. If this process freezes, Postgres frees them."""
        if not self.session.info.get("idling_is_limited"):
            limit_ms = ceil(1000 * self.settings.idle_transaction_s)
            self.session.execute(
                text(f"SET LOCAL idle_in_transaction_session_timeout = {limit_ms}")
            )
            self.session.info["idling_is_limited"] = True

    def take_turn(self, name: str) -> None:
        """Waits for any transaction with the same name, and holds later ones until this ends."""
        self.limit_idling()
        self.session.execute(select(func.pg_advisory_xact_lock(func.hashtextextended(name, 0))))

    def add(self, row: Row) -> Row:
        row.id = row.id or uuid4()
        for column in row.__table__.columns:
            if column.info.get("in_pieces"):
                setattr(row, column.name, to_field(self.session, row.id, getattr(row, column.name)))
        self.session.add(row)
        self.session.flush()
        return row


@dataclass(frozen=True)
class Service:
    """What every process has: the database and the settings."""

    engine: Engine
    settings: Settings
    conninfo: str = field(default="", repr=False)
    """For another process to connect with."""

    @contextmanager
    def work(self, caller: Caller = WORKER) -> Iterator[Work]:
        """Commits at the end of the block, or stores nothing if it raises."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield Work(session, caller, self.settings)

    @contextmanager
    def reading(self, caller: Caller = WORKER) -> Iterator[Work]:
        """For long calculations on content that never changes: it keeps no transaction open."""
        engine = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        with Session(engine, expire_on_commit=False) as session:
            yield Work(session, caller, self.settings)


def not_found(table: type[Resource], row_id: UUID) -> NotFound:
    return NotFound(f"There is no {table.noun} {row_id}.")
