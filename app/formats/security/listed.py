"""A contingency as a file lists it."""

from dataclasses import dataclass, field

from app.formats.security.elements import Member


@dataclass
class Listed:
    """One that has a `doubt` is skipped whole, since a part of it would be another event."""

    label: str
    members: list[Member] = field(default_factory=list)
    doubt: str | None = None
    """Where its first line that cannot be read is, and why."""
