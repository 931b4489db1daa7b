"""Values by snapshot and column, each of which can be located in its file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.tables.table import Table
from app.schemas.problems import Fault, invalid, refuse_if_any

GAP_ADVICE = "set gaps to interpolate or drop"


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is (snapshots x names). `rows` are the file's row numbers, 0 for a missing row.

    What the file does not say is None. `labels` are its running numbers or names.
    """

    file: str
    names: list[str]
    units: list[str | None]
    values: Floats
    rows: Ints
    labels: list[str] | None = None
    time_s: Floats | None = None
    hours: Floats | None = None
    table: Table | None = None
    """Without its columns."""
    entries: Ints | None = None
    """The row of `table` that each value is in, or -1. One column may stand for all."""

    def take(self, kept: Ints) -> Self:
        if np.array_equal(kept, np.arange(len(self.rows))):
            return self
        return replace(
            self,
            values=self.values[kept],
            rows=self.rows[kept],
            labels=self.labels and [self.labels[row] for row in kept.tolist()],
            time_s=None if self.time_s is None else self.time_s[kept],
            hours=None if self.hours is None else self.hours[kept],
            entries=None if self.entries is None else self.entries[kept],
        )

    def spread(self, place: Ints, count: int) -> Self:
        """With its rows at these places among `count`, and gaps between them."""
        values, rows = np.full((count, len(self.names)), np.nan), np.zeros(count, np.int64)
        values[place], rows[place] = self.values, self.rows
        entries = None
        if self.entries is not None:
            entries = np.full((count, self.entries.shape[1]), -1)
            entries[place] = self.entries
        return replace(self, values=values, rows=rows, labels=None, entries=entries)

    def merged(self, keys: Floats) -> tuple[Self, Ints]:
        """One row for those that have the same of these rising keys; also the first of each."""
        firsts = np.flatnonzero(np.diff(keys, prepend=np.nan))
        if len(firsts) == len(keys):
            return self, firsts
        values = self.values if self.hours is None else np.c_[self.values, self.hours]
        low, high = (each.reduceat(values, firsts) for each in (np.fmin, np.fmax))
        if (differ := ~np.isclose(low, high, rtol=1e-6, atol=0, equal_nan=True)).any():
            group, place = np.argwhere(differ)[0].tolist()
            rows = np.flatnonzero(keys == keys[firsts[group]])
            one, other = (rows[f(values[rows, place])] for f in (np.nanargmin, np.nanargmax))
            self._refuse_overlap(min(one, other), max(one, other), place, values)
        entries = None if self.entries is None else np.maximum.reduceat(self.entries, firsts)
        return replace(self.take(firsts), values=low[:, : len(self.names)], entries=entries), firsts

    def _refuse_overlap(self, first: int, second: int, place: int, values: Floats) -> None:
        column = place if place < len(self.names) else None
        unit = " hours" * (column is None)
        message = (
            f"It has {values[second, place]:g}{unit} where {self.locate(first, column)} has "
            f"{values[first, place]:g}{unit}. Files that overlap must agree; skip one, or if "
            'they are of different elements say so in columns: {"North": "its file!its header"}'
        )
        raise invalid(self.locate(second, column), message)

    def locate(self, row: int, column: int | None = None) -> str:
        place = f"{self.file}, row {self.rows[row]}" if self.rows[row] else self.file
        if self.table is not None and self.entries is not None:
            entries = self.entries[row]
            own = entries[column] if column is not None and column < len(entries) else -1
            if (entry := own if own >= 0 else next(iter(entries[entries >= 0]), -1)) >= 0:
                place = self.table.locate(int(entry))
        return place if column is None else f"{place}, column '{self.names[column]:.80}'"

    def refuse_where(self, wrong: Bools, message: str) -> None:
        """`wrong` is shaped like `values`."""
        cells = np.argwhere(wrong) if wrong.any() else ()
        faults = (Fault(location=self.locate(row, place), message=message) for row, place in cells)
        refuse_if_any(self.file, faults)
