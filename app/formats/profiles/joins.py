"""Files that give the same elements at different times as one, and parts of a whole summed."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.dates import HOUR_S
from app.formats.profiles.frame import PERCENT_SIGNS
from app.formats.profiles.screening import is_total_name, is_total_of
from app.formats.profiles.snapshots import Series
from app.formats.profiles.targets import Target
from app.formats.profiles.timeline import with_missing_rows
from app.formats.reading import Reading
from app.formats.tables.headers import is_unit
from app.formats.tables.scales import power_unit, seems_measure
from app.formats.tables.table import Table
from app.schemas.imports import Gaps
from app.schemas.problems import invalid
from app.schemas.validation import check_count

Targeted = tuple[Series, list[Target]]
"""A series, and what each of its columns stands for."""


def join(files: list[Targeted], gaps: Gaps, reading: Reading) -> list[Targeted]:
    """Those that share no element stay apart, and are later laid side by side."""
    groups: list[tuple[set[object], list[Targeted]]] = []
    for series, targets in files:
        axis = "time" if series.time_s is not None else "label" if series.labels else id(series)
        own: set[object] = {(axis, target.kind, target.id) for target in targets}
        sharing = [group for group in groups if not own.isdisjoint(group[0])]
        members = [member for _, others in sharing for member in others] + [(series, targets)]
        groups = [group for group in groups if own.isdisjoint(group[0])]
        groups.append((own.union(*(keys for keys, _ in sharing)), members))
    joined = (
        _joined(members, gaps, reading) if members[1:] else members[0] for _, members in groups
    )
    return [_summed(series, targets, reading) for series, targets in joined]


def _joined(files: list[Targeted], gaps: Gaps, reading: Reading) -> Targeted:
    every = [series for series, _ in files]
    name = f"{every[0].file} and {len(every) - 1:,} more"
    columns: defaultdict[object, list[tuple[int, int]]] = defaultdict(list)
    for number, (_, targets) in enumerate(files):
        seen: Counter[object] = Counter()
        for place, target in enumerate(targets):
            seen[key := (target.kind, target.id, target.part)] += 1
            columns[key, seen[key]].append((number, place))
    starts = np.cumsum([0, *(len(series.rows) for series in every)])
    reading.allowance.check(name, 16 * int(starts[-1]) * len(columns))
    table, first_entries = _one_table(name, every)
    values = np.full((starts[-1], len(columns)), np.nan)
    entries = np.full(values.shape, -1)
    units = []
    for column, members in enumerate(columns.values()):
        unit, parts = _in_one_unit([(every[number], place) for number, place in members])
        units.append(unit)
        for (number, place), part in zip(members, parts, strict=True):
            rows = slice(starts[number], starts[number + 1])
            values[rows, column] = part
            if (own := every[number].entries) is not None:
                own = own[:, min(place, own.shape[1] - 1)]
                entries[rows, column] = np.where(own < 0, -1, own + first_entries[number])

    firsts = [members[0] for members in columns.values()]
    is_timed = every[0].time_s is not None
    series = Series(
        name,
        [every[number].names[place] for number, place in firsts],
        units,
        values,
        np.concatenate([each.rows for each in every]),
        [label for each in every for label in each.labels or ()] if not is_timed else None,
        np.concatenate([each.time_s for each in every]) if is_timed else None,
        np.concatenate(list(map(_hours, every)))
        if any(e.hours is not None for e in every)
        else None,
        table,
        entries,
    )
    keys = series.time_s if series.time_s is not None else _label_keys(series.labels or [])
    order = np.argsort(keys, kind="stable")
    series = series.take(order).merged(keys[order])[0]
    check_count(len(series.rows), reading.limits.max_snapshots, "snapshots", name)
    if is_timed and all(map(_is_unbroken, every)):
        series = with_missing_rows(series, np.round(_hours(series) * HOUR_S), gaps, reading)
    elif not is_timed:
        jumps = np.flatnonzero(np.diff(np.unique(keys)) > 1).tolist()
        message = f"In {name}, each row is one snapshot, though the count jumps after"
        reading.note("numbers_skipped", message, *((series.labels or [])[row] for row in jumps))
    return series, [files[number][1][place] for number, place in firsts]


def _hours(series: Series) -> Floats:
    return np.ones(len(series.rows)) if series.hours is None else series.hours


def _is_unbroken(series: Series) -> bool:
    """Not so for typical days, whose hours are weights."""
    assert series.time_s is not None
    return np.allclose(np.diff(series.time_s), _hours(series)[:-1] * HOUR_S)


def _label_keys(labels: list[str]) -> Floats:
    """Running numbers go in their own order, and names in that of the files."""
    if all(label.isascii() and label.isdecimal() and len(label) < 15 for label in labels):
        return np.array(labels, dtype=float)
    place = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([place[label] for label in labels], dtype=float)


def _one_table(name: str, every: list[Series]) -> tuple[Table, list[int]]:
    """The rows of all their tables, and where those of each start."""
    tables = [each.table or Table(name, "", [], np.zeros(0, np.int64)) for each in every]
    first_origins = np.cumsum([0, *(len(table.origins) for table in tables)])
    origin = [t.origin_of_rows() + first for t, first in zip(tables, first_origins, strict=False)]
    table = Table(
        name,
        "",
        [],
        np.concatenate([table.rows for table in tables]),
        origins=tuple(each for table in tables for each in table.origins),
        origin=np.concatenate(origin),
    )
    return table, np.cumsum([0, *(len(table.rows) for table in tables)]).tolist()


def _in_one_unit(columns: list[tuple[Series, int]]) -> tuple[str | None, list[Floats]]:
    """Units of power and energy become MW. A column with none goes only with MW."""
    written = [series.units[place] for series, place in columns]
    values = [series.values[:, place] for series, place in columns]
    if len(set(written)) == 1:
        return written[0], values
    units = [
        u if u and (is_unit(u) or power_unit(u) or seems_measure(u) or u == PERCENT_SIGNS) else None
        for u in written
    ]
    if set(units) <= {"%", PERCENT_SIGNS} or not any(units):
        return units[0], values
    scales = [power_unit(unit or "mw") for unit in units]
    if None in scales or (None in units and set(units) != {None, "mw"}):
        odd = next(number for number, unit in enumerate(units) if unit != units[0])
        (first, own), (other, place) = columns[0], columns[odd]
        message = f"It is in {units[odd] or 'no unit'}, and {first.file}, column "
        message += f"'{first.names[own]}' in {units[0] or 'none'}; state the unit of each in units"
        raise invalid(f"{other.file}, column '{other.names[place]}'", message)
    return "mw", [
        each * scale[0] / (_hours(series) if scale[1] else 1)
        for each, scale, (series, _) in zip(values, scales, columns, strict=True)
        if scale
    ]


def _summed(series: Series, targets: list[Target], reading: Reading) -> Targeted:
    """Where one part has a gap, so has the sum."""
    groups: defaultdict[object, list[int]] = defaultdict(list)
    for place, target in enumerate(targets):
        groups[(target.kind, target.id) if target.part else place].append(place)
    if len(groups) == len(targets):
        return series, targets
    units, columns, entries = [], [], []
    for places in groups.values():
        unit, parts = _in_one_unit([(series, place) for place in places])
        values = np.column_stack(parts)
        for number, place in enumerate(places if places[1:] else ()):
            own, name = values[:, number], targets[place].part
            is_telling = is_total_name(name) or len(np.unique(own)) > 2
            if is_telling and is_total_of(own, rest := np.delete(values, number, axis=1)):
                reading.note("columns_ignored", f"In {series.file}, totals are not read", name)
                values = rest
                break
        units.append(unit)
        columns.append(values.sum(axis=1))
        if series.entries is not None:
            own_entries = series.entries[:, np.minimum(places, series.entries.shape[1] - 1)]
            entries.append(own_entries.max(axis=1))
    firsts = [places[0] for places in groups.values()]
    series = replace(
        series,
        names=[series.names[place] for place in firsts],
        units=units,
        values=np.column_stack(columns),
        entries=np.column_stack(entries) if entries else None,
    )
    return series, [targets[place] for place in firsts]
