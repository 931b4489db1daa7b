"""Values too large for one field, which are kept in pieces.

pg_dump writes a row as hexadecimal text of at most 1 GB, so a value of 512 MB would end all
backups. The field holds a stub instead: `pieces:OWNER:SHA256`. No compressed value starts so.
"""

import hashlib
from collections.abc import Iterator
from itertools import count
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.tables import PieceRow

PIECE_BYTES = 64 * 2**20
STUB = b"pieces:"


def to_field(session: Session, owner_id: UUID, content: bytes) -> bytes:
    """What to store for `content`. Its pieces are deleted with the row that has `owner_id`."""
    if len(content) <= PIECE_BYTES:
        return content
    key = {"owner_id": owner_id, "sha256": hashlib.sha256(content).hexdigest()}
    for number, start in enumerate(range(0, len(content), PIECE_BYTES)):
        piece = insert(PieceRow).values(
            **key, number=number, content=content[start : start + PIECE_BYTES]
        )
        session.execute(piece.on_conflict_do_nothing())
    return STUB + "{owner_id}:{sha256}".format(**key).encode()


def _pieces(session: Session, stub: bytes) -> Iterator[bytes]:
    _, owner_id, sha256 = stub.decode().split(":")
    query = select(PieceRow.content).filter_by(owner_id=UUID(owner_id), sha256=sha256)
    for number in count():
        piece = session.scalar(query.filter_by(number=number), execution_options={"binary": True})
        if piece is None:
            return
        yield piece


def from_field(session: Session, field: bytes) -> bytes:
    return b"".join(_pieces(session, field)) if field.startswith(STUB) else field


def pieces_sha256(session: Session, stub: bytes) -> str:
    """Of what the pieces hold now. Empty for a stub that is damaged."""
    digest = hashlib.sha256()
    try:
        for piece in _pieces(session, stub):
            digest.update(piece)
    except ValueError:
        return ""
    return digest.hexdigest()
