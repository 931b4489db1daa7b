"""Usage charges the slow, obvious way: dense matrices, one snapshot and one branch at a time."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from tests.support import slow

IDLE = 1e-6


class SlowYear:
    def __init__(self, outcome):
        network = self.network = outcome.study.network
        scenario = outcome.study.profile.scenario
        states = [outcome.snapshot(each) for each in scenario.ids]
        self.user_mw = np.array([np.r_[s.output_mw, -s.load_mw] for s in states])
        self.flow_mw = np.array([np.r_[s.flow_mw, s.link_mw] for s in states])
        link_mw = np.array([s.link_mw for s in states]).T
        needed = slow.needed_capacity(network, network.bus_injection_mw(self.user_mw.T, link_mw))
        self.needed_mw = np.c_[needed.max(axis=0).T, np.abs(link_mw.T)]
        self.weights = scenario.hours / scenario.hours.sum()
        self.demand_mw = np.maximum(-self.user_mw, 0).sum(axis=1)
        self.start, self.end, self.rating, self.cost = (
            np.r_[getattr(network.branches, name), getattr(network.links, name)]
            for name in ("from_bus", "to_bus", "rating_mw", "annual_cost")
        )
        self.live = np.r_[network.branches.carries_flow, np.ones(len(link_mw), bool)]
        self.is_branch = np.arange(len(self.live)) < len(network.branches.ids)
        self.ptdf, self.island = slow.flow_law(network)[0], slow.islands(network)[1]

    def peak(self, values):
        tied = np.flatnonzero(values >= values.max() - 1e-3)
        return tied[self.demand_mw[tied] >= self.demand_mw[tied].max() - 1e-3][0]

    def shifted(self, choices, sign, t):
        network, bus = self.network, self.network.user_bus
        caused = np.zeros((len(self.live), len(bus)))
        for k in np.flatnonzero(self.live & self.is_branch):
            here = self.island == self.island[self.start[k]]
            own, other = (np.maximum(s * self.user_mw[t], 0) * here[bus] for s in (sign, -sign))
            shift = self.ptdf[k, bus]
            if choices.usage == "factors" and own.sum() >= IDLE:
                caused[k] = own * (
                    sign * shift + (self.flow_mw[t, k] - sign * shift @ own) / own.sum()
                )
            elif choices.usage == "marginal":
                given = network.reference_bus
                reference = self.ptdf[
                    k, given if given is not None and here[given] else here.argmax()
                ]
                if choices.distributed_reference and other.sum() >= IDLE:
                    reference = shift @ other / other.sum()
                caused[k] = sign * own * (shift - reference)
        return caused

    def side_mw(self, choices, sign, user_mw):
        """(buses x users)."""
        count, bus = self.network.bus_count, self.network.user_bus
        own = np.zeros((count, len(bus)))
        own[bus, np.arange(len(bus))] = np.maximum(sign * user_mw, 0)
        if choices.net_at_bus:
            net = np.maximum(sign * np.bincount(bus, user_mw, count), 0)
            own *= (net / np.maximum(own.sum(axis=1), IDLE))[:, None]
        return own * (own >= IDLE)

    def traced(self, choices, sign, t):
        flow = self.flow_mw[t] * (np.abs(self.flow_mw[t]) >= IDLE)
        return flow[:, None] * self.mix(choices, sign, self.user_mw[t], flow)

    def mix(self, choices, sign, user_mw, flow):
        count, own = self.network.bus_count, self.side_mw(choices, sign, user_mw)
        tail, head = np.where(sign * flow > 0, [self.start, self.end], [self.end, self.start])
        arriving = np.zeros((count, count))
        np.add.at(arriving, (head, tail), np.abs(flow))

        pool = np.arange(count)
        if choices.usage == "commons":
            reached = own > 0
            for _ in range(count):
                reached = reached | ((arriving > 0) @ reached)
            same = (reached[:, None] == reached).all(axis=2)
            pool = connected_components(same & (arriving > 0), directed=False)[1]
        member = np.eye(count)[pool].T
        own, arriving = member @ own, member @ arriving @ member.T * (1 - np.eye(count))
        system = np.diag(own.sum(axis=1) + arriving.sum(axis=1)) - arriving
        return np.linalg.lstsq(system, own, rcond=1e-12)[0][pool[tail]]

    def flow(self, choices, t):
        return self.flow_mw[t]

    def use(self, choices, sign, t):
        rule = self.traced if choices.usage in ("tracing", "commons") else self.shifted
        caused, flow = rule(choices, sign, t), self.flow(choices, t)[:, None]
        along = (caused * np.sign(flow).conj()).real * (np.abs(flow) >= IDLE)
        if choices.impact == "incremental_absolute":
            along = caused = np.abs(flow) - np.abs(flow - caused)
        zero = np.maximum(along, 0)
        use = {
            "absolute": np.abs(caused),
            "reverse": along,
            "zero": zero,
            "shared": zero + (np.abs(caused) - zero) / choices.sharing_factor,
        }[choices.counterflow]
        loading = np.where(np.isfinite(self.rating), np.abs(flow[:, 0]) / self.rating, np.inf)
        return np.where(loading[:, None] < choices.counterflow_min_loading, np.abs(caused), use)

    def shares(self, choices, use, needed_mw):
        counts = self.live & (self.is_branch | (choices.usage in ("tracing", "commons")))
        side_use, cost = use.sum(axis=1), self.cost * counts
        divisor = {
            "rating": self.rating,
            "optimal": needed_mw,
            "branch_use": side_use,
            "system_use": np.full(len(use), cost @ side_use / cost.sum()),
        }[choices.capacity]
        share = np.zeros(use.shape)
        for k in np.flatnonzero(counts & (divisor >= IDLE)):
            share[k] = use[k] / divisor[k]
            if choices.capacity != "system_use":
                share[k] /= max(share[k].sum(), 1)
        return share

    def cost_used(self, choices, sign):
        """Per user: sum_k C_k * share."""
        use = np.array([self.use(choices, sign, t) for t in range(len(self.weights))])
        yearly_mw, assets = self.needed_mw.max(axis=0), np.arange(len(self.live))
        if choices.snapshot == "weighted_average":
            shares = [self.shares(choices, each, yearly_mw) for each in use]
            return self.cost @ np.average(shares, axis=0, weights=self.weights)
        if choices.snapshot == "user_peak":
            return self.cost @ self.shares(choices, use.max(axis=0), yearly_mw)
        measure = {
            "system_peak": np.repeat(self.demand_mw[:, None], len(assets), axis=1),
            "n1_peak": self.needed_mw,
            "branch_peak": np.abs(self.flow_mw),
        }[choices.snapshot]
        chosen = [self.peak(column) for column in measure.T]
        return self.cost @ self.shares(choices, use[chosen, assets], self.needed_mw[chosen, assets])
