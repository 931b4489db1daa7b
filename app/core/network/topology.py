"""Islands, bridges and cuts, found from the graph alone."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from app.core.arrays import Bools, Ints
from app.core.network.model import Network


def components(node_count: int, one_end: Ints, other_end: Ints) -> Ints:
    """The number of the connected component that each node lies in."""
    edges = sparse.coo_array(
        (np.ones(len(one_end)), (one_end, other_end)), shape=(node_count, node_count)
    )
    return connected_components(edges, directed=False)[1].astype(np.int64)


def find_islands(network: Network) -> Ints:
    """The AC island of each bus."""
    branches = network.branches
    live = branches.carries_flow
    return components(network.bus_count, branches.from_bus[live], branches.to_bus[live])


def find_bridges(network: Network) -> Bools:
    """The branches whose outage would split an island (Tarjan's low-link search)."""
    branches = network.branches
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(network.bus_count)]
    ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    for branch, (start, end) in enumerate(ends):
        if branches.carries_flow[branch]:
            neighbours[start].append((end, branch))
            neighbours[end].append((start, branch))

    is_bridge = np.zeros(len(branches.ids), dtype=bool)
    depth = [-1] * network.bus_count
    highest_reach = [0] * network.bus_count
    for root in range(network.bus_count):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, arrived_by, untried = path[-1]
            for other, branch in untried:
                if depth[other] < 0:
                    depth[other] = highest_reach[other] = len(path)
                    path.append((other, branch, iter(neighbours[other])))
                    break
                if branch != arrived_by:
                    highest_reach[bus] = min(highest_reach[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    highest_reach[parent] = min(highest_reach[parent], highest_reach[bus])
                    is_bridge[arrived_by] = highest_reach[bus] > depth[parent]
    return is_bridge


class Loops:
    """For each branch, the fundamental loops that it lies on, as the bits of a number.

    Taking out some branches splits an island exactly if the numbers of some of them cancel under
    exclusive or: every loop crosses a cut an even number of times.
    """

    def __init__(self, bits: list[int]) -> None:
        self._bits = bits

    @classmethod
    def of(cls, network: Network) -> "Loops":
        branches, root = network.branches, network.bus_count
        live = np.flatnonzero(branches.carries_flow)
        # One more node, joined to a bus of each island, makes a single tree of them all.
        seeds = np.unique(find_islands(network), return_index=True)[1]
        start = np.r_[branches.from_bus[live], np.full(len(seeds), root)]
        end = np.r_[branches.to_bus[live], seeds]
        graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(root + 1, root + 1))
        order, parent = (each.tolist() for each in breadth_first_order(graph, root, directed=False))

        bits, below, next_bit = [0] * len(branches.ids), [0] * (root + 1), 1
        to_parent: dict[int, int] = {}
        for branch, one, other in zip(live.tolist(), start.tolist(), end.tolist(), strict=False):
            child = one if parent[one] == other else other if parent[other] == one else None
            if child is None or to_parent.setdefault(child, branch) != branch:
                bits[branch], next_bit = next_bit, 2 * next_bit
                below[one] ^= bits[branch]
                below[other] ^= bits[branch]
        for bus in reversed(order):
            if bus in to_parent:
                bits[to_parent[bus]] = below[bus]
                below[parent[bus]] ^= below[bus]
        return cls(bits)

    def splits(self, branches: Iterable[int]) -> bool:
        independent: list[int] = []
        for branch in branches:
            bits = self._bits[branch]
            for other in independent:
                bits = min(bits, bits ^ other)
            if not bits:
                return True
            independent.append(bits)
        return False

    def without(self, branches: Iterable[int]) -> "Loops":
        """Once these, which split nothing, are out of service."""
        bits = self._bits
        for branch in branches:
            own = bits[branch]
            pivot = own & -own
            bits = [each ^ own if each & pivot else each for each in bits]
        return Loops(bits)

    def on_a_loop(self) -> Bools:
        return np.fromiter(map(bool, self._bits), bool, len(self._bits))
