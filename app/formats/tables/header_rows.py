"""A header of several rows, joined to one."""

import re
from collections import Counter

from app.formats.tables.headers import is_unit, parse_header

Levels = tuple[str, ...]
"""The parts of one column's header, from the top down."""


def join_rows(rows: list[list[str]]) -> list[Levels]:
    """An upper cell holds for the columns to its right, up to the next one at or above it."""
    headers: list[Levels] = []
    held = [""] * len(rows)
    for place in range(max(map(len, rows))):
        cells = [" ".join(row[place].split()) if place < len(row) else "" for row in rows]
        first = next((level for level, cell in enumerate(cells) if cell), None)
        if first is None:
            headers.append(())
            continue
        held = held[:first] + cells[first:]
        headers.append(tuple(dict.fromkeys(filter(None, held))))
    return headers


def header_text(levels: Levels) -> str:
    """A unit such as `A`, which would pass for part of the name, goes in brackets."""
    text = " ".join(levels)
    if len(levels) > 1 and is_unit(levels[-1]) and parse_header(text).unit is None:
        return f"{' '.join(levels[:-1])} [{levels[-1]}]"
    return text


def heads_groups(upper: list[str], lower: list[str]) -> bool:
    """Whether the row above a header is part of it: it tells equal headers apart."""
    repeated = [header for header, count in Counter(filter(None, lower)).items() if count > 1]
    is_figures = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in upper)
    if not repeated or is_figures or sum(map(bool, upper)) < 2:
        return False
    joined = list(filter(None, join_rows([upper, lower])))
    return len(set(joined)) > len(set(filter(None, lower)))
