"""The slow, obvious way to do each calculation: dense matrices, every constraint written out."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from app.schemas.scenario_arrays import to_snapshot


def islands(network, without=()):
    branches = network.branches
    live = branches.carries_flow & ~np.isin(np.arange(len(branches.ids)), without)
    joined = np.zeros((network.bus_count, network.bus_count))
    joined[branches.from_bus[live], branches.to_bus[live]] = 1
    return connected_components(joined, directed=False)


def outages(network):
    count = islands(network)[0]
    return [
        m for m in np.flatnonzero(network.branches.carries_flow) if islands(network, m)[0] == count
    ]


def flow_law(network, without=()):
    """H and c in f = H p + c, by a fresh solve of the network less some branches."""
    branches = network.branches
    live = branches.carries_flow & ~np.isin(np.arange(len(branches.ids)), without)
    b = live / (branches.x_pu * branches.tap_ratio)
    incidence = branches.incidence(network.bus_count).toarray()
    ptdf = b[:, None] * incidence @ np.linalg.pinv(incidence.T * b @ incidence, rcond=1e-11)
    forced = -network.base_mva * b * np.radians(branches.shift_deg)
    return ptdf, forced - ptdf @ incidence.T @ forced


@lru_cache(4)
def _single_outage_laws(network):
    return [flow_law(network, without) for without in [-1, *outages(network)]]


def needed_capacity(network, injection_mw):
    """(states x branches x snapshots) of Fopt: the normal state, then each of `outages`."""
    laws = _single_outage_laws(network)
    needed = np.abs([ptdf @ injection_mw + constant[:, None] for ptdf, constant in laws])
    needed[1:] *= network.branches.rating_ratio[:, None]
    return needed


def network_in(study, snapshot):
    """With the snapshot's own topology and ratings."""
    network, given = study.network, to_snapshot(study.profile.scenario, snapshot)
    own, off = network.branches, given.out_of_service
    rating_mw, emergency_mw = own.rating_mw.copy(), own.emergency_rating_mw.copy()
    for k, name in enumerate(own.ids):
        if name in given.rating_mw:
            rating_mw[k] = given.rating_mw[name]
            emergency_mw[k] = rating_mw[k] / own.rating_ratio[k]
        emergency_mw[k] = max(given.emergency_rating_mw.get(name, emergency_mw[k]), rating_mw[k])
    in_service = own.in_service & ~np.isin(own.ids, off)
    return replace(
        network,
        branches=replace(
            own, rating_mw=rating_mw, emergency_rating_mw=emergency_mw, in_service=in_service
        ),
        links=replace(network.links, in_service=~np.isin(network.links.ids, off)),
    )


def contingencies(study):
    """By id: the branches, the generators and the links that are lost."""
    network, options = study.network, study.options
    branches, units, links = network.branches, network.generators.ids, network.links.ids
    found = {name: ([k], [], []) for k, name in enumerate(branches.ids)}
    found = {
        n: lost for n, lost in found.items() if options.outages is None or n in options.outages
    }
    for each in network.contingencies:
        if options.contingencies is None or each.id in options.contingencies:
            found[each.id] = each.branches, each.generators, each.links
    if options.generator_outages:
        found |= {f"generator {name}": ([], [g], []) for g, name in enumerate(units)}
    if options.dc_link_outages:
        found |= {f"link {name}": ([], [], [k]) for k, name in enumerate(links)}
    for j, k in combinations(np.flatnonzero(branches.carries_flow & options.double_circuits), 2):
        if {branches.from_bus[j], branches.to_bus[j]} == {branches.from_bus[k], branches.to_bus[k]}:
            found[f"{branches.ids[j]} + {branches.ids[k]}"] = [j, k], [], []
    return found


def made_up(network, lost_units, lost_links):
    """(buses x generators and links): the change in injections for each MW of theirs, or None."""
    units, links, island = network.generators, network.links, islands(network)[1]
    weight = np.where(np.isnan(units.pickup_mw), units.max_mw, units.pickup_mw) * units.in_service
    weight[list(lost_units)] = 0
    change = np.zeros((network.bus_count, len(units.ids) + len(links.ids)))
    for g in lost_units:
        change[units.bus[g], g] -= units.in_service[g]
    for k in lost_links:
        change[links.from_bus[k], len(units.ids) + k] += links.in_service[k]
        change[links.to_bus[k], len(units.ids) + k] -= links.in_service[k]
    for number in np.unique(island):
        short = -change[island == number].sum(axis=0)
        own = np.bincount(units.bus, weight, network.bus_count) * (island == number)
        if short.any() and not own.any():
            return None
        change += np.outer(own / (own.sum() or 1), short)
    return change


