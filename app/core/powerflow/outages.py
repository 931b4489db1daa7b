"""Line outage distribution factors (LODF), and finding the few contingencies that can matter.

After the outage of branch m, branch k carries f_k + L[k, m] * f_m, where
L[k, m] = T[k, m] / (1 - T[m, m]) and T[k, m] = H[k, from_m] - H[k, to_m]. `transfers.py` has the
same for any contingency. Where one loses an injection, `flow_mw` holds all the `sources`.

T is never held whole. Each branch keeps a shortlist of its strongest contingencies and a bound on
all the others; where that bound could matter, its whole row is worked out again. Nothing is
dropped. A topology with a few branches off uses the intact shortlist, corrected.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from app.core.arrays import Bools, Floats, Ints, slabs
from app.core.lazy import Latest, cached_property
from app.core.network.conditions import KEPT_CONDITIONS
from app.core.network.contingencies import ContingencyTable, Security
from app.core.network.model import Network
from app.core.network.topology import Loops, find_bridges
from app.core.powerflow.dc import DcModel, SwitchedModel
from app.core.powerflow.shortlist import ROUNDING_NOISE, Shortlist
from app.core.powerflow.states import NO_OUTAGE as NO_OUTAGE
from app.core.powerflow.states import States as States
from app.core.powerflow.transfers import Pickup, Switching, Transfers

SHORTLIST_LENGTHS = (8, 32, 128)
"""A branch reads only as far down its shortlist as the flows at hand require."""

_MOST_SWITCHED = 48
"""With more branches off than this, a topology is factorised afresh."""
_NEAR_CONTINGENCIES = 8

Cells = tuple[Ints, Ints, Floats]
"""Branches, and (those x cells) terms and their T. The terms may be one row for all."""


class OutageFactors:
    def __init__(
        self, model: DcModel, listed: Bools | None = None, table: ContingencyTable | None = None
    ) -> None:
        """`listed` narrows the single outages, which default to those of the table."""
        self.model, self._narrowed = model, listed
        self.table = table or ContingencyTable(model.network, Security())
        self._switched = Latest[OutageFactors](KEPT_CONDITIONS)
        self._afresh = Latest[OutageFactors](2)
        self._choose_singles(find_bridges(model.network))

    def _choose_singles(self, is_bridge: Bools) -> None:
        listed = (
            self.table.is_listed[: len(is_bridge)] if self._narrowed is None else self._narrowed
        )
        self._meshed = self.model.network.branches.carries_flow & ~is_bridge
        self.outages = np.flatnonzero(self._meshed & listed)
        """The single branches that are studied."""
        self.skipped_bridges = np.flatnonzero(is_bridge & listed)

    def on(self, network: Network) -> "OutageFactors":
        """Those of the same network as it is in some snapshot."""
        return self._switched.get(network, lambda: self._on(network))

    def _on(self, network: Network) -> "OutageFactors":
        own = self.model.network
        is_on = np.r_[network.branches.carries_flow, network.links.carries_flow]
        off = np.flatnonzero(own.branches.carries_flow & ~network.branches.carries_flow)
        # Without its link, a contingency that nobody could make up may be one to study.
        revives = len(self.unmade) and (own.links.carries_flow != network.links.carries_flow).any()
        if len(off) <= _MOST_SWITCHED and not revives and not self._splits(off.tolist()):
            return _Switched(self, off, network)
        found = self._afresh.get(
            is_on.tobytes(), lambda: OutageFactors(DcModel(network), self._narrowed, self.table)
        )
        return _Switched(found, off[:0], network, intact=self)

    @cached_property
    def _loops(self) -> Loops:
        return Loops.of(self.model.network)

    def _splits(self, branches: list[int]) -> bool:
        return bool(branches) and self._loops.splits(branches)

    @cached_property
    def _sorted_out(self) -> tuple[Transfers, Ints, Ints]:
        pickup, is_live = Pickup(self.model), self.model.network.branches.carries_flow
        further, splitting, unmade = [], [], []
        for row, lost in self.table.listed_further():
            branches, injections = [k for k in lost.branches if is_live[k]], pickup.terms(lost)
            if self._splits(branches):
                splitting.append(row)
            elif injections is None:
                unmade.append(row)
            else:
                further.append((row, branches, injections))
        transfers = Transfers(self.model, self.table, self.outages, further, pickup)
        return transfers, np.array(splitting, dtype=np.int64), np.array(unmade, dtype=np.int64)

    @property
    def _transfers(self) -> Transfers:
        return self._sorted_out[0]

    @property
    def splitting(self) -> Ints:
        """The further contingencies that are skipped because they would split an island."""
        return self._sorted_out[1]

    @property
    def unmade(self) -> Ints:
        """Those that are skipped because nobody would make up a lost injection."""
        return self._sorted_out[2]

    @property
    def source_count(self) -> int:
        return self._transfers.source_count

    def sources(self, flow_mw: Floats, output_mw: Floats, link_mw: Floats) -> Floats:
        """All that post-contingency flows follow from. The branches' flows come first."""
        if not self._transfers.loses_injections:
            return flow_mw
        return np.concatenate([flow_mw, output_mw, link_mw])

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return self._transfers.sizes(self._transfers.outage != NO_OUTAGE, None)

    @cached_property
    def _absolute_sizes(self) -> sparse.csr_array:
        return abs(self._sizes)

    @cached_property
    def _gain(self) -> Floats:
        """By term. For a branch that is lost alone it is 1 / (1 - T[m, m])."""
        return self._sizes @ np.ones(self.source_count)

    @cached_property
    def _affected(self) -> Bools:
        """The branches whose flow a contingency can move. Only lost injections move a bridge's."""
        transfers, is_live = self._transfers, self.model.network.branches.carries_flow
        return (is_live if transfers.loses_injections else self._meshed) & bool(transfers.blank)

    def _transposed(self, branches: Ints) -> Floats:
        """(terms x chosen branches) of T, with 0 for the contingencies that lose the branch."""
        transfers = self._transfers
        factors = transfers.from_shifts(self.model.ptdf_transposed(branches))
        if (is_bridge := ~self._meshed[branches]).any():
            factors[np.ix_(transfers.is_branch, is_bridge)] = 0
        own = transfers.own[branches]
        factors[own.indices, np.repeat(np.arange(len(branches)), np.diff(own.indptr))] = 0
        return factors

    def _rows(self, branches: Ints) -> Floats:
        return self._transposed(branches).T.copy()

    def rows(self, branches: Ints) -> Floats:
        """(chosen branches x `outages`) of L, with 0 for a branch's own outage."""
        terms = np.searchsorted(self._transfers.outage[:-1], self.outages)
        return self._rows(branches).take(terms, axis=1) * self._gain[terms]

    @cached_property
    def _shortlist(self) -> Shortlist:
        affected = np.flatnonzero(self._affected)
        parts = (affected[part] for part in self.model.slabs(len(affected)))
        columns = ((some, self._transposed(some)) for some in parts)
        return Shortlist.of(self._transfers, self._sizes, columns, SHORTLIST_LENGTHS)

    def prepare(self) -> None:
        """Do now the work that the first search would begin with."""
        _ = self._shortlist

    def _head(self, branches: Ints, length: int) -> tuple[Ints, Floats]:
        return self._shortlist.head(branches, length)

    def _rest_mw(self, size_mw: Floats) -> Floats:
        """(lengths x branches): the most that a contingency beyond a head can add to a flow."""
        return self._shortlist.rest_mw * (size_mw / self._shortlist.typical_mw).max()

    def _near_mw(self, size_mw: Floats) -> Floats:
        """By branch: the most that a contingency which is in every head can add."""
        return np.zeros(1)

    def _states(self, cells: Cells, is_wanted: Bools) -> States:
        """A contingency's cells are all wanted or none is. Those with no effect are left out."""
        (branches, terms, factors), transfers = cells, self._transfers
        row, column = np.divmod(np.flatnonzero(is_wanted), max(is_wanted.shape[1], 1))
        term, factor = np.broadcast_to(terms, factors.shape)[row, column], factors[row, column]
        branch, outage = branches[row], transfers.outage[term]
        if transfers.is_plain:
            states = States(branch, outage, factor * self._gain[term])
            return states[np.abs(states.factor) >= ROUNDING_NOISE]
        starts = np.flatnonzero(np.diff(row * (len(self.table) + 1) + outage, prepend=-2))
        shape = len(starts), len(transfers)
        sums = sparse.csr_array((factor, term, np.r_[starts, len(term)]), shape=shape) @ self._sizes
        sums.sort_indices()
        counts = np.diff(sums.indptr)
        is_used = np.arange(counts.max(initial=1)) < counts[:, None]
        factor, source = np.zeros(is_used.shape), np.zeros(is_used.shape, dtype=np.int64)
        factor[is_used], source[is_used] = sums.data, sums.indices
        states = States(branch[starts], outage[starts], factor, source)
        return states[np.abs(factor).max(axis=1) >= ROUNDING_NOISE]

    def states(self, branches: Ints, outages: Ints | None = None) -> States:
        """Each branch under its own one of `outages`, or under every contingency that moves it."""
        found, every = [States.normal(branches[:0])], np.arange(len(self._transfers))
        for part in self.model.slabs(len(branches)):
            rows = self._rows(branches[part])
            is_wanted = np.ones(rows.shape, dtype=bool)
            if outages is not None:
                is_wanted = self._transfers.outage == outages[part, None]
            found.append(self._states((branches[part], every, rows), is_wanted))
        return States.joined(found)

    def strongest(self, branches: Ints) -> States:
        """The few contingencies that tend to move each of these branches' flows most."""
        terms, factors = self._head(branches, SHORTLIST_LENGTHS[0])
        return self._states((branches, terms, factors), np.ones(terms.shape, dtype=bool))

    def reaching(self, flow_mw: Floats, floor_mw: Floats) -> States:
        """Post-contingency states, among them all in which a branch's flow reaches its floor.

        Each source lies within `middle +- spread` over the snapshots, which bounds
        abs(f_k + T y) by abs(middle_k + T middle_y) + spread_k + abs(T) spread_y.
        """
        found, transfers = [States.normal(self.outages[:0])], self._transfers
        if not (watched := self._affected & np.isfinite(floor_mw)).any():
            return found[0]
        high, low = flow_mw.max(axis=1), flow_mw.min(axis=1)
        middle, spread = (high + low) / 2, (high - low) / 2
        middle_y, spread_y = self._sizes @ middle, self._absolute_sizes @ spread
        floor_mw = floor_mw - spread[: len(floor_mw)]
        rise_mw = floor_mw - np.abs(middle[: len(floor_mw)])
        for cells in self._cells_to_search(watched, np.abs(middle_y) + spread_y, rise_mw):
            branches, terms, factors = cells
            bound = transfers.total(terms, factors * middle_y[terms])
            bound += middle[branches, None]
            np.abs(bound, out=bound)
            bound += transfers.total(terms, np.abs(factors) * spread_y[terms])
            found.append(self._states(cells, bound >= floor_mw[branches, None]))
        return States.joined(found)

    def _cells_to_search(self, watched: Bools, size_mw: Floats, rise_mw: Floats) -> Iterator[Cells]:
        """They hold every contingency able to add `rise_mw`, given the terms' largest sizes."""
        if not watched.any():
            return
        rests_mw = self._rest_mw(size_mw)
        unsure = np.flatnonzero(
            watched & (np.maximum(rests_mw[0], self._near_mw(size_mw)) >= rise_mw)
        )
        for length, rest_mw in zip(self._shortlist.lengths, rests_mw, strict=True):
            is_sure = (rest_mw[unsure] == 0) | (rest_mw[unsure] < rise_mw[unsure])
            sure, unsure = unsure[is_sure], unsure[~is_sure]
            for part in slabs(len(sure), length):
                terms, factors = self._head(sure[part], length)
                if terms.size:
                    yield sure[part], terms, factors
        for part in self.model.slabs(len(unsure)):
            yield unsure[part], np.arange(len(self._transfers)), self._rows(unsure[part])

    def _post_mw(self, cells: Cells, flow_mw: Floats, size_mw: Floats, column: Ints) -> Floats:
        branches, terms, factors = cells
        moved_mw = self._transfers.total(terms, factors * size_mw[terms, column[:, None]])
        return np.abs(flow_mw[branches, column, None] + moved_mw)

    def shortlisted_peak_mw(self, flow_mw: Floats, branches: Ints, column: Ints) -> Floats:
        """A quick lower bound on each branch's worst post-outage flow in its own column."""
        used, column = np.unique(column, return_inverse=True)
        flow_mw = flow_mw.take(used, axis=1)
        cells = branches, *self._head(branches, SHORTLIST_LENGTHS[1])
        return self._post_mw(cells, flow_mw, self._sizes @ flow_mw, column).max(axis=1, initial=0)

    def post_outage_mw(
        self, flow_mw: Floats, branches: Ints, column: Ints, within_mw: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Branches, outages and flow magnitudes, each branch in its own column of `flow_mw`.

        They include every outage within `within_mw` of a branch's worst. A branch that no outage
        affects is left out.
        """
        column_of = np.zeros(len(self._meshed), dtype=np.int64)
        column_of[branches] = column
        rise_mw = np.full(len(self._meshed), np.inf)
        peak_mw = self.shortlisted_peak_mw(flow_mw, branches, column)
        rise_mw[branches] = peak_mw - within_mw - np.abs(flow_mw[branches, column])
        watched, size_mw = self._affected & np.isfinite(rise_mw), self._sizes @ flow_mw
        for cells in self._cells_to_search(watched, np.abs(size_mw).max(axis=1), rise_mw):
            post_mw = self._post_mw(cells, flow_mw, size_mw, column_of[cells[0]])
            outages = np.broadcast_to(self._transfers.outage[cells[1]], post_mw.shape)
            yield cells[0], outages, post_mw


class _Switched(OutageFactors):
    """With a few branches off that split no island, or none.

    The contingencies that the switching changes most join every branch's shortlist. For the others
    T changes little, and the bounds widen by that.
    """

    def __init__(
        self, base: OutageFactors, off: Ints, network: Network, intact: OutageFactors | None = None
    ) -> None:
        self._base, self._off, self._intact = base, off, intact or base
        self.model = SwitchedModel(base.model, off, network)
        self.table, self._narrowed = base.table, base._narrowed
        is_meshed = self._loops.on_a_loop() if len(off) else base._meshed
        self._choose_singles(network.branches.carries_flow & ~is_meshed)

    def on(self, network: Network) -> OutageFactors:
        return self._intact.on(network)

    @cached_property
    def _loops(self) -> Loops:
        return self._base._loops.without(self._off.tolist())

    @cached_property
    def _sorted_out(self) -> tuple[Transfers, Ints, Ints]:
        transfers, splitting, unmade = self._base._sorted_out
        is_live = self.model.network.branches.carries_flow.tolist()
        rows = transfers.outage[transfers.is_branch] if len(self._off) else splitting[:0]
        more = [
            row
            for row in np.unique(rows[rows >= len(is_live)]).tolist()
            if self._splits([k for k in self.table[row].branches if is_live[k]])
        ]
        return transfers, np.union1d(splitting, np.array(more, dtype=np.int64)), unmade

    @cached_property
    def _switching(self) -> Switching:
        model, off = self._base.model, self._off
        moved = model.ptdf_times(model.incidence[off].T.toarray(order="C"))
        spill = moved @ np.linalg.inv(np.eye(len(off)) - moved[off])
        return Switching(spill, self._transfers.rows(model, off))

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        if not len(self._off):
            return self._base._sizes
        transfers = self._transfers
        skipped = np.r_[self.skipped_bridges, self.splitting, NO_OUTAGE]
        is_off = transfers.is_branch & np.isin(transfers.source, self._off)
        return transfers.sizes(~np.isin(transfers.outage, skipped) & ~is_off, self._switching)

    @cached_property
    def _shortlist(self) -> Shortlist:
        return self._base._shortlist

    @cached_property
    def _near(self) -> tuple[Bools, Ints, Floats]:
        """By term whether it is near, and those terms with their whole columns of T."""
        transfers, spill, seen = self._transfers, self._switching.spill, self._switching.seen
        source_mw = self._shortlist.source_mw.copy()
        source_mw[: len(spill)] += np.abs(spill) @ source_mw[self._off]
        size_mw = self._absolute_sizes @ source_mw
        scores = np.r_[[size_mw / self._shortlist.typical_mw], np.abs(seen) * size_mw]
        count = min(_NEAR_CONTINGENCIES, len(size_mw))
        nearest = np.argpartition(-scores, count - 1, axis=1)[:, :count]
        is_near = np.isin(transfers.outage, transfers.outage[nearest])
        terms = np.flatnonzero(is_near)
        columns = transfers.columns(self.model, terms)
        columns[transfers.own[:, terms].nonzero()] = 0
        return is_near, terms, columns

    def _head(self, branches: Ints, length: int) -> tuple[Ints, Floats]:
        terms, factors = self._shortlist.head(branches, length)
        if not len(self._off):
            return terms, factors
        is_near, near, columns = self._near
        terms[is_near[terms]] = self._transfers.blank
        for spill, seen in zip(self._switching.spill.T, self._switching.seen, strict=True):
            factors += spill[branches, None] * seen[terms]
        terms = np.concatenate([terms, np.broadcast_to(near, (len(branches), len(near)))], axis=1)
        factors = np.concatenate([factors, columns[branches]], axis=1)
        factors[~self._affected[branches]] = 0
        return terms, factors

    def _rest_mw(self, size_mw: Floats) -> Floats:
        if not len(self._off):
            return super()._rest_mw(size_mw)
        size_mw, every = size_mw * ~self._near[0], np.arange(len(size_mw))
        reach_mw = self._transfers.total(every, np.abs(self._switching.seen) * size_mw).max(axis=1)
        return super()._rest_mw(size_mw) + np.abs(self._switching.spill) @ reach_mw

    def _near_mw(self, size_mw: Floats) -> Floats:
        if not len(self._off):
            return super()._near_mw(size_mw)
        _, near, columns = self._near
        return np.abs(columns) @ size_mw[near]
