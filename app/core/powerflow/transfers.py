"""Contingencies as transfers on the intact grid: generalised line outage distribution factors
(Guler, Gross and Liu, IEEE Trans. Power Systems 22, 2007), with lost injections as well.

Each element of a contingency is a term t: a transfer v_t, of y_t MW, that has its effect.

    f' = f + sum_t T[:, t] y_t              T[k, t] = H[k] . v_t

A lost injection is a transfer to its bus from the units that pick it up, and y is what it gave.
A lost branch is a transfer between its ends, as large as the branch then carries. So, with M the
lost branches and J the lost injections, y_M = (I - T[M, M])^-1 (f_M + T[M, J] y_J).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.arrays import Bools, Floats, Ints, groups, summing_matrix
from app.core.ids import name_some
from app.core.lazy import cached_property
from app.core.network.contingencies import ContingencyTable
from app.core.network.model import Contingency, Network
from app.core.outcomes import StudyError
from app.core.powerflow.dc import DcModel
from app.core.powerflow.states import NO_OUTAGE
from app.core.tolerances import IDLE_MW

_SINGULAR = 1e-13


def pickup_mw(network: Network) -> Floats:
    """By generator: its weight in making up a lost injection."""
    units = network.generators
    return np.where(np.isnan(units.pickup_mw), units.max_mw, units.pickup_mw) * units.in_service


Term = tuple[int, list[tuple[int, float]]]
"""Its source, and its transfer: MW by bus and then, as multiples of all its pickup, by island."""


class Pickup:
    def __init__(self, model: DcModel) -> None:
        self._network, self._island = model.network, model.island.tolist()
        buses, self._mw = model.network.generators.bus, pickup_mw(model.network)
        self.bus_mw = np.bincount(buses, self._mw, model.network.bus_count).astype(float)
        self._island_mw = model.buses_to_islands @ self.bus_mw
        self._units = np.bincount(model.island[buses], self._mw >= IDLE_MW, model.island_count)

    def terms(self, lost: Contingency) -> list[Term] | None:
        """Those of its injections, or None if nobody can make one of them up."""
        network, island = self._network, self._island
        units, links, first = network.generators, network.links, len(network.branches.ids)
        ends = [(first + g, [(units.bus[g], 1.0)]) for g in lost.generators if units.in_service[g]]
        ends += [
            (first + len(units.ids) + k, [(links.from_bus[k], -1.0), (links.to_bus[k], 1.0)])
            for k in lost.links
            if links.carries_flow[k]
        ]
        terms = []
        for source, injections in ends:
            transfer = [(bus, -mw) for bus, mw in injections]
            if len({island[bus] for bus, _ in injections}) == len(injections):
                for bus, mw in injections:
                    if (shares := self._shares(island[bus], lost)) is None:
                        return None
                    transfer += [(where, mw * share) for where, share in shares]
            terms.append((source, transfer))
        return terms

    def _shares(self, island: int, lost: Contingency) -> list[tuple[int, float]] | None:
        bus = self._network.generators.bus
        own = [g for g in lost.generators if self._island[bus[g]] == island]
        if self._units[island] <= np.count_nonzero(self._mw[own] >= IDLE_MW):
            return None
        left_mw = self._island_mw[island] - self._mw[own].sum()
        everyone = self._network.bus_count + island, 1 / left_mw
        return [everyone, *((bus[g], -self._mw[g] / left_mw) for g in own)]


@dataclass(frozen=True, eq=False)
class Switching:
    """Branches M that are off turn T into T + spill @ seen."""

    spill: Floats
    """(branches x M): T[:, M] (I - T[M, M])^-1."""
    seen: Floats
    """(M x terms): T[M]."""


class Transfers:
    """The terms of the contingencies that are studied, in the order of the table.

    The last term is a blank that moves nothing. It stands in wherever a term must not count.
    """

    def __init__(
        self,
        model: DcModel,
        table: ContingencyTable,
        singles: Ints,
        further: list[tuple[int, list[int], list[Term]]],
        pickup: Pickup,
    ) -> None:
        """`further` has each further contingency's row, its branches, and its other terms."""
        self.model, self.table = model, table
        network, branches = model.network, model.network.branches
        terms = [(row, *term) for row, lost, _ in further for term in _branch_terms(network, lost)]
        terms += [(row, *term) for row, _, injections in further for term in injections]
        terms.sort(key=lambda term: term[0])
        self.outage: Ints = np.r_[singles, [t[0] for t in terms], NO_OUTAGE].astype(np.int64)
        self.source: Ints = np.r_[singles, [t[1] for t in terms], 0].astype(np.int64)
        self.blank = len(self.outage) - 1
        self.is_plain = not terms
        """Whether every contingency is a single branch, numbered as that branch."""
        self.is_branch: Bools = (self.source < len(branches.ids)) & (self.outage != NO_OUTAGE)
        self.loses_injections = not self.is_branch[:-1].all()
        self.source_count = len(branches.ids) + self.loses_injections * (
            len(network.generators.ids) + len(network.links.ids)
        )
        self.size: Ints = np.bincount(self.outage + 1)[self.outage + 1]
        self._is_compound: Bools = self.size > 1
        self._has_compound = bool(self._is_compound.any())

        entries = [(t, *each) for t, term in enumerate(terms, len(singles)) for each in term[2]]
        term, where, mw = np.array(entries).reshape(-1, 3).T
        own, ones = np.arange(len(singles)), np.ones(len(singles))
        ends = np.r_[branches.from_bus[singles], branches.to_bus[singles], where]
        cells = np.r_[own, own, term].astype(np.int64), ends.astype(np.int64)
        shape = len(self.outage), network.bus_count + model.island_count
        matrix = sparse.csr_array((np.r_[ones, -ones, mw], cells), shape=shape)
        self._by_bus = matrix[:, : network.bus_count]
        self._by_island = matrix[:, network.bus_count :]
        self._pickup = (model.buses_to_islands @ sparse.diags_array(pickup.bus_mw)).tocsr()

    def __len__(self) -> int:
        return len(self.outage)

    def rows(self, model: DcModel, branches: Ints) -> Floats:
        """(chosen branches x terms) of T, in the topology of `model`."""
        return self.from_shifts(model.ptdf_transposed(branches)).T.copy()

    def from_shifts(self, shifts: Floats) -> Floats:
        """(terms x columns) of T, from (buses x columns) of H."""
        factors = self._by_bus @ shifts
        if self.loses_injections:
            lost, shares = self._made_up
            factors[lost] += shares @ (self._pickup @ shifts)
        return factors

    @cached_property
    def _made_up(self) -> tuple[Ints, sparse.csr_array]:
        lost = np.flatnonzero(~self.is_branch)
        return lost, self._by_island[lost]

    def columns(self, model: DcModel, terms: Ints) -> Floats:
        """(branches x chosen terms) of T."""
        transfers = self._by_bus[terms].T.toarray(order="C")
        if self.loses_injections:
            transfers += (self._by_island[terms] @ self._pickup).T.toarray()
        return model.ptdf_times(transfers)

    @cached_property
    def own(self) -> sparse.csr_array:
        """(branches x terms): all the terms of the contingencies in which a branch is lost."""
        lost = np.flatnonzero(self.is_branch)
        shape = len(self.model.network.branches.ids), len(self.table) + 1
        cells = self.source[lost], self.outage[lost] + 1
        member = sparse.csr_array((np.ones(len(lost)), cells), shape=shape)
        return (member @ summing_matrix(self.outage + 1, shape[1])).tocsr()

    def total(self, terms: Ints, values: Floats) -> Floats:
        """In place, each cell of (rows x cells) `values` becomes the sum for its contingency.

        `terms` has that shape, or is one row for all. A contingency's terms stand together.
        """
        if not self._has_compound or not values.size:
            return values
        cells = np.flatnonzero(self._is_compound[terms])
        number = self.outage[terms.ravel()[cells]] + cells // terms.shape[-1] * len(self.table)
        starts = np.flatnonzero(np.diff(number, prepend=-1))
        table = values if terms.ndim == 1 else values.reshape(1, -1)
        sums = np.add.reduceat(table[:, cells], starts, axis=1)
        table[:, cells] = np.repeat(sums, np.diff(starts, append=len(cells)), axis=1)
        return table.reshape(values.shape)

    def total_down(self, values: Floats) -> None:
        """`total` for (terms x columns) values."""
        if self._has_compound:
            terms, summing, contingency = self._compounds
            values[terms] = (summing @ values)[contingency]

    @cached_property
    def _compounds(self) -> tuple[Ints, sparse.csr_array, Ints]:
        terms = np.flatnonzero(self._is_compound)
        rows, contingency = np.unique(self.outage[terms], return_inverse=True)
        return terms, summing_matrix(self.outage + 1, len(self.table) + 1)[rows + 1], contingency

    @cached_property
    def _blocks(self) -> list[tuple[Ints, Floats]]:
        """By size: (contingencies x size) terms, and T among them, with 0 in an injection's row."""
        blocks = []
        for members in groups(self.size[:-1]):
            terms = members.reshape(-1, self.size[members[0]])
            share = np.zeros((*terms.shape, terms.shape[1]))
            row, rank = np.nonzero(self.is_branch[terms])
            lost = self.source[terms[row, rank]]
            if terms.shape[1] == 1:
                share[row, 0, 0] = self.model.own_transfer_share(lost)
            else:
                for here, rows in self._rows_of(lost):
                    cells = np.arange(len(here))[:, None], terms[row[here]]
                    share[row[here], rank[here]] = rows[cells]
            blocks.append((terms, share))
        return blocks

    def _rows_of(self, branches: Ints) -> Iterator[tuple[Ints, Floats]]:
        for part in self.model.slabs(len(branches)):
            yield np.arange(part.start, part.stop), self.rows(self.model, branches[part])

    def sizes(self, counts: Bools, switching: Switching | None) -> sparse.csr_array:
        """(terms x sources): y as a sum of the sources. It is 0 for a term that does not count."""
        rows, columns, values = [self.source[:0]], [self.source[:0]], [np.zeros(0)]
        for terms, share in self._blocks:
            if switching is not None:
                spill = switching.spill[self.source[terms] * self.is_branch[terms]]
                added = spill @ switching.seen.T[terms].transpose(0, 2, 1)
                share = share + added * self.is_branch[terms][:, :, None]
            both = counts[terms][:, :, None] & counts[terms][:, None, :]
            inverse = self._inverse(terms, np.eye(terms.shape[1]) - share * both)
            block, row, column = np.nonzero(both)
            rows.append(terms[block, row])
            columns.append(self.source[terms[block, column]])
            values.append(inverse[both])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(self), self.source_count))

    def _inverse(self, terms: Ints, matrices: Floats) -> Floats:
        is_single = terms.shape[1] == 1
        least = np.abs(matrices[:, 0, 0]) if is_single else np.linalg.svdvals(matrices)[:, -1]
        if (singular := self.outage[terms[least < _SINGULAR, 0]]).size:
            names = name_some(self.table.ids[row] for row in singular)
            is_branch = singular.max() < len(self.table.branch_ids)
            raise StudyError(
                f"After the outage of {'branch ' * int(is_branch)}{names} the remaining reactances "
                "cancel, so there is no power flow. Correct them, or leave "
                + ("the branch out of dispatch.outages." if is_branch else "that contingency out.")
            )
        return 1 / matrices if is_single else np.asarray(np.linalg.inv(matrices))


def _branch_terms(network: Network, lost: list[int]) -> Iterator[Term]:
    branches = network.branches
    for branch in lost:
        yield branch, [(branches.from_bus[branch], 1.0), (branches.to_bus[branch], -1.0)]
