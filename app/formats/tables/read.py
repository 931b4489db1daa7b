"""The tables in a file, whose format is told by its content."""

from collections.abc import Callable

from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.delimited import read_delimited
from app.formats.tables.layout import RowCheck, build_table
from app.formats.tables.parquet import is_parquet, read_parquet
from app.formats.tables.table import Table
from app.formats.tables.workbook import is_workbook, read_sheets
from app.schemas.problems import invalid


def read_tables(
    upload: Upload, reading: Reading, check_rows: RowCheck, bare: bool = False
) -> list[Table]:
    """One table, or one for each sheet that has anything in it."""
    if is_parquet(upload):
        return [read_parquet(upload, reading, check_rows)]
    sheets = (
        read_sheets(upload, reading) if is_workbook(upload) else [read_delimited(upload, reading)]
    )
    tables = [table for sheet in sheets if (table := build_table(sheet, reading, check_rows, bare))]
    if not tables:
        raise invalid(upload.name, "The file is empty")
    return tables


def row_limit(limit: int, what: str, applies: Callable[[int], bool] = lambda _: True) -> RowCheck:
    """Stops reading a table that is far past a limit. `applies` is given the table's width."""

    def check(name: str, width: int, count: int) -> None:
        if count > 2 * limit + 100 and applies(width):
            raise invalid(name, f"The table has more rows than the limit of {limit:,} {what}")

    return check
