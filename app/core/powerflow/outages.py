"""Line outage distribution factors, and finding the few outages that can matter.

After the outage of branch m, branch k carries f_k + L[k, m] * f_m, where
L[k, m] = T[k, m] / (1 - T[m, m]) and T[k, m] = H[k, from_m] - H[k, to_m].

L is never held whole. Each branch keeps a shortlist of its strongest outages and a bound on all
the others; where that bound could matter, its whole row is worked out again. Nothing is dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from app.core.arrays import Bools, Floats, Ints, largest_first, slabs, summing_matrix
from app.core.ids import name_some
from app.core.lazy import cached_property
from app.core.network.topology import find_bridges
from app.core.outcomes import StudyError
from app.core.powerflow.dc import DcModel

NO_OUTAGE = -1
SHORTLIST_LENGTHS = (8, 32, 128)
"""A branch reads only as far down its shortlist as the flows at hand require."""

_RANKING_MARGIN = 1 + 1e-8
"""Covers impacts so close that they may have been ranked the wrong way round."""

_ROUNDING_NOISE = 1e-11
"""A factor under this is what rounding left of an exact zero."""


@dataclass(frozen=True, eq=False)
class States:
    """Branches, each under one outage or none. Normal states have a factor of 0."""

    branch: Ints
    outage: Ints
    factor: Floats

    @classmethod
    def normal(cls, branches: Ints) -> Self:
        return cls(branches, np.full(len(branches), NO_OUTAGE), np.zeros(len(branches)))

    @classmethod
    def joined(cls, parts: "list[States]") -> Self:
        fields = zip(*((part.branch, part.outage, part.factor) for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def __len__(self) -> int:
        return len(self.branch)

    def __getitem__(self, which: Ints | Bools | slice) -> "States":
        return States(self.branch[which], self.outage[which], self.factor[which])

    def apply(self, by_branch: Floats) -> Floats:
        """(states x columns): row k plus the factor times row m, such as post-outage flows."""
        return self.weights(len(by_branch)) @ by_branch

    def weights(self, branch_count: int) -> sparse.csr_array:
        """(states x branches): each state's flow as a sum of branch flows."""
        branch = np.stack([self.branch, np.maximum(self.outage, 0)], axis=1).ravel()
        weight = np.stack([np.ones(len(self)), self.factor], axis=1).ravel()
        starts = np.arange(0, len(branch) + 1, 2)
        return sparse.csr_array((weight, branch, starts), shape=(len(self), branch_count))

    def pick(self, normal: Floats, post_outage: Floats) -> Floats:
        """For each state, its branch's value from the array that fits it."""
        return np.where(self.outage == NO_OUTAGE, normal[self.branch], post_outage[self.branch])


@dataclass(frozen=True, eq=False)
class _Shortlist:
    """Each branch's strongest outages, in order.

    Past the first `lengths[n]` of them, abs(L[k, m]) * typical_mw[m] is at most `rest_mw[n, k]`.
    """

    outage: NDArray[np.int32]
    factor: Floats
    lengths: Ints
    rest_mw: Floats
    typical_mw: Floats

    def head(self, branches: Ints, length: int) -> tuple[Ints, Floats]:
        return self.outage[branches, :length].astype(np.int64), self.factor[branches, :length]


