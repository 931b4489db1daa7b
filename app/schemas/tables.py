"""How an import read each table."""

from app.core.storage import stored
from app.schemas.base import Reply

Sample = bool | float | str | None


@stored
class TableColumn(Reply):
    header: str
    read_as: str | None
    """A field, the id of an element, `system`, `element`, `time` or `hours`. Null if not used."""
    unit: str | None
    """The unit that the file's figures were taken to be in."""
    sample: list[Sample]
    """The first few values: converted where the column is read, else as the file has them."""


@stored
class TableReading(Reply):
    file: str
    sheet: str | None
    kind: str | None
    """Such as `buses`, `branches`, `branch_additions` or `load`. Null if the table is not used."""
    header_row: int | None
    """The last row of the header. Null where the table has none."""
    row_count: int
    """Without titles, totals, and the rows that `where` leaves out."""
    columns: list[TableColumn]
