"""The variables in a MATLAB 5 to 7 .mat file: matrices, text, cell arrays and structs.

SciPy's reader is not used, because a damaged file can crash the process that calls it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.formats.files import Upload
from app.formats.reading import Reading
from app.schemas.problems import invalid

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DATA_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DATA_TYPES |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_IS_COMPLEX = 0x800
_MAX_DEPTH = 2
_PIECE_BYTES = 2**14

Part = tuple[int, memoryview]
"""A data type and its bytes."""


def read_variables(upload: Upload, reading: Reading) -> dict[str, Any]:
    """Matrices are arrays, cell arrays lists and single structs dicts. Anything else is None."""
    parser = _Parser("<" if upload.content[126:128] == b"IM" else ">")
    variables = {}
    try:
        for kind, data in parser.parts(memoryview(upload.content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                kind, data = next(parser.parts(_inflate(upload.name, data, reading)))
            if kind == _MATRIX:
                name, value = parser.array(data, 0)
                variables[name] = value
    except (ValueError, LookupError, OverflowError, StopIteration, struct.error, zlib.error):
        raise invalid(upload.name, "The .mat file is damaged or cut short") from None
    return variables


def _inflate(file: str, data: memoryview, reading: Reading) -> memoryview:
    """It is measured a piece at a time before it is kept."""
    inflater = zlib.decompressobj()
    for start in range(0, len(data), _PIECE_BYTES):
        reading.allowance.spend(file, len(inflater.decompress(data[start : start + _PIECE_BYTES])))
    return memoryview(zlib.decompress(data))


class _Parser:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order

    def parts(self, data: memoryview) -> Iterator[Part]:
        """Each has a tag of type and size, and is padded to 8 bytes. Small ones share the tag's."""
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if small := kind >> 16:
                kind, size, start, position = kind & 0xFFFF, small, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data) or not kind:
                raise ValueError
            yield kind, data[start : start + size]

    def _numbers(self, part: Part) -> np.ndarray:
        return np.frombuffer(part[1], self._order + _DATA_TYPES[part[0]])

    def array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        if not data:
            return "", np.zeros((0, 0))
        parts = self.parts(data)
        flags = int(self._numbers(next(parts))[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return "", None
        shape = [int(size) for size in self._numbers(next(parts))[:32]]
        name = bytes(next(parts)[1]).decode("latin-1")
        if kind in _NUMERIC and not flags & _IS_COMPLEX:
            return name, self._numbers(next(parts)).reshape(shape, order="F")
        if kind == _CHAR:
            return name, self._text(next(parts))
        if kind == _CELL and depth < _MAX_DEPTH:
            return name, [self.array(cell, depth + 1)[1] for _, cell in parts]
        if kind == _STRUCT and depth < _MAX_DEPTH and math.prod(shape) == 1:
            width, names = int(self._numbers(next(parts))[0]), bytes(next(parts)[1])
            fields = (names[at : at + width].split(b"\0")[0] for at in range(0, len(names), width))
            pairs = zip(fields, parts, strict=True)
            return name, {f.decode("latin-1"): self.array(p[1], depth + 1)[1] for f, p in pairs}
        return name, None

    def _text(self, part: Part) -> str:
        if part[0] == _UTF8:
            return bytes(part[1]).decode(errors="replace")
        return self._numbers(part).astype("<u2").tobytes().decode("utf-16-le", errors="replace")
