"""What the reply says of each table. Readers fill it in as they go, so a refusal has it too."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Ints
from app.schemas.tables import Sample, TableColumn, TableReading

_SAMPLE_ROWS = 5
_SAMPLED_ORIGINS = 12
"""Of files with the same header, only so many show samples."""


@dataclass(frozen=True)
class Origin:
    """A file or a sheet. `name` is how messages call it, and `header_row` is 0 if it has none."""

    name: str
    title: str
    file: str
    sheet: str | None = None
    header_row: int = 0
    is_header_given: bool = False
    """The request says where the header is."""


@dataclass(eq=False)
class ColumnView:
    """`sample` has a value for each of the table's `rows`."""

    header: str = ""
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sample: Sequence[Sample] = ()
    read_as: str | None = None
    unit: str | None = None

    def show(self, values: Iterable[Sample]) -> None:
        """JSON has no NaN or infinity, and a conversion's rounding error is only noise."""
        self.sample = [
            (float(f"{value:.12g}") if math.isfinite(value) else None)
            if isinstance(value, float)
            else value
            for value in values
        ]

    def reading(self, part: slice) -> TableColumn:
        sample = list(self.sample[part])
        return TableColumn(header=self.header, read_as=self.read_as, unit=self.unit, sample=sample)


@dataclass(eq=False)
class TableView:
    kind: str | None = None
    columns: list[ColumnView] = field(default_factory=list)
    _row_counts: list[tuple[Origin, int]] = field(default_factory=list)

    def show(self, origins: Sequence[Origin], origin_of_rows: Ints) -> Ints:
        """Takes the table's origins, and gives the rows that its samples are of."""
        counts = np.bincount(origin_of_rows, minlength=len(origins))
        self._row_counts = list(zip(origins, counts.tolist(), strict=False))
        place = np.arange(len(origin_of_rows)) - (np.cumsum(counts) - counts)[origin_of_rows]
        return np.flatnonzero((place < _SAMPLE_ROWS) & (origin_of_rows < _SAMPLED_ORIGINS))

    def readings(self) -> Iterator[TableReading]:
        start, columns = 0, []
        for number, (origin, count) in enumerate(self._row_counts):
            if number <= _SAMPLED_ORIGINS:
                part = slice(start, start := start + min(count, _SAMPLE_ROWS))
                columns = [column.reading(part) for column in self.columns]
            yield TableReading.model_construct(
                file=origin.file,
                sheet=origin.sheet,
                kind=self.kind if count or len(self._row_counts) == 1 else None,
                header_row=origin.header_row or None,
                row_count=count,
                columns=columns,
            )