def states(study, network):
    """Each state by a fresh solve: f = H (p + change @ injections) + c. None is the normal one."""
    return _states(study, tuple(network.branches.in_service), tuple(network.links.in_service))


@lru_cache(8)
def _states(study, branches_on, links_on):
    network = replace(
        study.network,
        branches=replace(study.network.branches, in_service=np.array(branches_on, dtype=bool)),
        links=replace(study.network.links, in_service=np.array(links_on, dtype=bool)),
    )
    found = {None: (*flow_law(network), made_up(network, [], []))}
    for name, (branches, *injections) in contingencies(study).items():
        change = made_up(network, *injections)
        if change is not None and islands(network, branches)[0] == islands(network)[0]:
            found[name] = *flow_law(network, branches), change
    return found


def fixed_schedules(study, snapshot):
    given = to_snapshot(study.profile.scenario, snapshot)
    fixed = {each: mw * (each not in given.offline) for each, mw in given.fixed_mw.items()}
    return fixed | dict.fromkeys(set(given.out_of_service) & set(study.network.links.ids), 0)


@dataclass
class FullProgram:
    """Columns: bands, free links, one slack per branch. `upper` rows are at most their bound."""

    cost: np.ndarray
    bounds: np.ndarray
    equal: np.ndarray
    equal_bound: np.ndarray
    upper: np.ndarray
    upper_bound: np.ndarray
    row_buses: np.ndarray
    to_buses: np.ndarray
    band_count: int
    link_count: int
    is_free_link: np.ndarray
    fixed_output_mw: np.ndarray
    scheduled_link_mw: np.ndarray

    @classmethod
    def of(cls, study, snapshot, least_mw=None, most_mw=None):
        """`least_mw` and `most_mw` bound the generators; by default 0 and what is available."""
        network, profile, at = network_in(study, snapshot), study.profile, np.array([snapshot])
        bands, links, branches = network.bands, network.links, network.branches
        schedule = fixed_schedules(study, snapshot)
        unit_mw = np.array([schedule.get(unit, 0) for unit in network.generators.ids])
        free = np.isfinite(links.min_mw) & np.array([k not in schedule for k in links.ids], bool)
        link_mw = profile.scheduled_link_mw(at)[:, 0]
        link_mw[free] = np.clip(0, links.min_mw, links.max_mw)[free]
        most_mw = profile.available_mw(at)[:, 0] if most_mw is None else most_mw
        least_mw = 0 * most_mw if least_mw is None else least_mw
        least_mw = np.where(least_mw > 0, least_mw, -profile.drawable_mw(at)[:, 0])
        bottom, top = bands.start_mw, bands.start_mw + bands.width_mw
        floor, width = (
            np.clip(mw[bands.generator], bottom, top) - np.clip(0, bottom, top)
            for mw in (least_mw, most_mw)
        )
        link_buses = network.links_to_buses.toarray()
        identity, count = np.eye(network.bus_count), len(branches.ids)
        to_buses = np.c_[
            identity[:, network.generators.bus[bands.generator]],
            link_buses[:, free],
            np.zeros((network.bus_count, count)),
        ]
        fixed = link_buses @ link_mw + identity[:, network.generators.bus] @ unit_mw
        fixed -= identity[:, network.loads.bus] @ profile.load_mw(at)[:, 0]
        island_count, island = islands(network)
        balance = np.eye(island_count)[:, island]

        row_buses, rows, slacks, bounds = [], [], [], []
        options, injections = study.options, np.eye(len(unit_mw) + len(link_mw))
        to_injections = np.c_[
            injections[:, np.r_[bands.generator, len(unit_mw) + np.flatnonzero(free)]],
            np.zeros((len(injections), count)),
        ]
        watched = branches.ids if options.monitored is None else options.monitored
        for name, (ptdf, constant, change) in states(study, network).items():
            limit = branches.rating_mw if name is None else branches.emergency_rating_mw
            rated = np.isfinite(limit) & np.array([k in watched for k in branches.ids], dtype=bool)
            rated &= name is None or options.mode == "scopf"
            base_mw = ptdf @ (fixed + change @ np.r_[unit_mw, link_mw]) + constant
            for sign in (1, -1):
                row_buses.append(sign * ptdf[rated])
                rows.append(sign * ptdf[rated] @ (to_buses + change @ to_injections))
                slacks.append(np.eye(count)[rated])
                bounds.append((limit - sign * base_mw)[rated])
        row_buses, upper = np.concatenate(row_buses), np.concatenate(rows)
        row_buses[np.abs(row_buses) < 1e-12], upper[np.abs(upper) < 1e-12] = 0, 0
        upper[:, len(width) + free.sum() :] = -np.concatenate(slacks)
        back, forth = ((mw - link_mw)[free] for mw in (links.min_mw, links.max_mw))
        return cls(
            cost=np.r_[bands.price, 0 * back, np.full(count, study.options.overload_price)],
            bounds=np.c_[
                np.r_[floor, back, np.zeros(count)],
                np.r_[width, forth, np.full(count, np.inf)],
            ],
            equal=balance @ to_buses,
            equal_bound=-balance @ fixed,
            upper=upper,
            upper_bound=np.concatenate(bounds),
            row_buses=np.r_[balance, row_buses],
            to_buses=to_buses,
            band_count=len(width),
            link_count=len(back),
            is_free_link=free,
            fixed_output_mw=unit_mw,
            scheduled_link_mw=link_mw,
        )

    def solve(self):
        result = linprog(
            self.cost, self.upper, self.upper_bound, self.equal, self.equal_bound, self.bounds
        )
        assert result.status == 0
        return result

    def point(self, study, state):
        """A dispatch as this program's columns, with tied bands of one unit filled pro rata."""
        bands, output_mw = study.network.bands, state.output_mw - self.fixed_output_mw
        width = self.bounds[: self.band_count, 1]
        same_unit = bands.generator[:, None] == bands.generator
        below = (same_unit & (bands.price < bands.price[:, None])) @ width
        tied = same_unit & (bands.price == bands.price[:, None])
        floor, wanted = self.bounds[: self.band_count, 0], output_mw[bands.generator] - below
        low, high = np.zeros(len(width)), np.ones(len(width))
        for _ in range(60):
            filled = (low + high) / 2
            too_much = tied @ np.maximum(filled * width, floor) > wanted
            low, high = np.where(too_much, low, filled), np.where(too_much, filled, high)
        drawn = np.clip(output_mw[bands.generator], floor, 0)
        x = np.where(bands.start_mw < 0, drawn, np.maximum(filled * width, floor))
        x = np.r_[x, (state.link_mw - self.scheduled_link_mw)[self.is_free_link]]
        excess = self.upper[:, : len(x)] @ x - self.upper_bound
        return np.r_[x, (-self.upper[:, len(x) :] * excess[:, None]).max(axis=0, initial=0)]

    def tie_rule_gap(self, x):
        """How much sum(x^2 / width) could still fall, to first order, at no extra cost.

        The objective is convex, so a gap of zero proves `x` its minimum on the optimal face.
        """
        width = self.bounds[:, 1] - np.minimum(self.bounds[:, 0], 0)
        gradient = np.divide(2 * x, width, out=np.zeros(len(x)), where=width > 0)
        upper = np.r_[self.upper, [self.cost]]
        bound = np.r_[self.upper_bound, self.solve().fun + 1e-7]
        best = linprog(gradient, upper, bound, self.equal, self.equal_bound, self.bounds)
        assert best.status == 0
        return gradient @ x - best.fun

    def price_rule_gaps(self, x, price, user_mw):
        """How far `price` is from supporting `x`, from the least rent, and from least squares."""
        rows = np.r_[self.equal, self.upper]
        reached = np.r_[np.ones(len(self.equal), bool), self.upper @ x >= self.upper_bound - 1e-6]
        rows, buses = rows[reached], self.row_buses[reached].T
        signs = [(None, None if n < len(self.equal) else 0) for n in range(len(rows))]
        rises, falls = x < self.bounds[:, 1] - 1e-6, x > self.bounds[:, 0] + 1e-6
        upper, bound = (
            np.r_[rows.T[rises], -rows.T[falls]],
            np.r_[self.cost[rises], -self.cost[falls]],
        )

        miss = -np.ones((2 * len(price), 1))
        nearest = linprog(
            np.r_[np.zeros(len(rows)), 1],
            np.r_[np.c_[upper, np.zeros(len(upper))], np.c_[np.r_[buses, -buses], miss]],
            np.r_[bound, price, -price],
            bounds=[*signs, (0, None)],
        )
        assert nearest.status == 0
        rent = np.round(-user_mw @ buses, 7)
        least = linprog(rent, upper, bound, bounds=signs)
        if least.status != 0:
            return nearest.fun, 0, 0
        upper, bound = np.r_[upper, [rent]], np.r_[bound, least.fun + 1e-6]
        direction = price / max(price @ price, 1)
        squares = linprog(direction @ buses, upper, bound, bounds=signs)
        assert squares.status == 0
        return nearest.fun, -user_mw @ price - least.fun, direction @ price - squares.fun
