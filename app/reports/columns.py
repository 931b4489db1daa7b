"""Thousands of like rows as an Arrow table, which becomes JSON without a Python object a cell."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Floats, Ints
from app.schemas.base import cents_text

_NEEDS_ESCAPE = r'["\\\x00-\x1f]'


def named(ids: Sequence[str], indices: Ints) -> pa.Array:
    """Null where an index is negative."""
    if 8 * len(indices) < len(ids):
        return pa.array([None if n < 0 else ids[n] for n in indices.tolist()], pa.string())
    return pa.array(ids, pa.string()).take(pa.array(indices, mask=indices < 0))


def numbers(values: Floats) -> pa.Array:
    """Null where a value is NaN."""
    return pa.array(values + 0.0, mask=np.isnan(values))


def amounts(cents: Sequence[int] | Ints) -> pa.Array:
    """Each as `cents_text` writes it."""
    try:
        whole = pa.array(cents, pa.int64())
    except OverflowError:
        return pa.array([cents_text(int(each)) for each in cents])
    return whole.cast(pa.decimal128(19, 0)).view(pa.decimal128(19, 2)).cast(pa.string())


def json_rows(table: pa.RecordBatch) -> bytes:
    """A list of objects. The columns hold text or floats."""
    if not table.num_rows:
        return b"[]"
    pieces: list[str | pa.Array] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        pieces += [f"{',' if pieces else '{'}{json.dumps(name)}:", _json_cells(column)]
    rows = pc.binary_join_element_wise(
        *pieces, "}", "", null_handling="replace", null_replacement="null"
    )
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), ",")
    return b"[%s]" % joined.cast(pa.binary())[0].as_py()


def _json_cells(column: pa.Array) -> pa.Array:
    if not pa.types.is_string(column.type):
        return column.cast(pa.string())
    if pc.any(pc.match_substring_regex(column, _NEEDS_ESCAPE)).as_py():
        return pa.array(map(json.dumps, column.to_pylist()), pa.string())
    return pc.binary_join_element_wise('"', column, '"', "")
