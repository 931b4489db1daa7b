"""API keys and their roles."""

from datetime import datetime
from enum import StrEnum
from typing import Self
from uuid import UUID

from pydantic import model_validator

from app.schemas.base import Body, Id, Remark, Reply, Text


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

    @model_validator(mode="after")
    def _party_fits_role(self) -> Self:
        if self.role is Role.PARTICIPANT and self.party is None:
            raise ValueError("A participant's key needs a party")
        if self.role is not Role.PARTICIPANT and self.party is not None:
            raise ValueError(f"A party narrows only a participant's key; an {self.role} reads all")
        return self


class KeyInfo(Reply):
    id: UUID
    name: str
    role: str
    party: str | None
    created_at: datetime
    revoked_at: datetime | None
    warnings: list[Remark]


class NewKey(KeyInfo):
    key: str
    """Shown this once: only its hash is kept."""
