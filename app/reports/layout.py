"""Where to draw each bus."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from app.core.arrays import Floats, Ints

_PIVOTS = 80
_ROUNDS = 80


def bus_positions(position_deg: Floats, start: Ints, end: Ints) -> tuple[Floats, bool]:
    """(buses x 2) with y upwards, and whether they are geographic. `start` and `end` are edges."""
    count = len(position_deg)
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))
    graph = (graph + graph.T).sign()
    known = ~np.isnan(position_deg).any(axis=1)
    if known.mean() < 0.5 or not np.ptp(position_deg[known], axis=0).any():
        return _by_distance(graph), False

    latitude, longitude = position_deg[known].T
    if np.ptp(longitude % 360) < np.ptp(longitude):
        longitude = longitude % 360
    placed = np.c_[longitude * np.cos(np.radians(latitude.mean())), latitude]
    xy = np.tile(placed.mean(axis=0), (count, 1))
    xy[known] = placed
    # A bus with no coordinates goes to the middle of its neighbours.
    free = np.flatnonzero(~known & (graph.sum(axis=1) > 0))
    for _ in range(_ROUNDS * bool(len(free))):
        xy[free] = graph[free] @ xy / graph[free].sum(axis=1)[:, None]
    return xy, True


def _by_distance(graph: sparse.csr_array) -> Floats:
    """Distances on the page follow those in the graph: to neighbours, and to far-flung pivots.

    Classical scaling on the pivots gives the start, and stress majorisation improves it.
    """
    count = graph.shape[0]
    pivots, rows, nearest = [0], list[Floats](), np.full(count, np.inf)
    while len(rows) < min(count, _PIVOTS):
        rows.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        pivots.append(int(np.minimum(nearest, rows[-1], out=nearest).argmax()))
    hops = np.array(rows).T
    hops[np.isinf(hops)] = 0.6 * hops[np.isfinite(hops)].max() + 1

    squares = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    xy = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    plane = axes[:, :2] * np.sqrt(sizes[:2])
    xy[:, : plane.shape[1]] += plane * hops.max() / (np.ptp(plane) or 1)

    near = sparse.coo_array(graph)
    bus = np.r_[np.repeat(np.arange(count), len(rows)), near.row]
    other = np.r_[np.tile(pivots[:-1], count), near.col]
    length = np.r_[hops.ravel(), np.ones(near.nnz)]
    stands_for = np.r_[np.full(hops.size, max(count / len(rows) / 4, 1)), np.ones(near.nnz)]
    weight = stands_for * (bus != other) / np.maximum(length, 1) ** 2
    mean = sparse.csr_array(
        (weight / np.bincount(bus, weight + 1e-12)[bus], (bus, np.arange(len(bus))))
    )
    for _ in range(_ROUNDS if count < 5000 else _ROUNDS // 8):
        apart = xy[bus] - xy[other]
        apart *= (length / np.maximum(np.hypot(*apart.T), 1e-9))[:, None]
        xy = (xy + mean @ (xy[other] + apart)) / 2
    return _spaced(xy) if count <= _PIVOTS else xy


def _spaced(xy: Floats) -> Floats:
    """Buses that the graph cannot tell apart are pushed apart, to leave room for labels."""
    for _ in range(_ROUNDS):
        apart = xy[:, None] - xy
        distance = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-9)
        xy = xy + (apart / distance * np.maximum(0.7 - distance, 0)).sum(axis=1) / 4
    return xy
