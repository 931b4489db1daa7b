"""Uploads, as they are kept."""

from uuid import UUID

from app.core.storage import stored
from app.schemas.base import Reply


@stored
class FileInfo(Reply):
    id: UUID
    """`GET /v1/files/{id}` gives the original bytes."""
    field: str
    """The form field that it was sent in."""
    name: str
    sha256: str
    size_bytes: int
