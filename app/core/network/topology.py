"""Islands and bridges, found from the graph alone."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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
