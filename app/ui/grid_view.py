"""A grid as the pages need it: what to call each element, and where to draw it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache

from app.core.arrays import Floats
from app.reports.labels import Labels
from app.reports.layout import bus_positions
from app.schemas.as_stored import as_stored
from app.schemas.network_arrays import to_network
from app.schemas.networks import NetworkBody
from app.ui.visit import Document, Visit


def _fanned_out(xy: Floats) -> Floats:
    """A substation's buses share its coordinates. On a small spiral, zooming tells them apart."""
    seen: defaultdict[tuple[float, ...], Iterator[int]] = defaultdict(count)
    rank = np.array([next(seen[tuple(point)]) for point in xy.round(5).tolist()])
    radius = 0.04 * np.sqrt(rank / len(xy))
    return xy + radius[:, None] * np.c_[np.cos(2.4 * rank), np.sin(2.4 * rank)]


class GridView:
    def __init__(self, network: Document) -> None:
        self.network, self.currency = network, network["currency"] or ""
        self.buses = {bus["id"]: bus for bus in network["buses"]}
        self.branches = {each["id"]: each for each in network["branches"] + network["dc_links"]}
        self.users = {user["id"]: user for user in network["generators"] + network["loads"]}
        self.zones = sorted({bus["zone"] for bus in network["buses"]} - {None})
        body = {name: network[name] for name in NetworkBody.model_fields if name in network}
        self.labels = Labels(to_network(as_stored(NetworkBody, body)))

    def bus_name(self, bus_id: str) -> str:
        """Without the word "bus"."""
        name = self.labels.bus(bus_id) if self.labels.bus_name(bus_id) else bus_id
        return re.sub("(?i)^bus +", "", name)

    def branch_name(self, branch_id: str) -> str:
        """For the start of a line."""
        return re.sub("^bus ", "Bus ", self.labels.branch(branch_id))

    @cached_property
    def drawing(self) -> Document:
        """For the map's script, by column. The grid is about 1 across, with y downwards."""
        index = {bus_id: row for row, bus_id in enumerate(self.buses)}
        drawn = [each for each in self.branches.values() if each.get("in_service", True)]
        start, end = (
            np.array([index[each[side]] for each in drawn], dtype=np.intp)
            for side in ("from_bus", "to_bus")
        )
        degrees = [(bus["latitude"], bus["longitude"]) for bus in self.buses.values()]
        xy, is_geographic = bus_positions(np.array(degrees, dtype=float), start, end)
        xy = xy * (1, -1)
        xy = _fanned_out((xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1))
        x, y = xy.round(6).T.tolist()
        return {
            "geographic": is_geographic,
            "buses": {"id": [*index], "name": [*map(self.bus_name, index)], "x": x, "y": y},
            "branches": {
                "id": [each["id"] for each in drawn],
                "name": [self.labels.branch(each["id"]) for each in drawn],
                "from": start.tolist(),
                "to": end.tolist(),
            },
        }

    def layer(self, title: str, charges: Iterable[Document], quantity: str) -> Document:
        """Each bus's charges over its MW, which colour it; and the MW, which size it."""
        sums: defaultdict[str, Any] = defaultdict(lambda: np.zeros(2))
        for charge in charges:
            sums[charge["bus"]] += float(charge["total"]), max(charge[quantity] or 0, 0)
        at_buses = [sums.get(bus_id, (0, 0)) for bus_id in self.buses]
        rates = [round(paid / mw, 2) if mw > 1e-6 else None for paid, mw in at_buses]
        return {"title": title, "rate": rates, "mw": [round(mw, 1) for _, mw in at_buses]}


_views = LRUCache[str, GridView](4)
_lock = Lock()


def grid_view(visit: Visit, network_id: str, may_be_gone: bool = False) -> GridView:
    """A network never changes, so a few are kept. One that a run refers to cannot be deleted."""
    visit.require("get_network")
    with _lock:
        view = _views.get(network_id)
    if view is None or may_be_gone:
        network = visit.get(f"/networks/{network_id}")
        view = view or GridView(network)
        with _lock:
            _views[network_id] = view
    return view
