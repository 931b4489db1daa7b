"""Some snapshots' solved AC power flows, by user and by branch."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.core.arrays import Complexes, Floats, Ints, ratio
from app.core.lazy import cached_property
from app.core.network.profile import Profile
from app.core.outcomes import StudyError
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_problem import Schedule, Solution
from app.core.powerflow.ac_schedule import holds_voltage, unit_mvar
from app.core.powerflow.newton import NoSolution, solve_power_flow
from app.core.tolerances import IDLE_MW


def solved(model: AcModel, schedule: Schedule, limits: bool, names: list[str]) -> Solution:
    """`names` say what each column is, for the message if it has no solution."""
    try:
        return solve_power_flow(model, schedule, limits)
    except NoSolution as failure:
        raise StudyError(
            f"The AC power flow has no solution {names[failure.column]}: at best, "
            f"{failure.mismatch_mva:,.3f} MVA do not balance at bus "
            f"'{model.network.buses.ids[failure.bus]}'. Check the loads' mvar, the shunts and the "
            f"voltage set points near it{', or leave out reactive_limits' if limits else ''}."
        ) from None


@dataclass(frozen=True, eq=False)
class AcState:
    """Arrays are (elements x snapshots)."""

    model: AcModel
    profile: Profile
    snapshots: Ints
    dispatched_mw: Floats
    """The generators' outputs before they take up the slack."""
    schedule: Schedule
    solution: Solution

    def only(self, columns: Ints | slice) -> "AcState":
        return replace(
            self,
            snapshots=self.snapshots[columns],
            dispatched_mw=self.dispatched_mw[:, columns],
            schedule=self.schedule.only(columns),
            solution=self.solution.only(columns),
        )

    @cached_property
    def linearised(self) -> dict[int, Any]:
        """By column: what `Sensitivity.of` has kept."""
        return {}

    @cached_property
    def output_mw(self) -> Floats:
        bus, island = self.model.network.generators.bus, self.model.island
        positive_mw = np.maximum(self.dispatched_mw, 0)
        total_mw = (self.model.dc.buses_to_islands[:, bus] @ positive_mw)[island[bus]]
        share = ratio(positive_mw, total_mw, IDLE_MW)
        return self.dispatched_mw + share * self.solution.slack_mw[bus]

    @cached_property
    def support_mvar(self) -> Floats:
        """By bus: what its units, or the end of a DC link, give to hold its voltage."""
        mvar = self.model.network.base_mva * self.model.injection_pu(self.solution.voltage).imag
        return (mvar - self.schedule.injection_mva.imag) * self.schedule.is_held

    @cached_property
    def unowned_mvar(self) -> Floats:
        """By bus: the part of `support_mvar` that no unit gives."""
        holds = holds_voltage(self.model, self.profile.is_online(self.snapshots))
        of_units = self.model.network.users_to_buses[:, : len(holds)]
        return self.support_mvar * (of_units @ (1.0 * holds) == 0)

    @cached_property
    def injection_mva(self) -> Complexes:
        """By user."""
        load_mw = self.profile.load_mw(self.snapshots)
        mvar = unit_mvar(self.model, self.profile.is_online(self.snapshots), self.support_mvar)
        drawn = load_mw + 1j * self.model.network.loads.mvar_at(load_mw)
        return np.concatenate([self.output_mw + 1j * mvar, -drawn])

    @cached_property
    def end_flows_mva(self) -> tuple[Complexes, Complexes]:
        return self.model.end_flows_mva(self.solution.voltage)

    @cached_property
    def flow_mva(self) -> Complexes:
        return (self.end_flows_mva[0] - self.end_flows_mva[1]) / 2

    @cached_property
    def loss_mw(self) -> Floats:
        return self.end_flows_mva[0].real + self.end_flows_mva[1].real

    @cached_property
    def received_mw(self) -> Floats:
        """At the far end, signed like the flow; 0 for a branch that is fed at both ends."""
        flow_mw = self.flow_mva.real
        received_mw = np.abs(flow_mw) - self.loss_mw / 2
        return np.copysign(received_mw, flow_mw) * (received_mw >= IDLE_MW)