class OutageFactors:
    def __init__(self, model: DcModel, listed: Bools | None = None) -> None:
        """`listed` narrows the outages, which default to every branch that is not a bridge."""
        self.model = model
        is_bridge = find_bridges(model.network)
        listed = np.ones_like(is_bridge) if listed is None else listed
        self._meshed = model.network.branches.carries_flow & ~is_bridge
        self.outages = np.flatnonzero(self._meshed & listed)
        self.skipped_bridges = np.flatnonzero(is_bridge & listed)

    @cached_property
    def _shift_per_angle(self) -> sparse.csr_array:
        """The outages' incidence rows, each divided by 1 - T[m, m]."""
        incidence = self.model.incidence[self.outages]
        remainder = 1 - self.model.own_transfer_share(self.outages)
        if (singular := self.outages[np.abs(remainder) < 1e-13]).size:
            names = name_some(self.model.network.branches.ids[m] for m in singular)
            raise StudyError(
                f"After the outage of branch {names} the remaining reactances cancel, so there is "
                "no power flow. Correct them, or leave the branch out of dispatch.outages."
            )
        return incidence.multiply(1 / remainder[:, None]).tocsr()

    def rows(self, branches: Ints) -> Floats:
        """(chosen branches x outages) of L, with 0 for a branch's own outage."""
        factors = (self._shift_per_angle @ self.model.ptdf_transposed(branches)).T.copy()
        factors[~self._meshed[branches]] = 0
        row = np.flatnonzero(np.isin(branches, self.outages))
        factors[row, np.searchsorted(self.outages, branches[row])] = 0
        return factors

    @cached_property
    def _shortlist(self) -> _Shortlist:
        typical_mw = np.ones(len(self._meshed))
        if len(self.outages):
            typical_mw = _typical_flow_mw(self.model)
        lengths = np.unique(np.minimum(SHORTLIST_LENGTHS, len(self.outages)))
        outage = np.zeros((len(typical_mw), lengths[-1]), dtype=np.int32)
        factor, rest_mw = np.zeros(outage.shape), np.zeros((len(lengths), len(typical_mw)))
        partial = lengths < len(self.outages)
        for branches, rows in self._whole_rows(np.flatnonzero(self._meshed)):
            impact_mw = np.abs(rows)
            impact_mw *= typical_mw[self.outages]
            ranked = largest_first(impact_mw, min(lengths[-1] + 1, len(self.outages)))
            outages, factors = self.outages[ranked], np.take_along_axis(rows, ranked, axis=1)
            outage[branches] = outages[:, : lengths[-1]]
            factor[branches] = factors[:, : lengths[-1]]
            next_mw = (
                np.abs(factors[:, lengths[partial]]) * typical_mw[outages[:, lengths[partial]]]
            )
            rest_mw[np.ix_(partial, branches)] = next_mw.T * _RANKING_MARGIN
        rest_mw[rest_mw < _ROUNDING_NOISE * typical_mw.min(initial=np.inf)] = 0
        return _Shortlist(outage, factor, lengths, rest_mw, typical_mw)

    def prepare(self) -> None:
        """Do now the work that the first search would begin with."""
        _ = self._shortlist

    def _whole_rows(self, branches: Ints) -> Iterator[tuple[Ints, Floats]]:
        for part in self.model.slabs(len(branches) if len(self.outages) else 0):
            yield branches[part], self.rows(branches[part])

    def strongest(self, branches: Ints) -> States:
        """The few outages that tend to move each of these branches' flows most."""
        outages, factors = self._shortlist.head(branches, SHORTLIST_LENGTHS[0])
        states = States(np.repeat(branches, outages.shape[1]), outages.ravel(), factors.ravel())
        return states[np.abs(states.factor) >= _ROUNDING_NOISE]

    def reaching(self, flow_mw: Floats, floor_mw: Floats) -> States:
        """Post-outage states, among them all in which a branch's flow reaches its floor.

        Each flow lies within `middle +- spread` over the snapshots, which bounds
        abs(f_k + L f_m) by abs(middle_k + L middle_m) + spread_k + abs(L) spread_m.
        """
        high, low = flow_mw.max(axis=1), flow_mw.min(axis=1)
        middle, spread = (high + low) / 2, (high - low) / 2
        largest = np.abs(middle) + spread

        def passing(branches: Ints, outages: Ints, factors: Floats) -> States:
            bound = np.abs(middle[branches, None] + factors * middle[outages])
            bound += np.abs(factors) * spread[outages]
            row, column = np.nonzero(bound >= (floor_mw - spread)[branches, None])
            outage = np.broadcast_to(outages, factors.shape)[row, column]
            return States(branches[row], outage, factors[row, column])

        watched = self._meshed & np.isfinite(floor_mw)
        found = [States.normal(self.outages[:0])]
        for branches, outages, factors in self._rows_to_search(
            watched, largest, floor_mw - largest
        ):
            found.append(passing(branches, outages, factors))
        states = States.joined(found)
        return states[np.abs(states.factor) >= _ROUNDING_NOISE]

    def _rows_to_search(
        self, watched: Bools, largest_mw: Floats, rise_mw: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Branches, outages and factors that hold every outage able to add `rise_mw`."""
        if not watched.any():
            return
        shortlist = self._shortlist
        loading = (largest_mw / shortlist.typical_mw)[self.outages].max(initial=0)
        unsure = np.flatnonzero(watched)
        for length, rest_mw in zip(shortlist.lengths, shortlist.rest_mw, strict=True):
            is_sure = (rest_mw[unsure] == 0) | (rest_mw[unsure] * loading < rise_mw[unsure])
            sure, unsure = unsure[is_sure], unsure[~is_sure]
            for part in slabs(len(sure), length):
                yield sure[part], *shortlist.head(sure[part], length)
        for branches, rows in self._whole_rows(unsure):
            yield branches, self.outages, rows

    def shortlisted_peak_mw(self, flow_mw: Floats, branches: Ints, column: Ints) -> Floats:
        """A quick lower bound on each branch's worst post-outage flow in its own column."""
        outages, factors = self._shortlist.head(branches, SHORTLIST_LENGTHS[1])
        post_mw = flow_mw[branches, column, None] + factors * flow_mw[outages, column[:, None]]
        return np.abs(post_mw).max(axis=1, initial=0)

    def post_outage_mw(
        self, flow_mw: Floats, branches: Ints, column: Ints, within_mw: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Branches, outages and flow magnitudes, each branch in its own column of `flow_mw`.

        They include every outage within `within_mw` of a branch's worst. A branch that no outage
        affects is left out.
        """
        column_of = np.zeros(len(flow_mw), dtype=np.int64)
        column_of[branches] = column
        rise_mw = np.full(len(flow_mw), np.inf)
        peak_mw = self.shortlisted_peak_mw(flow_mw, branches, column)
        rise_mw[branches] = peak_mw - within_mw - np.abs(flow_mw[branches, column])
        watched = self._meshed & np.isfinite(rise_mw)
        largest_mw = np.abs(flow_mw).max(axis=1)
        for rows, outages, factors in self._rows_to_search(watched, largest_mw, rise_mw):
            at = column_of[rows]
            post_mw = np.abs(flow_mw[rows, at, None] + factors * flow_mw[outages, at[:, None]])
            yield rows, np.broadcast_to(outages, post_mw.shape), post_mw


def _typical_flow_mw(model: DcModel) -> Floats:
    """A guess at how large each flow gets. A poor guess costs time, never accuracy.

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
    return flow_mw + max(flow_mw.sum() / max(len(flow_mw), 1), 1)
