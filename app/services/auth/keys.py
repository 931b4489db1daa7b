"""API keys. Each is 256 random bits, so a plain hash of it is safe to store."""

import hmac
import secrets
from uuid import UUID

from sqlalchemy import select

from app.db.tables import KeyRow, now
from app.schemas.base import Page
from app.schemas.keys import KeyBody, KeyInfo, NewKey, Role
from app.services.audit import trail
from app.services.common.hashing import sha256
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Caller, Service, Work
from app.settings import Settings

KEY_PREFIX = "gt_"


def random_key() -> str:
    return KEY_PREFIX + secrets.token_urlsafe(32)


def create_key(work: Work, body: KeyBody) -> NewKey:
    key = random_key()
    row = work.add(KeyRow(**body.model_dump(), digest=sha256(key.encode())))
    trail.record(work, "created", row, **body.model_dump())
    return NewKey(**KeyInfo.model_validate(row).model_dump(), key=key)


def list_keys(work: Work, paging: Paging) -> Page[KeyInfo]:
    return paging.of_rows(work.session, select(KeyRow), KeyRow.sequence, KeyInfo.model_validate)


def revoke_key(work: Work, key_id: UUID) -> None:
    """The row stays, so that the audit trail's actors can still be looked up."""
    row = work.find(KeyRow, key_id, "change")
    if row.revoked_at is None:
        row.revoked_at = now()
        trail.record(work, "revoked", row, name=row.name)


def configured_admin(settings: Settings) -> Caller | None:
    """The holder of the admin key in the settings, which is not in the database."""
    if settings.admin_key is None:
        return None
    digest = sha256(settings.admin_key.get_secret_value().encode())
    return Caller("admin", Role.ADMIN, digest=digest)


def as_admin(settings: Settings, key: str) -> Caller | None:
    admin = configured_admin(settings)
    return admin if admin and hmac.compare_digest(admin.digest, sha256(key.encode())) else None


def as_holder(service: Service, key: str) -> Caller | None:
    """Looked up on every request, so that a revocation takes effect at once."""
    with service.work() as work:
        query = select(KeyRow).where(KeyRow.digest == sha256(key.encode()))
        return holder_of(work.session.scalar(query))


def holder_of(row: KeyRow | None) -> Caller | None:
    if row is None or row.revoked_at is not None:
        return None
    return Caller(row.name, Role(row.role), row.party, row.id, row.digest)
