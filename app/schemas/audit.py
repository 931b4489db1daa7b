"""The audit trail."""

from typing import Annotated
from uuid import UUID

from pydantic import Field

from app.schemas.base import Reply


class Event(Reply):
    """`hash` is the SHA-256 of the nine fields from `sequence` to `previous_hash`, as canonical
    JSON (RFC 8785). It will never cover a field that a later release adds."""

    sequence: int
    """From 1, without gaps."""
    time: Annotated[str, Field(examples=["2026-01-31T17:00:00.000000Z"])]
    actor: str
    """A key's name or a token's subject; `worker` for a run's outcome; `cli:USER` for a command."""
    key_id: UUID | None
    action: Annotated[str, Field(examples=["run.succeeded"])]
    resource_type: str
    resource_id: UUID
    details: dict[str, str]
    """The hashes of the content, and the ids of what it came from."""
    previous_hash: str
    hash: str


class Verification(Reply):
    valid: bool
    count: int
    """The events in the trail."""
    head: str
    """The last event's hash. Keep a copy elsewhere: it vouches for all before it."""
    first_invalid: int | None
    """The sequence number of the first event that is missing, altered, or no longer true."""
    reason: str | None
    kept_head_sequence: int | None = None
    """The event that has the `head` that was given."""


class Signed(Reply):
    jws: str
    """A JWS in compact form, signed with Ed25519 by a key of `/.well-known/jwks.json`."""


class KeySet(Reply):
    """A JSON Web Key Set (RFC 7517). The first key signs, and the others did before."""

    keys: list[dict[str, str]]
