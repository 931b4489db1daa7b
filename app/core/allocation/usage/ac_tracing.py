"""Tracing MW and MVAr together: U = share_mw * Re F + j share_mvar * Im F.

A branch can make or take MVAr, so for them it is a node of its own, joined to each of its buses in
the direction of that end's MVAr. Shunts and branches are sources, or sinks, that nobody pays for.
"""

from collections.abc import Iterator

import numpy as np

from app.core.allocation.usage.meter import Block, Meter
from app.core.allocation.usage.sharing import Sharing
from app.core.allocation.usage.tracing import Traced, TracingMeter
from app.core.arrays import Floats, Flows, Ints
from app.core.lazy import cached_property
from app.core.tolerances import IDLE_MW


class _MvarMeter(TracingMeter):
    """It has the users of the MW, and their MVAr count only where their MW do."""

    @cached_property
    def traced_size(self) -> Floats:
        mvar = self.side.mw(self.moments.ac.injection_mva.imag[self.users])
        return mvar * (self.user_mw > 0) * (mvar >= IDLE_MW)

    def _own_mvar(self) -> Floats:
        """(buses and then branches x snapshots)."""
        state, network = self.moments.ac, self.year.network
        shunt_mvar = network.buses.shunt_mvar[:, None] * np.abs(state.solution.voltage) ** 2
        at_bus = network.users_to_buses @ self._on_side(state.injection_mva.imag)
        for mvar in (state.unowned_mvar, shunt_mvar, -network.buses.load_mvar[:, None]):
            at_bus += self._on_side(mvar)
        made = -(state.end_flows_mva[0].imag + state.end_flows_mva[1].imag)
        return np.concatenate([at_bus, self._on_side(made)])

    def _on_side(self, mvar: Floats) -> Floats:
        return self.side.mw(mvar) * (np.abs(mvar) >= IDLE_MW)

    @cached_property
    def traced(self) -> Traced:
        state, network, own = self.moments.ac, self.year.network, self._own_mvar()
        first = np.arange(own.shape[1])[:, None] * len(own)
        node = network.bus_count + np.arange(self.assets.branch_count) + first
        bus = np.stack([network.branches.from_bus + first, network.branches.to_bus + first])
        entering = self.side.sign * np.stack([end.imag.T for end in state.end_flows_mva])
        tail, head = np.where(entering > 0, bus, node), np.where(entering > 0, node, bus)
        edges = np.abs(entering) >= IDLE_MW
        sharing = Sharing(own.T.ravel(), tail[edges], head[edges], np.abs(entering[edges]))
        asset_node = self.assets.padded(sharing.place[node].T).T.astype(np.int64)
        flow_mvar = self.assets.padded(state.flow_mva.imag).T
        return Traced(sharing, flow_mvar, asset_node, sharing.place[self.user_bus + first])


class MvaTracingMeter(Meter):
    batch_cells = 2**15

    @cached_property
    def _parts(self) -> tuple[TracingMeter, TracingMeter]:
        inputs = self.choices, self.side, self.moments
        return TracingMeter(*inputs), _MvarMeter(*inputs)

    def side_mw(self) -> Floats:
        return self._parts[0].side_mw()

    def flows_at(self, assets: Ints, columns: Ints, flow_mw: Flows) -> tuple[Flows, Floats]:
        (mw, offset), (mvar, _) = (each.flows_at(assets, columns, flow_mw) for each in self._parts)
        return mw + 1j * mvar, offset

    def flow_blocks(self, assets: Ints) -> Iterator[Block]:
        blocks = (each.flow_blocks(assets) for each in self._parts)
        for (some, columns, mw), (_, _, mvar) in zip(*blocks, strict=True):
            yield some, columns, mw + 1j * mvar

    def user_flows_mw(self, row: int) -> Flows:
        return self._parts[0].user_flows_mw(row) + 1j * self._parts[1].user_flows_mw(row)
