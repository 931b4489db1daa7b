"""The lossless DC model: f = base_mva * (angle_from - angle_to - shift) / (x_pu * tap_ratio)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, Ints, slabs, summing_matrix
from app.core.ids import name_some
from app.core.lazy import cached_property
from app.core.network.model import Network
from app.core.network.topology import find_islands
from app.core.outcomes import StudyError
from app.core.powerflow.solver import SparseSolver, UpdatedSolver
from app.core.tolerances import MIN_REACTANCE_PU


class DcModel:
    """A network's factorised equations.

    Each island's imbalance is taken at its lowest bus id, whatever the network's reference bus.
    Flows of balanced injections do not depend on that choice, and neither does any charge.
    Reactances are not looked at until something is solved, so the islands need none.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        branches, bus_count = network.branches, network.bus_count
        self.island = find_islands(network)
        slack_buses = np.unique(self.island, return_index=True)[1]
        self.island_count = len(slack_buses)
        self.buses_to_islands = summing_matrix(self.island, self.island_count)

        self._is_slack = np.isin(np.arange(bus_count), slack_buses).astype(float)
        # Without their columns the slack buses drop out, and their angles never count.
        not_slack = sparse.diags_array(1 - self._is_slack)
        self.incidence = (branches.incidence(bus_count) @ not_slack).tocsr()

    @cached_property
    def _susceptance(self) -> sparse.dia_array:
        branches = self.network.branches
        x_pu = np.where(np.abs(branches.x_pu) < MIN_REACTANCE_PU, MIN_REACTANCE_PU, branches.x_pu)
        if (unknown := np.flatnonzero(branches.carries_flow & np.isnan(x_pu))).size:
            names = name_some(branches.ids[k] for k in unknown)
            raise StudyError(f"A power flow needs the x_pu of branch {names}.")
        susceptance = np.where(branches.carries_flow, 1 / (x_pu * branches.tap_ratio), 0)
        return sparse.diags_array(susceptance)

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        matrix = self.incidence.copy()
        matrix.data *= np.repeat(self._susceptance.diagonal(), np.diff(matrix.indptr))
        return matrix

    @cached_property
    def _solver(self) -> SparseSolver | UpdatedSolver:
        matrix = self.incidence.T @ self._flow_per_angle + sparse.diags_array(self._is_slack)
        try:
            return SparseSolver(matrix.tocsc())
        except RuntimeError:
            raise StudyError(
                "The network has no power flow: positive and negative reactances cancel exactly "
                "around a loop. Check the branches whose x_pu is negative."
            ) from None

    @cached_property
    def circulating_mw(self) -> Floats:
        """(branches x 1): the flow that the phase shifters drive by themselves."""
        shift = np.radians(self.network.branches.shift_deg)
        if not shift.any():
            return np.zeros((len(shift), 1))
        forced_mw = -self.network.base_mva * (self._susceptance @ shift)[:, None]
        return forced_mw - self.ptdf_times(self.incidence.T @ forced_mw)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """(branches x snapshots) from (buses x snapshots): f = H p + the phase shifters' flow."""
        flow_mw = np.empty((len(self.circulating_mw), injection_mw.shape[1]))
        for part in self.slabs(injection_mw.shape[1]):
            flow_mw[:, part] = self.ptdf_times(injection_mw[:, part])
        if self.circulating_mw.any():
            flow_mw += self.circulating_mw
        return flow_mw

    def angles_rad(self, injection_mw: Floats) -> Floats:
        """(buses x snapshots), with each island's lowest bus id at 0."""
        forced = self._susceptance @ np.radians(self.network.branches.shift_deg)
        right = injection_mw / self.network.base_mva + (self.incidence.T @ forced)[:, None]
        return self._solver.solve(right) * (1 - self._is_slack[:, None])

    def ptdf_times(self, injection_mw: Floats) -> Floats:
        """H @ p, without forming H."""
        return self._flow_per_angle @ self._solver.solve(injection_mw)

    def ptdf_transposed(self, branches: Ints) -> Floats:
        """(buses x chosen branches): the flow on each for 1 MW from a bus to its slack."""
        return self._solver.solve_sparse(self._flow_per_angle[branches])

    def ptdf_transposed_times(self, weights: Floats | sparse.sparray) -> Floats:
        """H' @ w, for (branches x columns) weights."""
        if sparse.issparse(weights):
            return self._solver.solve_sparse(weights.T @ self._flow_per_angle)
        return self._solver.solve(self._flow_per_angle.T @ weights)

    def own_transfer_share(self, branches: Ints) -> Floats:
        """T[m, m]: the part of a transfer between a branch's two ends that the branch carries."""
        reactance_pu = self._solver.quadratic_forms(self.incidence[branches])
        return self._susceptance.diagonal()[branches] * reactance_pu

    def slabs(self, count: int) -> Iterator[slice]:
        """Slices of `count` right-hand sides, each a good size for one solve."""
        return slabs(count, self.network.bus_count, least=48)


class SwitchedModel(DcModel):
    """Of a network that differs from that of `base` in its ratings, and in some branches being
    off that split no island. Nothing is factorised again."""

    def __init__(self, base: DcModel, off: Ints, network: Network) -> None:
        self._base, self._off, self.network = base, off, network
        self.island, self.island_count = base.island, base.island_count
        self.buses_to_islands, self.incidence = base.buses_to_islands, base.incidence
        self._is_slack = base._is_slack

    @cached_property
    def _solver(self) -> SparseSolver | UpdatedSolver:
        solver, off = self._base._solver, self._off
        if not len(off):
            return solver
        try:
            return UpdatedSolver(
                solver, self.incidence[off], self._base._susceptance.diagonal()[off]
            )
        except np.linalg.LinAlgError:
            return super()._solver
