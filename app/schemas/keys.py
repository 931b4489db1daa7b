"""API keys and their roles."""

from datetime import datetime
from enum import StrEnum
from typing import Self
from uuid import UUID

from pydantic import model_validator

from app.schemas.base import Body, Id, Remark, Reply, Text, Time


class Role(StrEnum):
    ADMIN = "admin"
    ANALYST = "analyst"
    AUDITOR = "auditor"
    PARTICIPANT = "participant"


class KeyBody(Body):
    name: Text
    """Who holds the key. The audit trail shows it as the actor."""
    role: Role
    party: Id | None = None
    """The party whose bills a participant may read."""
    network_id: UUID | None = None
    """Ties a participant to this network and its variants. Without it, the key reads the bills of
    every party of that name, in any grid."""
    expires_at: Time | None = None

    @model_validator(mode="after")
    def _party_fits_role(self) -> Self:
        if self.role is Role.PARTICIPANT and self.party is None:
            raise ValueError("A participant's key needs a party")
        if self.role is not Role.PARTICIPANT and self.party is not None:
            raise ValueError(f"A party narrows only a participant's key; an {self.role} reads all")
        if self.role is not Role.PARTICIPANT and self.network_id is not None:
            raise ValueError(
                f"A network narrows only a participant's key; an {self.role} reads all"
            )
        return self


class KeyInfo(Reply):
    id: UUID
    name: str
    role: str
    party: str | None
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None = None
    network_id: UUID | None = None
    warnings: list[Remark]


class NewKey(KeyInfo):
    key: str
    """Shown this once: only its hash is kept."""
