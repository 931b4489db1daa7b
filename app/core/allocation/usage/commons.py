"""Kirschen's commons: buses that the same users reach, and that busy branches join, mix as one."""

import numpy as np

from app.core.allocation.usage.sharing import flow_order
from app.core.allocation.usage.tracing import TracingMeter
from app.core.arrays import Floats, Ints
from app.core.network.topology import components


class CommonsMeter(TracingMeter):
    def pools(self, own_mw: Floats, tail: Ints, head: Ints) -> Ints:
        rank = flow_order(len(own_mw), tail, head)
        # A set of users is a whole number with a bit for each bus that has some.
        sources = np.flatnonzero(own_mw)
        bits = np.unique(sources % self.year.network.bus_count, return_inverse=True)[1]
        reached_by = [0] * len(own_mw)
        for node, bit in zip(rank[sources].tolist(), bits.tolist(), strict=True):
            reached_by[node] |= 1 << bit

        order = np.argsort(rank[tail])
        tail, head = tail[order], head[order]
        edges = list(zip(rank[tail].tolist(), rank[head].tolist(), strict=True))
        for start, end in edges:
            reached_by[end] |= reached_by[start]
        inside = np.array([reached_by[start] == reached_by[end] for start, end in edges], bool)
        return components(len(own_mw), tail[inside], head[inside])
