"""The original bytes of uploads."""

from collections.abc import Sequence
from uuid import UUID, uuid4

from sqlalchemy import insert

from app.db.codec import decompress
from app.db.pieces import from_field, to_field
from app.db.tables import Documents, FileRow, NetworkRow, ReadingRow, ScenarioRow
from app.formats.files import Upload
from app.services.common.unit_of_work import Work
from app.services.inputs.parsing import PackedFile


def original(work: Work, file_id: UUID) -> Upload:
    row = work.find(FileRow, file_id)
    return Upload(row.name, decompress(from_field(work.session, row.content)))


def store_files(
    work: Work, owner: NetworkRow | ScenarioRow | ReadingRow, files: Sequence[PackedFile]
) -> None:
    """As plain rows, since a year may come as hundreds of files."""
    if files:
        rows: Documents = [
            vars(file) | {"id": uuid4(), f"{owner.noun}_id": owner.id} for file in files
        ]
        for row in rows:
            row["content"] = to_field(work.session, row["id"], row["content"])
        work.session.execute(insert(FileRow), rows)
        work.session.expire(owner, ["files"])
