"""What every step of a run works from."""

from dataclasses import dataclass
from typing import Self

from app.core.arrays import Floats, Ints
from app.core.dispatch.options import DispatchOptions, Mode
from app.core.ids import positions
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Scenario
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import OutageFactors


def outage_factors(model: DcModel, outages: tuple[str, ...] | None) -> OutageFactors:
    listed = None if outages is None else positions(model.network.branches.ids, outages) >= 0
    return OutageFactors(model, listed)


@dataclass(frozen=True, eq=False)
class Study:
    """A factorised network, a scenario on it, and how to dispatch it."""

    factors: OutageFactors
    profile: Profile
    options: DispatchOptions

    @classmethod
    def of(cls, network: Network, scenario: Scenario, options: DispatchOptions) -> Self:
        factors = outage_factors(DcModel(network), options.outages)
        return cls(factors, Profile(network, scenario), options)

    @property
    def model(self) -> DcModel:
        return self.factors.model

    @property
    def network(self) -> Network:
        return self.profile.network

    def flows_mw(self, user_mw: Floats, link_mw: Floats, snapshots: Ints) -> Floats:
        """(branches x snapshots) in any mode, from the users' injections and the links' flows."""
        if self.options.mode is Mode.MEASURED:
            return self.profile.measured_flow_mw(snapshots)
        return self.model.flows_mw(self.network.bus_injection_mw(user_mw, link_mw))
