"""Tables with several rows a time, in which a column says what each row is of."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Ints
from app.core.ids import name_some
from app.formats.profiles.time_columns import Roles
from app.formats.tables.headers import composed, parse_header, words_of
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.steering import example
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid

PLACES = {"zone", "area", "region", "subsystem", "country", "state"}
_KINDS = {"load", "bus", "node", "zone", "area", "region", "generator", "gen", "unit", "plant"}
_KINDS |= {"branch", "line", "link", "element", "asset", "series", "variable", "technology", ""}
_ID_HEADERS = {kind + suffix for kind in _KINDS for suffix in ("", "id", "name", "number")} - {""}
_REMARKS = {"status", "flag", "quality", "note", "notes", "comment", "remark", "dst", "repeated"}
_ALTERNATIVES = re.compile(
    r"forecast|prognos|prevision|actual|day.?ahead|scenario|version|revis|provisional|prelim"
    r"|estimate|percentile|\bp\d0\b|price",
    re.IGNORECASE,
)
_MOST_NAMES = 50_000


@dataclass(frozen=True, eq=False)
class Group:
    """The rows of one series, and the snapshot of each. `part` is what its other labels say."""

    name: str | None
    part: str
    rows: Ints
    places: Ints


def _codes(column: Column) -> Ints:
    text = column.text if column.stored is None else pa.array(column.cells(), pa.large_string())
    encoded = pc.dictionary_encode(text)
    codes = encoded.indices.to_numpy().astype(np.int64)
    if pc.all(pc.string_is_ascii(encoded.dictionary)).as_py() is not False:
        return codes
    first: dict[str, int] = {}
    alike = [
        first.setdefault(composed(each), len(first)) for each in encoded.dictionary.to_pylist()
    ]
    return np.array(alike)[codes]


def _together(codes: Ints, more: Ints) -> Ints:
    return np.unique(codes * (more.max() + 1) + more, return_inverse=True)[1]


def time_codes(roles: Roles) -> Ints | None:
    """The same number for rows of the same time. A row index beside the time is no part of it."""
    columns = [column for role, column in roles.items() if role not in ("label", "index", "hours")]
    columns = columns or [roles[role] for role in ("label", "index") if role in roles][:1]
    codes = np.zeros(1, dtype=np.int64)
    for column in columns:
        codes = _together(codes, _codes(column))
    return codes if columns else None


def distinct(column: Column) -> list[str]:
    first_rows = np.sort(np.unique(_codes(column), return_index=True)[1])
    return column.take(first_rows[:_MOST_NAMES]).ids()


def times_repeat(time: Ints) -> bool:
    return bool(3 * (time.max() + 1) <= 2 * len(time))


def find_element_column(
    time: Ints, others: list[Column], names_element: Callable[[str], bool]
) -> Column | None:
    """The column whose values name the most elements, though it be one; else one headed so."""
    repeats = times_repeat(time)
    if len(others) < 2 or (not repeats and any(names_element(c.header) for c in others)):
        return None
    scores, headed = {}, []
    for column in others:
        sample, header = set(column.sample()), parse_header(column.header)
        if not sample or names_element(column.header) or _REMARKS & set(words_of(column.header)):
            continue
        is_headed = header.name in _ID_HEADERS and header.unit is None
        is_text = not all(map(looks_numeric, sample))
        # A last column `load` of figures is the load, though they be bus numbers too.
        is_id = is_headed and (is_text or header.name != "load" or column is not others[-1])
        headed += [column] if is_id else []
        if not is_text and not ((repeats or is_id) and all(map(names_element, sample))):
            continue
        names = distinct(column)
        count = sum(map(names_element, names))
        is_mostly = 2 * sum(map(names_element, cells := column.sample())) > len(cells)
        if count and (repeats or is_mostly):
            scores[column] = (is_text or is_id, count, is_headed)
    if scores:
        return max(scores, key=scores.__getitem__)
    return next((c for c in headed if len(distinct(c)) > 1), None) if repeats else None


def find_labels(time: Ints, element: Column | None, candidates: list[Column]) -> list[Column]:
    """The fewest columns that tell apart the rows that an element has at most of its times."""
    series = _codes(element) if element else np.zeros(len(time), np.int64)
    labels: list[Column] = []
    while candidates:
        pair = _together(time, series)
        first, count = np.unique(pair, return_index=True, return_counts=True)[1:]
        shared = np.bincount(series[first], count > 1) / np.bincount(series[first])
        if not (shared > 0.5).any():
            break
        scores = {}
        for column in candidates:
            codes = _codes(column)
            # One that has a new value in most rows is a remark or another time, and no label.
            if len(count) < (apart := _together(pair, codes).max() + 1) and (
                _together(series, codes).max() + 1 <= max(len(time) / 2, count.max() * len(shared))
            ):
                scores[column] = (apart, -codes.max())
        if not scores:
            break
        labels.append(max(scores, key=scores.__getitem__))
        candidates = [column for column in candidates if column is not labels[-1]]
        series = _together(series, _codes(labels[-1]))
    return labels


def are_alternatives(header: str, names: list[str]) -> bool:
    """A forecast and what came to pass are not two parts of one whole."""
    return any(map(_ALTERNATIVES.search, [header, *names[:100]]))


def refuse_alternatives(table: Table, label: Column) -> None:
    if not label.picks_rows and are_alternatives(label.header, names := distinct(label)):
        message = f"Rows share their time, and differ in being {name_some(n[:60] for n in names)}"
        likeliest = min(names, key=lambda name: "actual" not in name.lower())
        advice = f"keep one with where, as in {example({label.header: [likeliest]})}"
        raise invalid(table.locate(None, label), f"{message}; {advice}, or list those to sum")


def pivot(
    table: Table, time: Ints, element: Column | None, labels: list[Column]
) -> tuple[Ints, list[Group]]:
    """Each snapshot's first row, and the series. A time's second listing is another snapshot."""
    series = _codes(element) if element else np.zeros(len(time), np.int64)
    for label in labels:
        series = _together(series, _codes(label))
    pair = time * (series.max() + 1) + series
    order = np.argsort(pair, kind="stable")
    listing = np.empty(len(pair), dtype=np.int64)
    listing[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    snapshot = time * (listing.max() + 1) + listing
    _, first_rows, snapshot = np.unique(snapshot, return_index=True, return_inverse=True)
    places = np.argsort(np.argsort(first_rows))[snapshot]

    by_series = np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1])
    firsts = np.array([rows[0] for rows in by_series])
    names = element.take(firsts).ids() if element else None
    cells = [label.take(firsts).ids() for label in labels]
    groups = []
    for number, rows in enumerate(by_series):
        if names and not names[number]:
            raise invalid(table.locate(int(rows[0]), element), "The row has no id")
        part = " ".join(each[number] or "-" for each in cells)
        groups.append(Group(names[number] if names else None, part, rows, places[rows]))
    return np.sort(first_rows), groups
