"""Array types, and working in slabs so that memory stays bounded."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from app.core.interrupt import checkpoint

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Flows = NDArray[Any]
"""Real in MW, or complex in MVA."""

CACHE_CELLS = 2**17
"""Cells in a slab that is passed over several times: small enough to stay in the CPU's cache."""

_QUICK_SORT_WIDTH = 256
"""NumPy sorts rows up to this wide in the CPU's registers, many times faster than wider ones."""


def slabs(count: int, width: int, cells: int = CACHE_CELLS, least: int = 1) -> Iterator[slice]:
    """Slices of `count` rows, each `width` wide, holding about `cells` cells at a time."""
    step = max(least, cells // max(width, 1))
    for start in range(0, count, step):
        checkpoint()
        yield slice(start, min(start + step, count))


def groups(number: Ints) -> list[Ints]:
    """For each distinct number, in rising order, the positions at which it stands."""
    order = np.argsort(number, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(number[order])) + 1) if len(order) else []


def summing_matrix(group: Ints, group_count: int) -> sparse.csr_array:
    """The (groups x members) matrix that adds up the members of each group."""
    starts = np.zeros(group_count + 1, dtype=np.int64)
    np.cumsum(np.bincount(group, minlength=group_count), out=starts[1:])
    entries = np.ones(len(group)), np.argsort(group, kind="stable"), starts
    return sparse.csr_array(entries, shape=(group_count, len(group)))


def ratio(top: Floats, bottom: Floats, least: float) -> Floats:
    """`top / bottom`, and 0 wherever `bottom` is under `least`."""
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.divide(top, bottom, out=np.zeros(shape), where=bottom >= least)


def largest_first(sizes: Floats, count: int) -> Ints:
    """The places of each row's `count` largest sizes, in falling order. Overwrites `sizes`.

    Floats that are not negative sort like their bits. Writing each one's place over its last few
    bits lets a plain sort stand in for an argsort, which is ten times slower among many zeros.
    Sizes within a billionth of each other may change places.
    """
    width = sizes.shape[1]
    place_bits = (1 << width.bit_length()) - 1
    keys = sizes.view(np.int64)
    keys &= ~place_bits
    keys |= np.arange(width)
    groups = min(4 * count, max(_QUICK_SORT_WIDTH, 3 * count // 2))
    if width >= max(2 * groups, _QUICK_SORT_WIDTH):
        keys = _without_smallest(keys, count, groups)
    return np.sort(keys, axis=1)[:, : -count - 1 : -1] & place_bits


def _without_smallest(keys: Ints, count: int, groups: int) -> Ints:
    """Shorter rows that still hold each row's `count` largest keys, padded with the least.

    If `count` groups each have a key of some size, no smaller key is among the largest.
    """
    height, width = keys.shape
    tops = keys[:, : width - width % groups].reshape(height, -1, groups).max(axis=1)
    cells = np.flatnonzero(keys >= np.sort(tops, axis=1)[:, -count, None])
    lengths = np.diff(np.searchsorted(cells, np.arange(height + 1) * width))
    short = np.full((height, lengths.max()), np.iinfo(np.int64).min)
    short[np.arange(short.shape[1]) < lengths[:, None]] = keys.ravel()[cells]
    return short
