"""What a calculation has to tell the user besides its numbers."""

from dataclasses import dataclass

from app.core.storage import stored


@stored
@dataclass(frozen=True)
class Notice:
    """Something that was assumed, skipped or worth a second look."""

    code: str
    message: str


class StudyError(Exception):
    """The inputs admit no result. The message says why, in the user's terms."""
