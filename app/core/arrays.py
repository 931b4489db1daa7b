"""Array types, and working in slabs so that memory stays bounded."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from app.core.interrupt import checkpoint

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

CACHE_CELLS = 2**17
"""Cells in a slab that is passed over several times: small enough to stay in the CPU's cache."""


def slabs(count: int, width: int, cells: int = CACHE_CELLS, least: int = 1) -> Iterator[slice]:
    """Slices of `count` rows, each `width` wide, holding about `cells` cells at a time."""
    step = max(least, cells // max(width, 1))
    for start in range(0, count, step):
        checkpoint()
        yield slice(start, min(start + step, count))


def summing_matrix(group: Ints, group_count: int) -> sparse.csr_array:
    """The (groups x members) matrix that adds up the members of each group."""
    members = np.arange(len(group))
    return sparse.csr_array(
        (np.ones(len(group)), (group, members)), shape=(group_count, len(group))
    )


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
    if count < width:
        keys.partition(width - count, axis=1)
    return np.sort(keys[:, width - count :], axis=1)[:, ::-1] & place_bits
