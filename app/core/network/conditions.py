"""Each snapshot's topology and ratings: planned outages, and seasonal or dynamic ratings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Bools, Floats, Ints, groups
from app.core.ids import positions
from app.core.lazy import Latest, cached_property
from app.core.network.model import Network
from app.core.network.scenario import Overrides, Placed, Scenario

KEPT_CONDITIONS = 4


@dataclass(frozen=True, eq=False)
class Ratings:
    """(branches x snapshots), or one column for all. The emergency rating is never the lower."""

    rating_mw: Floats
    emergency_rating_mw: Floats

    @property
    def rating_ratio(self) -> Floats:
        """Rating over emergency rating; 1 without ratings."""
        ones, rated = np.ones(self.rating_mw.shape), np.isfinite(self.rating_mw)
        return np.divide(self.rating_mw, self.emergency_rating_mw, out=ones, where=rated)


class Conditions:
    """Assets are the branches followed by the DC links."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._network, self._scenario = network, scenario
        self._latest = Latest[Network](KEPT_CONDITIONS)
        self._maps = scenario.rating_mw, scenario.emergency_rating_mw
        self.has_ratings = any(each.ids for each in self._maps)
        self.vary = self.has_ratings or bool(scenario.out_of_service.ids)
        branch_ids, link_ids = (network.branches.ids, network.links.ids) if self.vary else ([], [])
        self._rating, self._emergency = (Placed(each, branch_ids) for each in self._maps)
        self._branch_off = Placed(scenario.out_of_service, branch_ids)
        self._link_off = Placed(scenario.out_of_service, link_ids)

    @cached_property
    def topology(self) -> Ints:
        """A number for each snapshot, the same for those with the same assets off.

        The numbers follow the assets' ids, so the order of the snapshots cannot reach them.
        """
        off, network = self._scenario.out_of_service.folded(), self._network
        if off.row is None:
            return np.zeros(len(self._scenario.ids), dtype=np.int64)
        asset = positions(off.ids, network.branches.ids + network.links.ids)
        is_live = np.r_[network.branches.carries_flow, network.links.carries_flow, False]
        rows = np.split(asset[off.element], off.start[1:-1])
        sets = [tuple(sorted(row[is_live[row]].tolist())) for row in rows]
        number = {each: index for index, each in enumerate(sorted(set(sets)))}
        return np.array([number[each] for each in sets])[off.row]

    @cached_property
    def season(self) -> Ints:
        """A number for each snapshot, the same for those that are given the same ratings."""
        count = len(self._scenario.ids)
        return count * _rows(self._maps[0], count) + _rows(self._maps[1], count)

    def by_topology(self, snapshots: Ints) -> Iterator[tuple[int, Ints]]:
        """For each topology: one of `snapshots` that has it, and the positions of all that do."""
        for members in groups(self.topology[snapshots]):
            yield int(snapshots[members[0]]), members

    def carries_flow(self, snapshots: Ints) -> Bools:
        """(branches x snapshots)."""
        is_live = np.repeat(self._network.branches.carries_flow[:, None], len(snapshots), axis=1)
        is_live[self._branch_off.entries(snapshots)[:2]] = False
        return is_live

    def is_link_off(self, snapshots: Ints) -> Bools:
        return self._link_off.over(np.zeros(len(self._network.links.ids)), snapshots) > 0

    def ratings(self, snapshots: Ints) -> Ratings:
        """Given only a rating, the emergency rating keeps the network's ratio to it."""
        own = self._network.branches
        if not self.has_ratings or not len(snapshots):
            return Ratings(own.rating_mw[:, None], own.emergency_rating_mw[:, None])
        _, first, column = np.unique(self.season[snapshots], return_index=True, return_inverse=True)
        rating_mw = self._rating.over(own.rating_mw, snapshots[first])
        is_own = rating_mw == own.rating_mw[:, None]
        scaled_mw = rating_mw / own.rating_ratio[:, None]
        emergency_mw = np.where(is_own, own.emergency_rating_mw[:, None], scaled_mw)
        emergency_mw = np.maximum(self._emergency.onto(emergency_mw, snapshots[first]), rating_mw)
        column = column if len(first) > 1 else column[:1]
        return Ratings(rating_mw.take(column, axis=1), emergency_mw.take(column, axis=1))

    def network_in(self, snapshot: int) -> Network:
        """Snapshots that are alike get the same object, for as long as it is remembered."""
        key = self.topology[snapshot], self.season[snapshot]
        return self._latest.get(key, lambda: self.network_at(np.array([snapshot])))

    def network_at(self, snapshots: Ints) -> Network:
        """Each asset as it is in a snapshot of its own: one for each asset, or one for all."""
        network, count = self._network, len(self._network.branches.ids)
        if not self.vary:
            return network
        snapshots = np.broadcast_to(snapshots, count + len(network.links.ids))
        rating_mw, emergency_mw = np.empty((2, count))
        for members in groups(self.season[snapshots[:count]]):
            ratings = self.ratings(snapshots[members[:1]])
            rating_mw[members] = ratings.rating_mw[members, 0]
            emergency_mw[members] = ratings.emergency_rating_mw[members, 0]

        def is_on(off: Placed, own: Ints) -> Bools:
            distinct, found = np.unique(own), np.ones(len(own), dtype=bool)
            element, column, _ = off.entries(distinct)
            found[element[own[element] == distinct[column]]] = False
            return found

        branches = replace(
            network.branches,
            rating_mw=rating_mw,
            emergency_rating_mw=emergency_mw,
            in_service=network.branches.in_service & is_on(self._branch_off, snapshots[:count]),
        )
        links = replace(network.links, in_service=is_on(self._link_off, snapshots[count:]))
        return network.with_assets(branches, links)


def _rows(overrides: Overrides, count: int) -> Ints:
    row = overrides.folded().row
    return np.zeros(count, dtype=np.int64) if row is None else row
