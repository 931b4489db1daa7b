"""The AC model. With y = 1 / (r + jx), and t = tap * exp(j shift) at the from end:

    I_from = (y + jb/2) / |t|^2 V_from - y / conj(t) V_to
    I_to = -y/t V_from + (y + jb/2) V_to

Both currents enter the branch. Voltages are per unit, and arrays are (elements x snapshots).
"""

import numpy as np
from scipy import sparse

from app.core.arrays import Complexes, Floats, Flows, summing_matrix
from app.core.ids import name_some
from app.core.outcomes import StudyError
from app.core.powerflow.dc import DcModel
from app.core.tolerances import MIN_REACTANCE_PU, MISMATCH_PU


class AcModel:
    """A network's admittance matrices. Its islands, and its first guess of angles, are the DC's."""

    def __init__(self, dc: DcModel) -> None:
        self.dc, self.network, self.island = dc, dc.network, dc.island
        branches, count = dc.network.branches, dc.network.bus_count
        live = branches.carries_flow
        if len(unknown := np.flatnonzero(live & np.isnan(branches.r_pu))):
            names = name_some(branches.ids[k] for k in unknown)
            raise StudyError(f"An AC power flow needs the r_pu of branch {names}.")
        x_pu = np.where(np.abs(branches.x_pu) < MIN_REACTANCE_PU, MIN_REACTANCE_PU, branches.x_pu)
        self.series = live / (np.nan_to_num(branches.r_pu) + 1j * x_pu)
        own = self.series + 0.5j * branches.b_pu * live
        tap = branches.tap_ratio * np.exp(1j * np.radians(branches.shift_deg))
        start, end = (summing_matrix(bus, count).T for bus in (branches.from_bus, branches.to_bus))

        def of_ends(at_start: Flows, at_end: Flows) -> sparse.csr_array:
            return (sparse.diags_array(at_start) @ start + sparse.diags_array(at_end) @ end).tocsr()

        self.at_from, self.at_to = start.tocsr(), end.tocsr()
        self.y_from = of_ends(own / np.abs(tap) ** 2, -self.series / tap.conj())
        self.y_to = of_ends(-self.series / tap, own)
        self.series_drop = of_ends(1 / tap, -np.ones_like(tap))
        shunt = sparse.diags_array(1j * dc.network.buses.shunt_mvar / dc.network.base_mva)
        self.y_bus = (start.T @ self.y_from + end.T @ self.y_to + shunt).tocsr()
        self.y_entries = self.y_bus.tocoo()
        # Beside a coupler of almost no impedance, rounding alone leaves more than MISMATCH_PU.
        noise = 8 * np.finfo(float).eps * abs(self.y_bus).sum(axis=1)
        self.tolerance_pu = np.maximum(MISMATCH_PU, noise)
        self.is_angle_reference = np.zeros(count, dtype=bool)
        self.is_angle_reference[np.unique(dc.island, return_index=True)[1]] = True

    def by_island(self, by_bus: Floats) -> Floats:
        """For each bus, the sum over its island."""
        return (self.dc.buses_to_islands @ by_bus)[self.island]

    def injection_pu(self, voltage: Complexes) -> Complexes:
        """What each bus gives to its branches and its shunt."""
        current = self.y_bus @ voltage
        np.conjugate(current, out=current)
        current *= voltage
        return current

    def end_flows_mva(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """S_from and S_to."""
        branches, scaled = self.network.branches, self.network.base_mva * voltage
        return (
            scaled[branches.from_bus] * (self.y_from @ voltage).conj(),
            scaled[branches.to_bus] * (self.y_to @ voltage).conj(),
        )

    def flows_and_loss(self, voltage: Complexes) -> tuple[Complexes, Floats]:
        """F = (S_from - S_to) / 2 by branch, and the MW that all branches lose."""
        from_mva, to_mva = self.end_flows_mva(voltage)
        return (from_mva - to_mva) / 2, (from_mva.real + to_mva.real).sum(axis=0)
