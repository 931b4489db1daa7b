"""The order of ids, and naming them in messages."""

from collections.abc import Iterable, Sequence

import numpy as np

from app.core.arrays import Ints


def id_key(element_id: str) -> tuple[int, str]:
    """Ids are ordered by length, then by code point, so "9" comes before "10"."""
    return len(element_id), element_id


def id_ranks(ids: Sequence[str]) -> Ints:
    """The place of each id in id order."""
    order = sorted(range(len(ids)), key=lambda index: id_key(ids[index]))
    return np.argsort(np.array(order, dtype=np.int64))


def positions(wanted: Iterable[str | None], ids: Sequence[str]) -> Ints:
    """Where each wanted id stands in `ids`, or -1."""
    place: dict[str | None, int] = {element_id: index for index, element_id in enumerate(ids)}
    return np.array([place.get(element_id, -1) for element_id in wanted], dtype=np.int64)


def name_some(ids: Iterable[str], most: int = 10) -> str:
    """The first few ids, quoted, and how many more there are."""
    listed = list(ids)
    text = ", ".join(f"'{element_id}'" for element_id in listed[:most])
    return text if len(listed) <= most else f"{text} and {len(listed) - most:,} more"
