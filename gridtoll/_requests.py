"""Python's values as the service would receive them: files as uploads, and options as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_json

from app.formats.files import Upload
from app.schemas.problems import invalid
from app.schemas.validation import read_json, validate

Kind = TypeVar("Kind")
Choice = TypeVar("Choice", bound=StrEnum)
Model = TypeVar("Model", bound=BaseModel)

Table: TypeAlias = pd.DataFrame | pd.Series
Source: TypeAlias = str | PathLike[str] | Table
Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
"""A file, a folder of files or a table; or several of them."""


def uploads(name: str, source: Sources) -> Iterator[Upload]:
    """`name` stands for a table in messages, as a file's name would."""
    if isinstance(source, Table):
        yield Upload(name, _parquet(source))
    elif isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        for file in sorted(path.glob("[!.]*")) if path.is_dir() else [path]:
            if not file.is_dir():
                yield Upload(file.name, file.read_bytes())
    elif isinstance(source, Mapping):
        for key, each in source.items():
            yield from uploads(key, each)
    elif isinstance(source, list | tuple):
        for number, each in enumerate(source, 1):
            yield from uploads(f"{name} {number}" if source[1:] else name, each)
    else:
        raise invalid(name, f"Give a path or a DataFrame, not {type(source).__name__}")


def _parquet(table: Table) -> bytes:
    """An index is a column too, unless it only counts the rows."""
    frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        is_time = isinstance(frame.index, pd.DatetimeIndex)
        names = [name or ("time" if is_time else "id") for name in frame.index.names]
        frame = frame.reset_index(names=names, drop=set(names) <= set(frame.columns))
    headers = [" ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in frame.columns]
    if repeated := pd.Index(headers)[pd.Index(headers).duplicated()].tolist():
        raise invalid(repeated[0], "The table has more than one column of this name")
    frame = frame.set_axis(headers, axis=1).infer_objects()
    mixed = {name: "string" for name, kind in frame.dtypes.items() if kind.kind == "O"}
    return frame.astype(mixed).to_parquet(index=False)


def as_json(document: Mapping[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return [row.dropna().to_dict() for _, row in value.astype(object).iterrows()]
        if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index):
            return value.tolist()
        raise TypeError(f"a {type(value).__name__} is no number, text, list, dict or DataFrame")

    try:
        return to_json(document, fallback=plain)
    except (PydanticSerializationError, TypeError) as error:
        raise invalid("options", str(error)) from None


def expected(value: object, kind: type[Kind], name: str) -> Kind:
    if not isinstance(value, kind):
        raise invalid(name, f"Give a gridtoll.{kind.__name__}, not {type(value).__name__}")
    return value


def parsed(model: type[Model], fields: Mapping[str, Any]) -> Model:
    return validate(model, read_json(as_json(fields)), "The call")


def choice(kind: type[Choice], value: str, name: str) -> Choice:
    if value not in list(kind):
        raise invalid(name, f"Choose from {', '.join(kind)}")
    return kind(value)


def id_list(ids: Sequence[str]) -> list[str]:
    return [ids] if isinstance(ids, str) else [str(each) for each in ids]


def optional_id(given: str | None) -> str | None:
    return None if given is None else str(given)
