"""Tables as data. The page's script sorts, filters and totals them, and draws a page of rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Column:
    title: str
    source: str | Callable[[Any], Any]
    """A row's key, or a function of the row."""
    kind: str = "text"
    """`text`, `status`, `number`, `percent` of a fraction, `exact` text, or `money`."""
    decimals: int = 0
    link: Callable[[Any], str | None] | None = None
    is_summed: bool = False

    def cell(self, row: Any) -> Any:
        value = row[self.source] if isinstance(self.source, str) else self.source(row)
        if value is None:
            return None
        if self.kind == "money":
            value = f"{Decimal(value):z.2f}"
        elif self.kind in ("number", "percent"):
            value = round(float(value) * (100 if self.kind == "percent" else 1), self.decimals + 2)
        return [value, self.link(row)] if self.link else value


def money(title: str, source: str | Callable[[Any], Any], is_summed: bool = True) -> Column:
    return Column(title, source, "money", 2, is_summed=is_summed)


def figure(title: str, source: str | Callable[[Any], Any], decimals: int = 1) -> Column:
    return Column(title, source, "number", decimals)


def percent(title: str, source: str | Callable[[Any], Any]) -> Column:
    return Column(title, source, "percent", 1)


def table(title: str, rows: Iterable[Any], *columns: Column, size: int = 25) -> dict[str, Any]:
    """A column with nothing in it is left out."""
    rows = list(rows)
    filled = [(column, [column.cell(row) for row in rows]) for column in columns]
    filled = [(column, cells) for column, cells in filled if any(c is not None for c in cells)]
    return {
        "title": title,
        "size": size,
        "columns": [
            {"title": c.title, "kind": c.kind, "decimals": c.decimals, "summed": c.is_summed}
            for c, _ in filled
        ],
        "rows": list(zip(*(cells for _, cells in filled), strict=True)),
    }
