"""AC sensitivity indices: how one snapshot's flows, losses and MVAr move with each injection.

A figure's factors at a bus are a pair, per MW and per MVAr. The second is 0 if the voltage is held.
"""

import numpy as np
from scipy import sparse

from app.core.arrays import Complexes, Floats, Flows, Ints, ratio
from app.core.lazy import cached_property
from app.core.outcomes import StudyError
from app.core.powerflow.ac_state import AcState
from app.core.powerflow.jacobian import Jacobian
from app.core.tolerances import IDLE_MW

_KEPT_BUSES = 2**16
"""Buses times the factorised snapshots that a state keeps: some 100 MB."""


class Sensitivity:
    @classmethod
    def of(cls, state: AcState, column: int) -> "Sensitivity":
        """Sides and methods take turns on a state, and so share its factorisations."""
        if (found := state.linearised.get(column)) is None:
            found = cls(state, column)
            if len(state.linearised) * state.model.network.bus_count < _KEPT_BUSES:
                state.linearised[column] = found
        return found

    def __init__(self, state: AcState, column: int) -> None:
        self._model, self._network = state.model, state.model.network
        is_dead, self._is_held = (
            each[:, column] for each in (state.schedule.is_dead, state.solution.is_held)
        )
        self._voltage = np.where(is_dead, 1, state.solution.voltage[:, column])
        self._weight = state.schedule.weight[:, [column]]
        self.injection_mva = state.injection_mva[:, column]
        self._last: tuple[object, Flows] = None, self.injection_mva
        try:
            self._jacobian = Jacobian(self._model, self._voltage, self._is_held, is_dead)
        except RuntimeError:
            name = state.profile.scenario.ids[state.snapshots[column]]
            raise StudyError(f"Snapshot '{name}' is at the point of voltage collapse.") from None

    def _by_unknown(self, by_voltage: sparse.csr_array) -> sparse.csr_array:
        """dV = V (j d(angle) + d|V| / |V|), so this turns rows over dV into rows over those."""
        per_angle, per_size = 1j * self._voltage, self._voltage / np.abs(self._voltage)
        return sparse.hstack([by_voltage * per_angle, by_voltage * per_size], format="csr")

    @cached_property
    def _flow_gradients(self) -> sparse.csr_array:
        """(branches x unknowns), from dS = conj(I) dV + V conj(dI) at each end."""
        model, voltage = self._model, self._voltage
        ends = (0.5, model.at_from, model.y_from), (-0.5, model.at_to, model.y_to)
        plain = [at * (half * (y @ voltage).conj())[:, None] for half, at, y in ends]
        conjugate = [y * (half * (at @ voltage).conj())[:, None] for half, at, y in ends]
        return (
            self._by_unknown(plain[0] + plain[1])
            + self._by_unknown(conjugate[0] + conjugate[1]).conj()
        )

    def flow_factors(self, branches: Ints, with_mvar: bool = True) -> Flows:
        """(2 buses x branches): dF per MW at each bus, and then per MVAr. Else its MW alone."""
        gradients = self._flow_gradients[branches].T
        # A complex column, seen as floats, is two real ones side by side.
        columns = (gradients if with_mvar else gradients.real).toarray(order="C").view(float)
        factors = self._jacobian.sensitivities(columns, self._weight)
        return np.ascontiguousarray(factors).view(complex) if with_mvar else factors

    def raw_flows(self, branches: Ints, with_mvar: bool) -> Flows:
        """(users x branches) of R. Sides take turns on the same branches, so the last is kept."""
        if self._last[0] != (key := (branches.tobytes(), with_mvar)):
            self._last = key, self.of_users(self.flow_factors(branches, with_mvar))
        return self._last[1]

    def flow_changes(self, bus_mva: Complexes) -> Complexes:
        """(branches x columns): dF for (buses x columns) of further injections."""
        change = np.concatenate([bus_mva.real, bus_mva.imag])
        return self._flow_gradients @ self._jacobian.step(change, self._weight)[0]

    def of_users(self, factors: Flows) -> Flows:
        """(users x figures): the change as each user grows by its own size."""
        bus, own = self._network.user_bus, self.injection_mva[:, None]
        return factors[bus] * own.real + factors[bus + self._network.bus_count] * own.imag

    @cached_property
    def slack_mw(self) -> Floats:
        """By user: the change in its island's slack."""
        return self.of_users(self._jacobian.slack_factors(self._weight))[:, 0]

    def _of_users(self, gradient: Floats) -> Floats:
        return self.of_users(self._jacobian.sensitivities(gradient, self._weight))[:, 0]

    def reactive_adjustment_factors(self) -> Floats:
        """By load: the change in the generators' MVAr per MVA of it, at its own power factor."""
        rows = np.r_[np.zeros(len(self._is_held), dtype=bool), self._is_held]
        mvar = self._of_users(self._jacobian.gradient(rows))
        mvar -= self.injection_mva.imag * self._is_held[self._network.user_bus]
        return ratio(mvar, np.abs(self.injection_mva), IDLE_MW)[len(self._network.generators.ids) :]

    def reactive_support_mvar(self) -> Floats:
        """By load: what it draws, and its marginal part of its island's series MVAr loss."""
        model, network, first = self._model, self._network, len(self._network.generators.ids)
        drop = model.series_drop @ self._voltage
        weighted = -model.series.imag * drop.conj()
        slope = self._by_unknown(sparse.csr_array(2 * (weighted @ model.series_drop)[None]))
        marginal = self._of_users(slope.real.T.toarray())[first:]
        island, count = model.island[network.loads.bus], model.dc.island_count
        loss = np.bincount(model.island[network.branches.from_bus], (weighted * drop).real, count)
        total = np.bincount(island, marginal, count)
        scale = ratio(network.base_mva * loss * np.sign(total), np.abs(total), IDLE_MW)
        return marginal * scale[island] - self.injection_mva.imag[first:]
