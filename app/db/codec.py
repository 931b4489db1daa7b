"""Dataclasses that are marked `@stored`, with their arrays, as compressed bytes, without pickle.

The bytes are one zstd frame: an 8-byte little-endian length, that many bytes of JSON, and then
the arrays' raw data. In the JSON an array is `[dtype, shape, offset]` and a dataclass is an object
of its fields. No class name is stored: reading follows the type that is asked for, and a field
added later takes its default.
"""

import json
from dataclasses import fields, is_dataclass
from decimal import Decimal
from enum import Enum
from functools import cache
from math import prod
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import zstandard

from app.core.storage import STORED

Value = TypeVar("Value")

_ALIGNMENT = 8
_hints = cache(get_type_hints)


def compress(content: bytes) -> bytes:
    return zstandard.compress(content, level=1)


def decompress(content: bytes) -> bytes:
    return zstandard.decompress(content)


def encode(value: object) -> bytes:
    data = bytearray()

    def plain(node: Any) -> Any:
        if isinstance(node, np.ndarray):
            array = node.astype(node.dtype.newbyteorder("<"), copy=False)
            place = [array.dtype.str, array.shape, len(data)]
            data.extend(array.tobytes())
            data.extend(bytes(-len(data) % _ALIGNMENT))
            return place
        if isinstance(node, np.generic):
            return node.item()
        if isinstance(node, Decimal):
            return str(node)
        if is_dataclass(node) and type(node) in STORED:
            return {field.name: getattr(node, field.name) for field in fields(node)}
        raise TypeError(f"A {type(node).__name__} cannot be stored: it is not marked @stored")

    header = json.dumps(value, default=plain).encode()
    header += b" " * (-len(header) % _ALIGNMENT)
    return compress(len(header).to_bytes(8, "little") + header + data)


def decode(kind: type[Value], content: bytes) -> Value:
    """The arrays are read-only views of one buffer."""
    whole = decompress(content)
    start = 8 + int.from_bytes(whole[:8], "little")
    return _build(kind, json.loads(whole[8:start]), memoryview(whole)[start:])


def _build(kind: Any, node: Any, data: memoryview) -> Any:
    kind = getattr(kind, "__value__", kind)
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    origin = get_origin(getattr(origin, "__value__", None)) or origin
    if node is None or kind in (int, float, str, bool):
        return node
    if origin in (Union, UnionType):
        return _build(next(each for each in arguments if each is not NoneType), node, data)
    if origin is np.ndarray:
        dtype, shape, offset = node
        return np.frombuffer(data, dtype, prod(shape), offset).reshape(shape)
    if origin in (list, tuple):
        if arguments[0] is Decimal:
            return origin(map(Decimal, node))
        is_plain = arguments[0] in (int, float, str, bool)
        return origin(node if is_plain else (_build(arguments[0], each, data) for each in node))
    if origin is dict:
        return {
            _build(arguments[0], k, data): _build(arguments[1], v, data) for k, v in node.items()
        }
    if issubclass(origin, Enum | Decimal):
        return origin(node)
    return origin(**{name: _build(_hints(origin)[name], each, data) for name, each in node.items()})
