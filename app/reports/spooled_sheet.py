"""The rows of a long sheet, written as XML a column at a time and kept on disk.

XlsxWriter takes a Python call for each cell, which for a large party's lines is a quarter of an
hour. So it writes such a sheet with only its header, and these rows are put in afterwards.
"""

import re
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any
from zipfile import ZipFile

import pyarrow as pa
import pyarrow.compute as pc
import zstandard

_UNWRITABLE = "[\x00-\x08\x0b-\x1f\ufffe\uffff]"
_LOOKS_ESCAPED = "_x[0-9A-Fa-f]{4}_"
_ZIP64_FROM = 2**30


def _escaped(text: str | None) -> str | None:
    """As Excel writes what XML cannot hold."""
    special = f"{_UNWRITABLE}|(?={_LOOKS_ESCAPED})_"
    return text and re.sub(special, lambda found: f"_x{ord(found[0]):04X}_", text)


def _cells(column: pa.Array, style: int | None) -> pa.Array:
    ends = f'<c s="{style}"><v>', "</v></c>"
    if style is None:
        ends = '<c t="inlineStr"><is><t>', "</t></is></c>"
        if pc.any(pc.match_substring_regex(column, r"[^\w:.-]|_x")).as_py():
            ends = '<c t="inlineStr"><is><t xml:space="preserve">', ends[1]
            if pc.any(pc.match_substring_regex(column, f"{_UNWRITABLE}|{_LOOKS_ESCAPED}")).as_py():
                column = pa.array(map(_escaped, column.to_pylist()), pa.string())
            for sign, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
                column = pc.replace_substring(column, sign, entity)
    return pc.binary_join_element_wise(ends[0], column.cast(pa.string()), ends[1], "")


class SpooledSheet:
    def __init__(self, sample: Sequence[Mapping[str, Any]]) -> None:
        self.sample, self.count, self._size = sample, 0, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (`fill` closes it)
        self._writer = zstandard.ZstdCompressor(-1).stream_writer(self._file, closefd=False)

    def add(self, batch: pa.RecordBatch, styles: Sequence[int | None]) -> None:
        """`styles` has the number of each column's format, and None for text."""
        rows = pc.binary_join_element_wise(
            *("<row>", *map(_cells, batch.columns, styles), "</row>", ""),
            null_handling="replace",
            null_replacement="<c/>",
        )
        text = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer()
        self._writer.write(text)
        self.count, self._size = self.count + batch.num_rows, self._size + text.size

    def fill(self, sheet: bytes, book: ZipFile, name: str) -> None:
        """Writes `sheet`, which has only a header, with the rows in it."""
        start, end, rest = sheet.partition(b"</sheetData>")
        start = re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % (self.count + 1), start)
        self._writer.flush(zstandard.FLUSH_FRAME)
        with self._file, book.open(name, "w", force_zip64=self._size > _ZIP64_FROM) as member:
            member.write(start)
            self._file.seek(0)
            zstandard.ZstdDecompressor().copy_stream(self._file, member)
            member.write(end + rest)
