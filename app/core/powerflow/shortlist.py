"""Each branch's strongest contingencies, and a bound on all the others."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from app.core.arrays import Floats, Ints, Singles, largest_first, summing_matrix
from app.core.powerflow.dc import DcModel
from app.core.powerflow.transfers import Transfers

ROUNDING_NOISE = 1e-11
"""A factor under this is what rounding left of an exact zero."""

_RANKING_MARGIN = 1 + 1e-5
"""Impacts are ranked in single precision. This covers any that came out the wrong way round."""


@dataclass(frozen=True, eq=False)
class Shortlist:
    """(branches x length) terms and their T, in the order of their contingencies' impact.

    That is sum_t abs(T[k, t]) * typical_mw[t]. For a contingency that is not wholly among the
    first `lengths[n]` terms, it is at most `rest_mw[n, k]`.
    """

    term: NDArray[np.int32]
    factor: Floats
    lengths: Ints
    rest_mw: Floats
    source_mw: Floats
    typical_mw: Floats
    transfers: Transfers

    @classmethod
    def of(
        cls,
        transfers: Transfers,
        sizes: sparse.csr_array,
        columns: Iterable[tuple[Ints, Floats]],
        lengths: Iterable[int],
    ) -> Self:
        """`columns` gives some branches at a time, with (terms x those) of T."""
        source_mw = np.ones(transfers.source_count)
        if transfers.blank:
            source_mw = _typical_mw(transfers.model)[: len(source_mw)]
        typical_mw = np.r_[(abs(sizes) @ source_mw)[:-1], 1]
        levels = np.unique(np.minimum([0, *lengths], transfers.blank))
        shape = len(transfers.model.network.branches.ids), levels[-1] + 1
        term, factor = np.full(shape, transfers.blank, dtype=np.int32), np.zeros(shape)
        rest_mw = np.zeros((len(levels), shape[0]))
        for branches, factors in columns:
            impact_mw: NDArray[Any] = np.abs(factors, dtype=np.float32)
            impact_mw *= typical_mw.astype(np.float32)[:, None]
            transfers.total_down(impact_mw)
            ranked, each = _strongest(impact_mw, shape[1]), np.arange(len(branches))[:, None]
            ranked_mw = impact_mw[ranked, each]
            term[branches] = np.where(ranked_mw > 0, ranked, transfers.blank)
            factor[branches] = factors[ranked, each]
            rest_mw[:, branches] = ranked_mw[:, levels].T * _RANKING_MARGIN
        rest_mw[rest_mw < ROUNDING_NOISE * typical_mw.min()] = 0
        return cls(term, factor, levels, rest_mw, source_mw, typical_mw, transfers)

    def head(self, branches: Ints, length: int) -> tuple[Ints, Floats]:
        """A contingency that the cut would divide is left blank."""
        length, transfers = min(length, self.lengths[-1]), self.transfers
        terms = self.term[branches, :length].astype(np.int64)
        if not transfers.is_plain:
            following = transfers.outage[self.term[branches, length, None]]
            terms[transfers.outage[terms] == following] = transfers.blank
        return terms, self.factor[branches, :length]


def _strongest(impact_mw: Singles, count: int) -> Ints:
    """(columns x count): the rows of each column's largest cells, in falling order.

    If `count` groups of rows each have a cell of some size, no smaller cell is among the largest.
    The last row is the blank, which pads.
    """
    (height, width), groups = impact_mw.shape, 2 * count
    if height < 4 * groups:
        return largest_first(impact_mw.T.astype(float, order="C"), count)
    tops_mw = impact_mw[: height - height % groups].reshape(-1, groups, width).max(axis=0)
    least_mw = np.maximum(np.sort(tops_mw.T)[:, -count], np.finfo(np.float32).tiny)
    row, column = np.divmod(np.flatnonzero(impact_mw >= least_mw), width)
    row, lengths = (
        row[np.argsort(column.astype(np.int16), kind="stable")],
        np.bincount(column, minlength=width),
    )
    rows = np.full((width, max(lengths.max(), count)), height - 1)
    rows[np.arange(rows.shape[1]) < lengths[:, None]] = row
    ranked = largest_first(impact_mw[rows, np.arange(width)[:, None]].astype(float), count)
    return np.take_along_axis(rows, ranked, axis=1)


def _typical_mw(model: DcModel) -> Floats:
    """A guess at how large each source gets. A poor guess costs time, never accuracy.

    It tries generation in proportion to capacity, and the merit order at high and low load.
    """
    network = model.network
    generators, bands, load_mw = network.generators, network.bands, network.loads.mw
    capacity_mw = generators.max_mw * generators.in_service
    levels = np.array([1, 1, 0.6, 0.3])
    output_mw = np.outer(capacity_mw / (capacity_mw.sum() or 1), levels * load_mw.sum())
    if len(np.unique(bands.price)) > 1:
        order = np.argsort(bands.price, kind="stable")
        width_mw = (bands.width_mw * ~bands.is_bid)[order, None]
        room_mw = levels[1:] * load_mw.sum() - np.cumsum(width_mw, axis=0) + width_mw
        by_generator = summing_matrix(bands.generator[order], len(generators.ids))
        output_mw[:, 1:] = by_generator @ np.clip(room_mw, 0, width_mw)
    injection_mw = network.users_to_buses @ np.r_[output_mw, -np.outer(load_mw, levels)]
    flow_mw = np.abs(model.flows_mw(injection_mw)).max(axis=1)
    links = network.links
    link_mw = np.abs(np.nan_to_num([links.min_mw, links.max_mw, links.flow_mw], posinf=0, neginf=0))
    margin_mw = max(flow_mw.sum() / max(len(flow_mw), 1), 1)
    return np.r_[flow_mw + margin_mw, capacity_mw + 1, link_mw.max(axis=0) + 1]
