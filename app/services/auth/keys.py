"""API keys. Each is 256 random bits, so a plain hash of it is safe to store."""

import hmac
import secrets
from collections.abc import Iterator
from difflib import get_close_matches
from uuid import UUID

from sqlalchemy import select

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.db.tables import KeyRow, NetworkRow, now
from app.schemas.base import Page, as_warnings
from app.schemas.keys import KeyBody, KeyInfo, NewKey, Role
from app.schemas.problems import Unauthorized, invalid
from app.services.audit import trail
from app.services.common.hashing import sha256
from app.services.common.lineage import grid_count, networks_by_party
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Caller, Service, Work
from app.settings import Settings

KEY_PREFIX = "gt_"


def random_key() -> str:
    return KEY_PREFIX + secrets.token_urlsafe(32)


def create_key(work: Work, body: KeyBody) -> NewKey:
    if body.expires_at and body.expires_at <= now():
        raise invalid("expires_at", "That time has passed")
    if body.network_id:
        work.referred(NetworkRow, body.network_id, "network_id")
    key, warnings = random_key(), as_warnings(_party_notices(work, body))
    row = work.add(KeyRow(**body.model_dump(), digest=sha256(key.encode()), warnings=warnings))
    trail.record(work, "created", row, **body.model_dump(mode="json"))
    return NewKey(**KeyInfo.model_validate(row).model_dump(), key=key)


def _party_notices(work: Work, body: KeyBody) -> Iterator[Notice]:
    if body.party is None:
        return
    known = networks_by_party(work.session, body.network_id)
    if body.party not in known:
        where = "this network or its variants" if body.network_id else "any network"
        alike = get_close_matches(body.party, known, 3)
        hint = f" There is {name_some(alike)}." if alike else ""
        yield Notice("party_unknown", f"There is no party '{body.party}' in {where}.{hint}")
    elif not body.network_id and (count := grid_count(work.session, known[body.party])) > 1:
        yield Notice(
            "party_spans_grids",
            f"{count} unrelated grids have a party '{body.party}', and this key reads the bills of "
            "all of them. Give network_id to tie it to one.",
        )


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
        row = work.session.scalar(query)
    if row and row.expires_at and row.expires_at <= now():
        raise Unauthorized(f"The key expired at {row.expires_at.isoformat()}.")
    return holder_of(row)


def holder_of(row: KeyRow | None) -> Caller | None:
    if row is None or row.revoked_at is not None or (row.expires_at and row.expires_at <= now()):
        return None
    return Caller(row.name, Role(row.role), row.party, row.id, row.digest, row.network_id)


def is_weak(key: str) -> bool:
    """Too short or too repetitive to hold 80 random bits."""
    return len(key) < 20 or len(set(key)) < 8
