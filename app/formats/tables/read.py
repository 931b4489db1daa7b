"""The tables in a file, whose format is told by its content."""

from collections.abc import Callable, Sequence

from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.tables.delimited import read_delimited
from app.formats.tables.layout import RowCheck, Sheet, Stacks, build_table
from app.formats.tables.parquet import is_parquet, read_parquet
from app.formats.tables.steering import Steering
from app.formats.tables.table import Table
from app.formats.tables.views import Origin, TableView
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


def read_steered(
    uploads: Sequence[Upload],
    steering: Steering,
    reading: Reading,
    check_rows: RowCheck,
    continues: Callable[[Table], bool] | None = None,
) -> list[Table]:
    """The tables of all the files as the request wants them, each in view of the reply.

    Sheets with the same header are one table, if `continues` says that they carry on each other.
    """
    stacks, refusals = Stacks(reading, check_rows), Refusals()
    tables: list[Table] = []
    delimiters: dict[str, str] = {}

    def add(sheet: Sheet) -> bool:
        origin = sheet.origin()
        group = steering.group(origin) if continues else None
        return stacks.add(sheet, steering.header_rows(origin), group)

    for upload in uploads:
        with refusals.collected():
            if is_parquet(upload):
                tables.append(read_parquet(upload, reading, check_rows))
            elif is_workbook(upload):
                before = steering.skip_count
                added = list(map(add, read_sheets(upload, reading, steering.sheet_skipper(upload))))
                if not any(added) and steering.skip_count == before:
                    raise invalid(upload.name, "The file is empty")
            else:
                header = steering.header_rows(Origin(upload.name, upload.stem, upload.name))
                if not add(read_delimited(upload, reading, delimiters, max(header, default=1))):
                    raise invalid(upload.name, "The file is empty")
    for table in stacks.tables():
        is_whole = table.origin is None or (continues and continues(table))
        tables += [table] if is_whole else table.split()
    order = {upload.name: place for place, upload in reversed(list(enumerate(uploads)))}
    tables.sort(key=lambda table: order[table.origins[0].file])

    steered = []
    for table in tables:
        reading.views.append(view := TableView())
        kept = steering.keep_columns(steering.keep_rows(table).in_view(view))
        if kept.columns and (len(kept.rows) or not len(table.rows)):
            steered.append(kept)
    refusals.raise_any()
    return steered


def row_limit(limit: int, what: str, applies: Callable[[int], bool] = lambda _: True) -> RowCheck:
    """Stops reading a table that is far past a limit. `applies` is given the table's width."""

    def check(name: str, width: int, count: int) -> None:
        if count > 2 * limit + 100 and applies(width):
            raise invalid(name, f"The table has more rows than the limit of {limit:,} {what}")

    return check
