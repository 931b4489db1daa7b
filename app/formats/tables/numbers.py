"""Numbers in any spelling: decimal commas, thousands separators, signs and symbols."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools, Floats
from app.formats.reading import Reading
from app.formats.tables.table import GAP_MARKS, Column, Table, flags
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.imports import DecimalMark
from app.schemas.problems import MAX_FAULTS, Fault, invalid, refuse_if_any
from app.schemas.spelling import OTHER_MARK, SPACES, SYMBOL, number_pattern

_TIDYING = (
    ("[\u2212\u2013]", "-"),
    (f"^([-(]?){SYMBOL}", r"\1"),
    (f"{SYMBOL}$|[{SPACES}]?%$|^['+]", ""),
    (r"^\(([\d.,]+)\)$", r"-\1"),
    (r"^([\d.,]+)-$", r"-\1"),
    (f"(\\d)[{SPACES}'\u2019](\\d{{3}})", r"\1_\2"),
    (f"(\\d)[{SPACES}'\u2019](\\d{{3}})", r"\1_\2"),
)
_EITHER_WAY = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_UNUSUAL = r"[^\d.,eE-]|\d-$"
_LOOKS_NUMERIC = re.compile(
    rf"['(+\-\u2212]?(?:{SYMBOL})?-?[.,]?\d[\d.,'\u2019{SPACES}]*([eE][-+]?\d+)?(?:{SYMBOL}|[%)-])?"
)


def looks_numeric(cell: str) -> bool:
    return len(cell) < 60 and _LOOKS_NUMERIC.fullmatch(cell) is not None


@dataclass(frozen=True, eq=False)
class Numbers:
    """NaN stands for a gap. Cells with a percent sign hold the figure before it."""

    values: Floats
    in_percent: bool = False


def read_numbers(table: Table, column: Column, reading: Reading) -> Numbers:
    """A column's numbers, or a refusal that names the cells that are none."""
    text, in_percent = column.text, False
    values = _plain(table, text, reading)
    if values is None:
        gap = flags(pc.is_in(pc.utf8_lower(text), pa.array(GAP_MARKS, text.type)))
        percent = flags(pc.ends_with(text, "%"))
        values = _spelled(table, column, gap, reading)
        if in_percent := bool(percent.any()):
            bare = ~percent & ~gap & (values != 0)
            bare |= column.stored is not None and np.nan_to_num(column.stored) != 0
            _refuse(table, column, bare, "has no percent sign, unlike others in its column")
    if column.stored is not None:
        values = np.where(np.isnan(column.stored), values, column.stored)
    return Numbers(values, in_percent)


def read_required(table: Table, column: Column, reading: Reading) -> Floats:
    """For a column that may have no gaps."""
    values = read_numbers(table, column, reading).values
    _refuse(table, column, ~(np.abs(values) <= MAX_MAGNITUDE), "is missing or too large")
    return values


def _matches(text: pa.Array, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(text, pattern))


def _plain(table: Table, text: pa.Array, reading: Reading) -> Floats | None:
    """The quick way, for numbers as programs write them."""
    if reading.decimal_mark == DecimalMark.COMMA:
        return None
    try:
        values = pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64())
    except pa.ArrowInvalid:
        return None
    if table.delimiter != "," and reading.decimal_mark is None:
        pointed = flags(pc.match_substring(text, "."))
        first = text.take(np.flatnonzero(pointed)[:100])
        if len(first) and _matches(first, _EITHER_WAY).all():
            return None
    return values.to_numpy(zero_copy_only=False)


def _tidy(text: pa.Array) -> pa.Array:
    if _matches(text, _UNUSUAL).any():
        for pattern, replacement in _TIDYING:
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _spelled(table: Table, column: Column, gap: Bools, reading: Reading) -> Floats:
    text = _tidy(pc.if_else(gap, "0", column.text))
    infinite = _matches(text, "(?i)^-?inf(inity)?$")
    fits = {mark: _matches(text, number_pattern(mark)) | infinite for mark in OTHER_MARK}
    _refuse(table, column, ~fits["."] & ~fits[","], "is not a number")

    shown = {mark: int((fits[mark] & ~fits[OTHER_MARK[mark]]).sum()) for mark in OTHER_MARK}
    if reading.decimal_mark:
        mark = "," if reading.decimal_mark == DecimalMark.COMMA else "."
    elif any(shown.values()):
        mark = max(shown, key=shown.__getitem__)
    else:
        mark = _mark_from_table(table, column, text)
    _refuse(table, column, ~fits[mark], f"is not a number with '{mark}' as its decimal mark")

    for old, new in ((OTHER_MARK[mark], ""), ("_", ""), (",", ".")):
        text = pc.replace_substring(text, old, new)
    return np.where(gap, np.nan, pc.cast(text, pa.float64()).to_numpy())


def _mark_from_table(table: Table, column: Column, text: pa.Array) -> str:
    """For a column whose own numbers, such as 1.234, do not settle it."""
    doubtful = np.flatnonzero(_matches(text, _EITHER_WAY))
    if not len(doubtful):
        return "."
    if not table.decimal_marks:
        table.decimal_marks.update(_marks_shown(table))
    shown = [mark for mark, is_shown in table.decimal_marks.items() if is_shown]
    if len(shown) == 1:
        return shown[0]
    has_comma = pc.any(pc.match_substring(text, ",")).as_py()
    if not has_comma and not shown and table.delimiter in (",", None):
        return "."
    cell = text[doubtful[0]].as_py()
    small, large = cell.replace(",", "."), re.sub("[.,]", "", cell)
    message = f"'{cell}' may be {small} or {large}; set decimal_mark to point or comma"
    raise invalid(table.locate(int(doubtful[0]), column), message)


def _marks_shown(table: Table) -> dict[str, bool]:
    shown = dict.fromkeys(OTHER_MARK, False)
    for column in table.columns:
        if all(map(looks_numeric, column.sample()[:20])):
            text = _tidy(column.text)
            fits = {mark: _matches(text, number_pattern(mark)) for mark in OTHER_MARK}
            for mark, other in OTHER_MARK.items():
                shown[mark] |= bool((fits[mark] & ~fits[other]).any())
    return shown


def _refuse(table: Table, column: Column, wrong: Bools, complaint: str) -> None:
    rows = np.flatnonzero(wrong)[: MAX_FAULTS + 1]
    cells = column.take(rows).cells()
    faults = (
        Fault(location=table.locate(row, column), message=f"'{cell:.60}' {complaint}")
        for row, cell in zip(rows.tolist(), cells, strict=True)
    )
    refuse_if_any(table.name, faults)
