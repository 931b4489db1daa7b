"""A Parquet file as a table."""

import re
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.layout import RowCheck
from app.formats.tables.table import Column, Table
from app.formats.tables.views import Origin
from app.schemas.problems import invalid


def is_parquet(upload: Upload) -> bool:
    return upload.content.startswith(b"PAR1")


def read_parquet(upload: Upload, reading: Reading, check_rows: RowCheck) -> Table:
    try:
        about = pq.read_metadata(BytesIO(upload.content))
        check_rows(upload.name, about.num_columns, about.num_rows)
        if any(about.schema.column(n).max_repetition_level for n in range(about.num_columns)):
            raise invalid(upload.name, "A column holds lists; each cell must be one value")
        # The sizes of single columns are not asked for: where they are damaged, pyarrow aborts.
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        sizes = (max(8 * g.num_rows * about.num_columns, g.total_byte_size, 0) for g in groups)
        reading.allowance.spend(upload.name, sum(sizes))
        # Text stays a dictionary until its full size is known.
        file = pq.ParquetFile(BytesIO(upload.content), read_dictionary=about.schema.names)
        table = file.read(use_threads=False)
        table.validate(full=True)
        pairs = zip(table.column_names, table.columns, strict=True)
        columns = [_column(upload.name, name, cells, reading) for name, cells in pairs]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise invalid(upload.name, f"The Parquet file cannot be read ({error!s:.150})") from None
    # pandas stores an index that has no name last, under a name of its own making.
    columns.sort(key=lambda column: bool(column.header))
    origin = Origin(upload.name, upload.stem, upload.name)
    rows = np.arange(1, table.num_rows + 1)
    return Table(upload.name, upload.stem, columns, rows, 0, origins=(origin,))


def _column(file: str, name: str, cells: pa.ChunkedArray, reading: Reading) -> Column:
    header = "" if re.fullmatch(r"__index_level_\d+__", name) else name.strip()
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        stored = cells.cast(pa.float64(), safe=False).to_numpy()
        # A float rounds whole numbers past 2^53, which are ids, so those stay text.
        if pa.types.is_floating(kind) or not (np.abs(stored) >= 2**53).any():
            return Column(header, pa.repeat(pa.scalar("", pa.large_string()), len(cells)), stored)
    elif pa.types.is_dictionary(kind):
        for chunk in cells.chunks:
            sizes = pc.binary_length(chunk.dictionary.cast(pa.large_string())).take(chunk.indices)
            reading.allowance.spend(file, pc.sum(sizes).as_py() or 0)
    elif pa.types.is_timestamp(kind):
        seconds = cells.cast(pa.timestamp("s"), safe=False).cast(pa.large_string())
        blank, suffix = (pa.scalar(text, pa.large_string()) for text in ("", "Z" * bool(kind.tz)))
        cells = pc.binary_join_element_wise(seconds, suffix, blank)
    text = cells.cast(pa.large_string()).combine_chunks().fill_null("")
    return Column(header, pc.utf8_trim_whitespace(text))
