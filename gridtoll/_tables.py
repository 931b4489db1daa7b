"""The API's replies as DataFrames."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, get_args

import pandas as pd
from pydantic import BaseModel

from app.schemas.base import Amount
from app.schemas.results import Factors
from app.services.common.paging import EVERYTHING, Paging

_FLOATS_HOLD_CENTS = 2**46
_MONEY_MARKS = Decimal, get_args(Amount)[1]
"""What the type of a field of money holds: in a request, and in a reply."""


def _holds(kind: Any, *marks: object) -> bool:
    return kind in marks or any(_holds(each, *marks) for each in get_args(kind))


def money(texts: Iterable[str | None]) -> pd.Series:
    """Floats, unless an amount is too large for a float to hold its cents."""
    exact = [Decimal(text) if isinstance(text, str) else None for text in texts]
    fits = all(abs(amount) < _FLOATS_HOLD_CENTS for amount in exact if amount)
    return pd.Series(exact, dtype=float if fits else object)


def table(model: type[BaseModel], rows: Iterable[BaseModel], *without: str) -> pd.DataFrame:
    """A column for each field. An object or a map becomes one for each key: `demand.mean`."""
    documents = [row.model_dump(mode="json", exclude=set(without)) for row in rows]
    kinds = {n: f.rebuild_annotation() for n, f in model.model_fields.items() if n not in without}
    columns: dict[str, pd.Series] = {}
    for name, kind in kinds.items():
        cells = [each[name] for each in documents]
        maps = [cell for cell in cells if isinstance(cell, Mapping)]
        keys = dict.fromkeys(key for cell in maps for key in cell)
        split = {f"{name}.{key}": [(cell or {}).get(key) for cell in cells] for key in keys}
        for header, values in (split or {name: cells}).items():
            is_number = _holds(kind, float) and not any(isinstance(v, dict | list) for v in values)
            columns[header] = (
                money(values)
                if _holds(kind, *_MONEY_MARKS)
                else pd.Series(values, dtype=float if is_number else None)
            )
    return pd.DataFrame(columns)


def factor_table(page_at: Callable[[Paging], Factors]) -> pd.DataFrame:
    parts, cursor = [], "0"
    while cursor:
        page = page_at(replace(EVERYTHING, after=int(cursor)))
        index = pd.Index([row.branch_id for row in page.items], name="branch_id")
        values = [row.values for row in page.items]
        parts.append(pd.DataFrame(values, index, page.columns, dtype=float))
        cursor = page.next_cursor or ""
    return pd.concat(parts).rename_axis(columns=page.column_kind)
