"""Each branch's strongest contingencies, and a bound on all the others."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from app.core.arrays import Floats, Ints, largest_first, summing_matrix
from app.core.powerflow.dc import DcModel
from app.core.powerflow.transfers import Transfers

ROUNDING_NOISE = 1e-11
"""A factor under this is what rounding left of an exact zero."""

_RANKING_MARGIN = 1 + 1e-8
"""Covers impacts so close that they may have been ranked the wrong way round."""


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
        whole_rows: Iterable[tuple[Ints, Floats]],
        lengths: Iterable[int],
    ) -> Self:
        source_mw = np.ones(transfers.source_count)
        if transfers.blank:
            source_mw = _typical_mw(transfers.model)[: len(source_mw)]
        typical_mw = np.r_[(abs(sizes) @ source_mw)[:-1], 1]
        levels = np.unique(np.minimum([0, *lengths], transfers.blank))
        shape = len(transfers.model.network.branches.ids), levels[-1] + 1
        term, factor = np.full(shape, transfers.blank, dtype=np.int32), np.zeros(shape)
        rest_mw, every = np.zeros((len(levels), shape[0])), np.arange(len(transfers))
        for branches, rows in whole_rows:
            impact_mw = np.abs(rows)
            impact_mw *= typical_mw
            ranked = largest_first(transfers.total(every, impact_mw), shape[1])
            ranked_mw = np.take_along_axis(impact_mw, ranked, axis=1)
            # Ranking has left a few bits in every cell, so that none is quite 0.
            term[branches] = np.where(ranked_mw > 1e-300, ranked, transfers.blank)
            factor[branches] = np.take_along_axis(rows, ranked, axis=1)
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
