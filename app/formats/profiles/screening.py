"""What a profile holds besides good values: empty columns, totals, spikes and runs of zeros."""

from collections.abc import Callable, Iterable

import numpy as np

from app.core.arrays import Bools, Floats
from app.formats.profiles.frame import Frame, source_names
from app.formats.profiles.snapshots import Series
from app.formats.reading import Reading
from app.formats.tables.headers import parse_header
from app.formats.tables.scales import power_unit
from app.formats.tables.table import Column
from app.schemas.problems import Invalid, invalid

_TOTALS = {"total", "system", "sum", "totalload", "systemload", "totaldemand"}
_SPIKE = 5
_NEIGHBOURS = 6
"""On each side."""
_MOST_PLACES = 10


def without_empty(frame: Frame, reading: Reading) -> Frame:
    valued: dict[Column, Bools] = {}
    empty = []
    for source in frame.sources:
        if source.entries is None:
            has_values = any(
                c.valued().any() for c in (source.column.take(slice(5)), source.column)
            )
        else:
            if source.column not in valued:
                valued[source.column] = source.column.valued()
            has_values = bool(valued[source.column][source.entries].any())
        empty += [] if has_values else [source]
    if len(empty) == len(frame.sources):
        raise invalid(frame.table.name, "The table has no values; leave it out with skip")
    message = f"In {frame.table.name}, these have no values and are skipped"
    reading.note("columns_empty", message, *(f"{s.name} {s.part}".strip() for s in empty))
    return frame.without(empty)


def is_total_name(name: str) -> bool:
    return parse_header(name).name in _TOTALS


def is_total_of(total: Floats, parts: Floats) -> bool:
    """Of two parts or more, within rounding, wherever all have values."""
    known = ~np.isnan(total + parts.sum(axis=1))
    total, parts = total[known], parts[known]
    rounding = (parts.shape[1] + 1) / 2 * ((parts % 1 == 0).all() or (total % 1 == 0).all())
    slack = np.clip(rounding, 1e-3 * np.abs(total), 1e-2 * np.abs(total)) + 1e-9
    return bool(
        parts.shape[1] > 1 and total.any() and (np.abs(total - parts.sum(axis=1)) <= slack).all()
    )


def without_totals(frame: Frame, names_element: Callable[[str], bool], reading: Reading) -> Frame:
    """A column that is no element, and equals the sum of the elements' or of all the others."""
    known = np.array([names_element(source.element) for source in frame.sources])
    if known.all() or not known.any():
        return frame
    try:
        values, units = frame.values(frame.sources, reading)
    except Invalid:  # It is refused later, if the column that has the fault is read at all.
        return frame
    values *= [(power_unit(unit or "") or (1,))[0] for unit in units]
    totals = [
        frame.sources[place]
        for place in np.flatnonzero(~known)[:100].tolist()
        if is_total_of(values[:, place], values[:, known])
        or is_total_of(values[:, place], np.delete(values, place, axis=1))
    ]
    message = f"In {frame.table.name}, these are totals of the others and are skipped"
    reading.note("totals_skipped", message, *source_names(totals))
    return frame.without(totals)


def find_spikes(values: Floats) -> Bools:
    """Values over five times the median of their neighbours, where that is above zero."""
    count = len(values)
    spikes = np.zeros(values.shape, dtype=bool, order="F")
    row = np.arange(count)
    neighbours = np.minimum(row, _NEIGHBOURS) + np.minimum(row[::-1], _NEIGHBOURS)
    for place in range(values.shape[1] if count > 4 else 0):
        size = np.abs(values[:, place])
        limit = np.where(size > 0, _SPIKE * size, np.inf)
        if size.max() > limit.min():
            below = np.zeros(count, dtype=np.int8)
            for shift in range(1, _NEIGHBOURS + 1):
                below[shift:] += size[shift:] > limit[:-shift]
                below[:-shift] += size[:-shift] > limit[shift:]
            spikes[:, place] = 2 * below > neighbours
    return spikes


def tell_spikes(series: Series, spikes: Bools, reading: Reading) -> None:
    if count := int(spikes.sum()):
        rows = np.flatnonzero(spikes.any(axis=1))[:_MOST_PLACES].tolist()
        cells = [(row, int(place)) for row in rows for place in np.flatnonzero(spikes[row])]
        places = _some((series.locate(*cell) for cell in cells[:_MOST_PLACES]), count)
        message = "A value over five times the median of its neighbours is kept, but sets no scale"
        reading.tell("spikes", f"{message}: {places}.")


def tell_zeros(series: Series, place: int, reading: Reading) -> None:
    edges = np.flatnonzero(np.diff(series.values[:, place] == 0, prepend=False, append=False))
    if runs := edges.reshape(-1, 2).tolist():
        places = (
            f"{end - start:,} from {series.locate(start, place)}"
            for start, end in runs[:_MOST_PLACES]
        )
        message = "The load is 0, which may stand for a missing value, in so many snapshots"
        reading.tell("zero_load", f"{message}: {_some(places, len(runs))}.")


def _some(places: Iterable[str], count: int) -> str:
    more = f"; and {count - _MOST_PLACES:,} more" if count > _MOST_PLACES else ""
    return "; ".join(places) + more
