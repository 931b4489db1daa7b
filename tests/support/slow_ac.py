"""AC usage the slow way: dense matrices, SciPy's root finder and finite differences."""

import numpy as np
from scipy.optimize import root

from tests.support import slow
from tests.support.slow_usage import IDLE, SlowYear

_STEP = 1e-4


class SlowPowerFlow:
    """One snapshot. The unknowns are the angles, the magnitudes and each island's slack."""

    def __init__(self, network, state):
        self.network, count, units = network, network.bus_count, network.generators
        self.island = np.unique(slow.islands(network)[1], return_inverse=True)[1]
        self.first = np.unique(self.island, return_index=True)[1]
        self.at_bus = np.eye(count)[network.user_bus].T
        mvar = state.load_mw * network.loads.mvar / network.loads.mw
        user = np.r_[
            state.output_mw + 1j * np.nan_to_num(units.fixed_mvar), -state.load_mw - 1j * mvar
        ]
        self.given = self.at_bus @ user + network.links_to_buses @ state.link_mw
        self.given -= 1j * network.buses.load_mvar

        holds = np.r_[np.isnan(units.fixed_mvar), np.zeros(len(mvar))]
        size_mw = holds * np.r_[units.max_mw, mvar * 0]
        self.is_held = self.at_bus @ holds > 0
        weighted = self.at_bus @ (size_mw * np.r_[units.voltage_pu, mvar * 0])
        self.set_point = weighted / np.maximum(self.at_bus @ size_mw, IDLE)
        own_island = self.island[network.user_bus]
        positive = np.r_[np.maximum(state.output_mw, 0), mvar * 0]
        share = positive / np.bincount(own_island, positive)[own_island]
        self.weight = self.at_bus @ share

        start = np.r_[np.zeros(count), np.ones(count), np.zeros(len(self.first))]
        self.x = root(self.residual, start, tol=1e-13).x
        assert np.abs(self.residual(self.x)).max() < 1e-10
        support = (self.injection(self.x) - self.given).imag / np.maximum(self.at_bus @ holds, 1)
        self.user = user + share * self.x[2 * count :][own_island] * network.base_mva
        self.user += 1j * holds * support[network.user_bus]

    def ends(self, x):
        b, count = self.network.branches, self.network.bus_count
        voltage = x[count : 2 * count] * np.exp(1j * x[:count])
        inner = voltage[b.from_bus] / (b.tap_ratio * np.exp(1j * np.radians(b.shift_deg)))
        far = voltage[b.to_bus]
        series = (inner - far) / (b.r_pu + 1j * b.x_pu)
        currents = series + 0.5j * b.b_pu * inner, -series + 0.5j * b.b_pu * far
        return np.array([inner, far]) * np.conj(currents) * b.carries_flow * self.network.base_mva

    def flow(self, x):
        return (self.ends(x)[0] - self.ends(x)[1]) / 2

    def shunt_mvar(self, x):
        return self.network.buses.shunt_mvar * x[len(self.island) : 2 * len(self.island)] ** 2

    def injection(self, x):
        total, b = -1j * self.shunt_mvar(x), self.network.branches
        np.add.at(total, np.r_[b.from_bus, b.to_bus], self.ends(x).ravel())
        return total

    def residual(self, x):
        count = len(self.island)
        missing = (self.given - self.injection(x)) / self.network.base_mva
        second = np.where(self.is_held, x[count : 2 * count] - self.set_point, missing.imag)
        return np.r_[
            missing.real + self.weight * x[2 * count :][self.island], second, x[self.first]
        ]

    def raw(self):
        """(branches x users) of R, and each user's change of the slack."""
        steps = np.eye(len(self.x)) * _STEP

        def slope(f):
            def across(d):
                return f(self.x + d) - f(self.x - d)

            return np.array([(8 * across(d) - across(2 * d)) / 12 / _STEP for d in steps]).T

        own = self.at_bus * self.user / self.network.base_mva
        pushed = np.r_[own.real, own.imag * ~self.is_held[:, None], 0 * own.real[self.first]]
        dx = -np.linalg.solve(slope(self.residual), pushed)
        return slope(self.flow) @ dx, dx[2 * len(self.island) :].sum(axis=0)

    def mvar_shares(self, sign):
        """(branches x users): each one's part of the mix of the branch's own node."""
        network, count, ends = self.network, len(self.island), sign * self.ends(self.x).imag

        def on_side(mvar):
            return np.where(sign * mvar >= IDLE, sign * mvar, 0)

        own = np.r_[
            self.at_bus * on_side(self.user.imag), np.zeros((ends.shape[1], len(self.user)))
        ]
        others = on_side(self.shunt_mvar(self.x)) + on_side(-network.buses.load_mvar)
        through = own.sum(axis=1) + np.r_[others, on_side(-sign * ends.sum(axis=0))]
        arriving = np.zeros((len(own), len(own)))
        for buses, entering in zip(
            (network.branches.from_bus, network.branches.to_bus), ends, strict=True
        ):
            for k in np.flatnonzero(np.abs(entering) >= IDLE):
                head, tail = (count + k, buses[k]) if entering[k] > 0 else (buses[k], count + k)
                arriving[head, tail] += abs(entering[k])
        system = np.diag(through + arriving.sum(axis=1)) - arriving
        return np.linalg.lstsq(system, own, rcond=1e-12)[0][count:] * (
            sign * self.user.real >= IDLE
        )


class SlowAcYear(SlowYear):
    """The snapshots and the capacities stay those of the DC sweep."""

    def __init__(self, outcome):
        super().__init__(outcome)
        states = [outcome.snapshot(each) for each in outcome.study.profile.scenario.ids]
        self.solved = [SlowPowerFlow(self.network, state) for state in states]
        self.raw = [each.raw() for each in self.solved]
        self.link_mw = [state.link_mw for state in states]

    def flow(self, choices, t):
        flow = np.r_[self.solved[t].flow(self.solved[t].x), self.link_mw[t]]
        return flow if choices.measure == "mva" else flow.real

    def shifted(self, choices, sign, t):
        (raw, slack), mw, flow = self.raw[t], self.solved[t].user.real, self.flow(choices, t)
        caused = np.zeros((len(self.live), len(mw)), complex)
        for k in np.flatnonzero(self.live & self.is_branch):
            here = self.island[self.network.user_bus] == self.island[self.start[k]]
            own, loads = np.maximum(sign * mw, 0) * here, (mw < 0) & here
            caused[k] = raw[k] * (own > 0)
            if choices.usage == "factors":
                caused[k] += (flow[k] - caused[k].sum()) * own / own.sum()
            elif sign > 0:
                caused[k] -= (own > 0) * slack / slack[loads].sum() * raw[k, loads].sum()
        return caused if choices.measure == "mva" else caused.real

    def traced(self, choices, sign, t):
        solved, flow = self.solved[t], self.flow(choices, t)
        received = np.r_[-solved.ends(solved.x).real.min(axis=0), np.abs(self.link_mw[t])]
        received *= received >= IDLE
        mix = self.mix(choices, sign, solved.user.real, np.copysign(received, flow.real))
        caused = (flow.real * (received > 0))[:, None] * mix
        if choices.measure == "mw":
            return caused
        counts = self.side_mw(choices, sign, solved.user.real).any(axis=0)
        shares = np.r_[solved.mvar_shares(sign), np.zeros((len(self.link_mw[t]), len(counts)))]
        return caused + 1j * flow.imag[:, None] * shares * counts
