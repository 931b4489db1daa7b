"""The dispatch of some snapshots as one linear program with moving bounds.

    minimise    sum(price * x) + overload_price * sum(slack)
    subject to  each island's x meets its need                          (balance rows)
                direction * (f_k + L[k, m] * f_m) - slack_k <= limit    (limit rows)

The columns x are the bands, then what the free DC links add to their schedules. A bid's column
runs from 0 downwards. Limit rows are added as flows reach them; a branch's rows share its one
slack. A contingency that loses a generator or a link puts its MW into the row as well.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, Ints, summing_matrix
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.offers import band_fill_mw
from app.core.lazy import cached_property
from app.core.powerflow.outages import NO_OUTAGE, States


@dataclass(frozen=True, eq=False)
class Solution:
    """(columns x snapshots) of MW and (rows x snapshots) of duals, at most 0 on limit rows."""

    x_mw: Floats
    dual: Floats


@dataclass(frozen=True, eq=False)
class OutputRange:
    """(generators x snapshots): the least and the most that each unit may give, or draw."""

    least_mw: Floats
    most_mw: Floats


class Problem:
    """Row arrays hold the balance rows first; `limits` describes the rest."""

    def __init__(
        self, balance: IslandBalance, overload_price: float, snapshots: Ints, units: OutputRange
    ) -> None:
        model, profile, network = balance.model, balance.profile, balance.model.network
        self.model, self.overload_price = model, overload_price
        bands, self.ratings = network.bands, profile.conditions.ratings(snapshots)
        self.free_links = np.flatnonzero(balance.is_free_link)
        back_mw, forth_mw = balance.link_leeway_mw(snapshots)

        self.cost = np.r_[bands.price, np.zeros(len(self.free_links))]
        ends_mw = units.least_mw, units.most_mw
        self.bounds_move = any((mw != mw[:, :1]).any() for mw in (*ends_mw, back_mw, forth_mw))
        distinct = slice(None if self.bounds_move else 1)
        lower_mw, upper_mw = (band_fill_mw(network, mw[:, distinct]) for mw in ends_mw)
        shape = len(self.cost), len(snapshots)
        self.lower_mw = np.broadcast_to(np.r_[lower_mw, back_mw[:, distinct]], shape)
        self.upper_mw = np.broadcast_to(np.r_[upper_mw, forth_mw[:, distinct]], shape)
        self.is_link = np.arange(len(self.cost)) >= len(bands.price)
        self.runs_backward = np.r_[bands.is_bid, (back_mw + forth_mw < 0).any(axis=1)]
        """The columns that reach further below 0 than above it."""

        band_buses = summing_matrix(network.generators.bus[bands.generator], network.bus_count)
        link_buses = network.links_to_buses[:, self.free_links]
        self.columns_to_buses = sparse.hstack([band_buses, link_buses], format="csr")
        self.scheduled_link_mw = balance.scheduled_link_mw(snapshots)
        load_buses = summing_matrix(network.loads.bus, network.bus_count)
        self.fixed_mw = (-load_buses) @ profile.load_mw(snapshots)
        if self.scheduled_link_mw.any():
            self.fixed_mw += network.links_to_buses @ self.scheduled_link_mw
        unit_count = len(network.generators.ids)
        self._fixed_output_mw = np.broadcast_to(0.0, (unit_count, len(snapshots)))
        if profile.has_fixed_schedules:
            self._fixed_output_mw = profile.fixed_output_mw(snapshots)
            unit_buses = summing_matrix(network.generators.bus, network.bus_count)
            self.fixed_mw += unit_buses @ self._fixed_output_mw
        self._columns_to_injections = summing_matrix(
            np.r_[bands.generator, unit_count + self.free_links],
            unit_count + len(network.links.ids),
        )
        self._branch_count = len(network.branches.ids)

        column_islands = (model.buses_to_islands @ self.columns_to_buses).tocsr()
        self.islands = np.flatnonzero(abs(column_islands).sum(axis=1))
        self.balance_count = len(self.islands)
        self._balance_by_bus = model.buses_to_islands[self.islands]
        self.matrix: Floats = column_islands[self.islands].toarray()
        self._storage = self.matrix
        # Rounding can leave a need a hair outside what the columns can give. An island sees the
        # range of a link that leaves it mirrored, which moves both ends by the same amount.
        leaving = np.minimum(self.matrix[:, self.is_link], 0)
        mirrored_mw = leaving @ (back_mw + forth_mw)
        self.bound_mw: Floats = np.clip(
            -self._balance_by_bus @ self.fixed_mw,
            np.abs(self.matrix) @ self.lower_mw[:, distinct] + mirrored_mw,
            np.abs(self.matrix) @ self.upper_mw[:, distinct] + mirrored_mw,
        )

        self.limits = States.normal(np.zeros(0, dtype=np.int64))
        self.direction = np.zeros(0)
        self.keys, self.slack_branches, self.slack_of = np.zeros((3, 0), dtype=np.int64)

    def key(self, states: States, direction: Floats) -> Ints:
        """One number that identifies a limit row."""
        return (states.branch << 32) + 2 * (states.outage - NO_OUTAGE) + (direction > 0)

    def limit_mw(self, states: States) -> Floats:
        """Each one's lowest in any snapshot."""
        return self._limits_mw(states).min(axis=1)

    def _limits_mw(self, states: States) -> Floats:
        return states.pick(self.ratings.rating_mw, self.ratings.emergency_rating_mw)

    def add_limits(self, states: States, direction: Floats) -> None:
        if not len(states):
            return
        weights, on_injections = self._weights(states, direction)
        by_bus = self._limits_by_bus(weights)
        room_mw = self._limits_mw(states) - weights @ self.model.circulating_mw
        room_mw = room_mw - self.of_fixed(by_bus)
        rows = by_bus @ self.columns_to_buses
        if on_injections is not None:
            rows += on_injections @ self._columns_to_injections
            room_mw -= on_injections @ self._fixed_injection_mw

        self._add_rows(rows)
        self.bound_mw = np.r_[self.bound_mw, room_mw]
        self.limits = States.joined([self.limits, states])
        self.direction = np.r_[self.direction, direction]
        self.keys = np.r_[self.keys, self.key(states, direction)]
        new_branches = np.setdiff1d(states.branch, self.slack_branches)
        self.slack_branches = np.r_[self.slack_branches, new_branches]
        order = np.argsort(self.slack_branches)
        self.slack_of = order[np.searchsorted(self.slack_branches[order], self.limits.branch)]

    def of_fixed(self, by_bus: Floats) -> Floats:
        """`by_bus @ fixed_mw`, without the many buses that have no fixed injection."""
        buses, fixed_mw = self._fixed_buses
        return by_bus.take(buses, axis=1) @ fixed_mw

    @cached_property
    def _fixed_buses(self) -> tuple[Ints, Floats]:
        buses = np.flatnonzero(self.fixed_mw.any(axis=1))
        return buses, self.fixed_mw[buses]

    def _add_rows(self, rows: Floats) -> None:
        """The matrix keeps spare rows, so that it is seldom copied."""
        height, needed = len(self.matrix), len(self.matrix) + len(rows)
        if needed > len(self._storage):
            self._storage = np.empty((needed + needed // 2, rows.shape[1]))
            self._storage[:height] = self.matrix
        self._storage[height:needed] = rows
        self.matrix = self._storage[:needed]

    @cached_property
    def _fixed_injection_mw(self) -> Floats:
        return np.concatenate([self._fixed_output_mw, self.scheduled_link_mw])

    def _weights(
        self, states: States, direction: Floats
    ) -> tuple[sparse.csr_array, sparse.csr_array | None]:
        """On the branches' flows and, if any may have one, on the generators' and the links' MW."""
        count, is_plain = self._branch_count, states.source is None
        weights = states.weights(count + (0 if is_plain else self._columns_to_injections.shape[0]))
        weights.data *= np.repeat(direction, np.diff(weights.indptr))
        return (weights, None) if is_plain else (weights[:, :count], weights[:, count:])

    def limit_weights(self, limits: Ints) -> sparse.csr_array:
        """(these limit rows x branches): the part of each row's directed flow that is a sum of
        branch flows. Only through it does a load reach the row."""
        return self._weights(self.limits[limits], self.direction[limits])[0]

    def _limits_by_bus(self, weights: sparse.csr_array) -> Floats:
        by_bus = np.empty((weights.shape[0], self.model.network.bus_count))
        for part in self.model.slabs(len(by_bus)):
            by_bus[part] = self.model.ptdf_transposed_times(weights[part].T).T
        return by_bus

    def by_bus(self, limits: Ints) -> Floats:
        """(rows x buses): what 1 MW injected adds to the balance rows and to these limit rows."""
        by_bus = self._limits_by_bus(self.limit_weights(limits))
        return np.concatenate([self._balance_by_bus.toarray(), by_bus])

    def flows_mw(self, x_mw: Floats, snapshots: Ints) -> Floats:
        injection_mw = self.fixed_mw.take(snapshots, axis=1)
        injection_mw += self.columns_to_buses @ x_mw
        return self.model.flows_mw(injection_mw)

    def sources_mw(self, x_mw: Floats, snapshots: Ints, count: int) -> Floats:
        """(count x snapshots): the flows, and then the generators' and the links' MW."""
        flow_mw = self.flows_mw(x_mw, snapshots)
        if count == len(flow_mw):
            return flow_mw
        injection_mw = self._fixed_injection_mw.take(snapshots, axis=1)
        return np.concatenate([flow_mw, injection_mw + self._columns_to_injections @ x_mw])

    def excess_mw(self, x_mw: Floats, snapshots: Ints) -> Floats:
        """(limit rows x snapshots): how far each flow is past its limit."""
        first = self.balance_count
        return self.matrix[first:] @ x_mw - self.bound_mw[first:].take(snapshots, axis=1)

    def slack_mw(self, excess_mw: Floats) -> Floats:
        """(slacks x snapshots): each branch's worst excess, or 0."""
        slack_mw = np.zeros((len(self.slack_branches), excess_mw.shape[1]))
        over = np.flatnonzero((excess_mw > 0).any(axis=1))
        over = over[np.argsort(self.slack_of[over], kind="stable")]
        slacks, starts = np.unique(self.slack_of[over], return_index=True)
        slack_mw[slacks] = np.maximum(np.maximum.reduceat(excess_mw[over], starts, axis=0), 0)
        return slack_mw

    def reduced_cost(self, dual: Floats) -> Floats:
        used = np.flatnonzero(dual.any(axis=1))
        reduced = dual[used].T @ self.matrix[used]
        return np.subtract(self.cost, reduced, out=reduced).T

    def slack_reduced_cost(self, dual: Floats) -> Floats:
        by_slack = summing_matrix(self.slack_of, len(self.slack_branches))
        return self.overload_price + by_slack @ dual[self.balance_count :]
