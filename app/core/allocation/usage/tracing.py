"""Tracing by proportional sharing (Bialek): a flow has the mix of the bus that it leaves.

The demand side is the mirror image, so there every flow is followed backwards. No traced flow
runs against its branch, so every counterflow and impact rule gives the same use.

With AC flows the mix is that of the MW received at each far end: the proportional tree.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.allocation.usage.meter import Block, Meter
from app.core.allocation.usage.sharing import Sharing
from app.core.arrays import Floats, Ints, ratio, slabs
from app.core.lazy import cached_property
from app.core.tolerances import IDLE_MW

_WORTH_SPARSE = 8
"""For fewer users than this, a dense solve for each is quicker."""


@dataclass(frozen=True, eq=False)
class Traced:
    """Arrays are (snapshots x assets) or (snapshots x users); nodes are places in `sharing`."""

    sharing: Sharing
    flow_mw: Floats
    """Signed, and 0 where idle."""
    asset_node: Ints
    user_node: Ints
    bus_node: Ints | None = None


class TracingMeter(Meter):
    batch_cells = 2**17

    def side_mw(self) -> Floats:
        side_mw, network = super().side_mw(), self.year.network
        if self.choices.net_at_bus:
            net_mw = self.side.mw(network.users_to_buses @ self.moments.injection_mw)
            side_mw *= ratio(net_mw, network.users_to_buses @ side_mw, IDLE_MW)[network.user_bus]
        return side_mw * (side_mw >= IDLE_MW)

    @cached_property
    def traced_size(self) -> Floats:
        """(users x snapshots): what is followed of each."""
        return self.user_mw

    def pools(self, own_mw: Floats, tail: Ints, head: Ints) -> Ints | None:
        """For each bus of each snapshot, the pool within which flows mix; by default itself."""
        return None

    @cached_property
    def traced(self) -> Traced:
        assets, bus_count = self.assets, self.year.network.bus_count
        received_mw = np.abs(self.moments.received_mw.T, order="C")
        flow_mw = np.ascontiguousarray(self.moments.flow_mw.T)
        flow_mw = flow_mw * ((received_mw >= IDLE_MW) & assets.carries_flow)
        first = np.arange(len(flow_mw))[:, None] * bus_count
        tail = assets.to_bus + (self.side.sign * flow_mw > 0) * (assets.from_bus - assets.to_bus)
        head = (assets.from_bus + assets.to_bus - tail + first).ravel()
        tail = (tail + first).ravel()
        user = (self.user_bus + first).ravel()
        user_mw, edges = self.user_mw.T.ravel(), np.flatnonzero(flow_mw)
        own_mw = np.bincount(user, user_mw, len(first) * bus_count).astype(float)

        if (pool := self.pools(own_mw, tail[edges], head[edges])) is not None:
            own_mw = np.bincount(pool, own_mw).astype(float)
            tail, head, user = pool[tail], pool[head], pool[user]
            edges = edges[tail[edges] != head[edges]]
        sharing = Sharing(own_mw, tail[edges], head[edges], received_mw.ravel()[edges])
        asset_node, user_node = (sharing.place[at].reshape(len(first), -1) for at in (tail, user))
        bus_node = sharing.place if pool is None else sharing.place[pool]
        return Traced(sharing, flow_mw, asset_node, user_node, bus_node.reshape(len(first), -1))

    def _worth_per_mw(self, nodes: Ints, column: Ints, worth: Floats, width: int) -> Floats:
        """(snapshots x users x width), for `worth` that is put at these nodes in these columns."""
        traced = self.traced
        count = len(traced.sharing.place)
        right = np.bincount((nodes * width + column).ravel(), worth.ravel(), count * width)
        solved = traced.sharing.worth_per_mw(right.reshape(count, width).astype(float))
        return solved[traced.user_node] * self.traced_size.T[:, :, None]

    def flows_at(self, assets: Ints, columns: Ints, flow_mw: Floats) -> tuple[Floats, Floats]:
        # Snapshots do not mix, so assets of different snapshots can share a right-hand side.
        turn = np.tril(columns[:, None] == columns, -1).sum(axis=1)
        nodes = self.traced.asset_node[columns, assets]
        worth = self.traced.flow_mw[columns, assets]
        by_turn = self._worth_per_mw(nodes, turn, worth, int(turn.max()) + 1)
        return by_turn[columns, :, turn], np.zeros(len(assets))

    def flow_blocks(self, assets: Ints) -> Iterator[Block]:
        traced = self.traced
        nodes_each = self.year.network.bus_count + len(self.assets) * self.choices.counts_mvar
        width = max(nodes_each, len(self.users)) * len(self.moments.snapshots)
        for part in slabs(len(assets), width, 2**21):
            some = assets[part]
            nodes, worth = traced.asset_node[:, some], traced.flow_mw[:, some]
            block = self._worth_per_mw(nodes, np.arange(len(some)), worth, len(some))
            yield some, slice(None), block.transpose(0, 2, 1)

    def user_flows_mw(self, row: int) -> Floats:
        traced = self.traced
        own_mw = np.zeros(len(traced.sharing.place))
        own_mw[traced.user_node[:, row]] = self.traced_size[row]
        return (traced.flow_mw * traced.sharing.mix(own_mw)[traced.asset_node]).T

    def use_sums(self, rows: Ints, weights: Floats) -> Floats:
        if len(rows) < _WORTH_SPARSE:
            return super().use_sums(rows, weights)
        traced = self.traced
        count, (sums, assets, snapshots) = len(traced.sharing.place), weights.shape
        user = np.repeat(np.arange(len(rows)), snapshots)
        entries = self.user_mw[rows].ravel(), (traced.user_node[:, rows].T.ravel(), user)
        own_mw = sparse.csr_array(entries, shape=(count, len(rows)))
        worth = (weights * np.abs(traced.flow_mw.T)).ravel()
        nodes = np.tile(traced.asset_node.T.ravel(), sums)
        starts = np.arange(sums * assets + 1) * snapshots
        on_nodes = sparse.csr_array((worth, nodes, starts), shape=(sums * assets, count))
        return traced.sharing.mixes(own_mw, on_nodes).reshape(sums, assets, len(rows))

    def weighted_use_per_mw(self, weight: Floats) -> Floats:
        """(snapshots x buses): the use that a MW at a bus makes, times (assets x snapshots)
        `weight` and added up. Only where each bus is its own pool."""
        traced = self.traced
        place, worth = traced.sharing.place, np.abs(traced.flow_mw) * weight.T
        right = np.bincount(traced.asset_node.ravel(), worth.ravel(), len(place)).astype(float)
        return traced.sharing.worth_per_mw(right[:, None])[place, 0].reshape(len(worth), -1)

    def side_use_mw(self) -> Floats:
        traced = self.traced
        return (np.abs(traced.flow_mw) * traced.sharing.traced()[traced.asset_node]).T

    def weighted_use(self, weight: Floats) -> Floats:
        traced, owner = self.traced, self.assets.owner_number
        worth = np.abs(traced.flow_mw) * weight.T
        total = np.zeros((len(self.users), len(self.assets.owners)))
        for part in slabs(total.shape[1], len(traced.sharing.place), 2**22):
            own = np.flatnonzero((part.start <= owner) & (owner < part.stop))
            nodes, column = traced.asset_node.take(own, axis=1), owner[own] - part.start
            by_snapshot = self._worth_per_mw(
                nodes, column, worth.take(own, axis=1), part.stop - part.start
            )
            total[:, part] = by_snapshot.sum(axis=0)
        return total
