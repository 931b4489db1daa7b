"""The commands that work on the database itself: keys, migration, backup and restore."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import UUID

from app.cli.database import database, open_service
from app.cli.display import aside, say, show_warnings
from app.db import schema
from app.db.backup import restore_backup, write_backup
from app.db.tables import now
from app.schemas.keys import KeyBody, Role
from app.schemas.validation import validate
from app.services.audit.verification import verify
from app.services.auth import keys
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Caller, Service, Work
from app.settings import Settings, SetupError


@contextmanager
def _work(settings: Settings) -> Iterator[Work]:
    account = str(os.getuid())
    with suppress(KeyError):
        account = pwd.getpwuid(os.getuid()).pw_name
    caller = Caller(f"cli:{account}", Role.ADMIN)
    with open_service(settings) as (service, _), service.work(caller) as work:
        yield work


def create_key(settings: Settings, **fields: object) -> None:
    body = validate(KeyBody, fields, "The key")
    with _work(settings) as work:
        created = keys.create_key(work, body)
    show_warnings(created.model_dump())
    say(f"Key {created.id} is shown this once:", aside)
    say(created.key)


def list_keys(settings: Settings) -> None:
    with _work(settings) as work:
        listed = keys.list_keys(work, EVERYTHING).items
    for key in listed:
        party = f" for {key.party}" if key.party else ""
        has_expired = key.expires_at and key.expires_at <= now()
        state = "revoked" if key.revoked_at else "expired" if has_expired else "valid"
        say(f"{key.id}  {key.created_at:%Y-%m-%d}  {state:<7}  {key.role:<11}  {key.name}{party}")


def revoke_key(settings: Settings, key_id: UUID) -> None:
    with _work(settings) as work:
        keys.revoke_key(work, key_id)
    say(f"Key {key_id} is revoked.")


def migrate(settings: Settings) -> None:
    with database(settings) as (engine, _):
        schema.migrate(engine, mend=True)
    say(f"The database is up to date, at schema {schema.revisions()[-1]}.")


def _embedded_only(settings: Settings) -> None:
    if settings.database_url:
        raise SetupError(
            "This is for the embedded database. Use your server's own pg_dump and pg_restore."
        )


def backup(settings: Settings, file: Path) -> None:
    _embedded_only(settings)
    if file.exists():
        raise SetupError(f"{file} already exists; name a new file.")
    if not (settings.data_dir / "postgres").exists():
        raise SetupError(f"There is no database in {settings.data_dir}.")
    with database(settings) as (_, conninfo):
        write_backup(conninfo, file)
    say(f"Wrote {file}.")


def restore(settings: Settings, file: Path) -> None:
    _embedded_only(settings)
    with database(settings, exclusive=True) as (engine, conninfo):
        restore_backup(engine, conninfo, file)
        schema.migrate(engine)
        with Service(engine, settings).work() as work:
            result = verify(work)
    if not result.valid:
        raise SetupError(f"The backup is restored, but its audit trail is broken. {result.reason}")
    say(f"Restored {result.count:,} audit events. The trail is valid; its head: {result.head}")
