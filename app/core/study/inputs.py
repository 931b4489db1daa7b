"""What every step of a run works from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.dispatch.options import DispatchOptions, Mode
from app.core.dispatch.screening import Limits
from app.core.dispatch.survey import Survey
from app.core.lazy import cached_property
from app.core.network.contingencies import ContingencyTable, Security
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Scenario
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import OutageFactors


def outage_factors(model: DcModel, outages: tuple[str, ...] | Security | None) -> OutageFactors:
    security = outages if isinstance(outages, Security) else Security(outages)
    return OutageFactors(model, table=ContingencyTable(model.network, security))


@dataclass(frozen=True, eq=False)
class Study:
    """A factorised network, a scenario on it, and how to dispatch it."""

    factors: OutageFactors
    profile: Profile
    options: DispatchOptions

    @classmethod
    def of(cls, network: Network, scenario: Scenario, options: DispatchOptions) -> Self:
        factors = outage_factors(DcModel(network), options.security)
        return cls(factors, Profile(network, scenario), options)

    @property
    def model(self) -> DcModel:
        return self.factors.model

    @property
    def network(self) -> Network:
        return self.profile.network

    def at(self, snapshot: int) -> "Study":
        """With the topology and the ratings of one snapshot."""
        if (profile := self.profile.at(snapshot)) is self.profile:
            return self
        return replace(self, factors=self.factors.on(profile.network), profile=profile)

    def likely_limits(self, snapshots: Ints) -> Limits | None:
        """Those that the dispatch of these snapshots may begin with."""
        survey = self._survey
        return survey.likely(self.profile.load_demand_mw[snapshots]) if survey else None

    @cached_property
    def _survey(self) -> Survey | None:
        is_linear = self.options.mode in (Mode.SCOPF, Mode.OPF)
        return Survey.of(self.factors, self.profile, self.options) if is_linear else None

    def prepare(self) -> None:
        """Do now the work that the first chunk would begin with."""
        self.factors.prepare()
        _ = self._survey

    def flows_mw(self, user_mw: Floats, link_mw: Floats, snapshots: Ints) -> Floats:
        """(branches x snapshots) in any mode, from the users' injections and the links' flows."""
        if self.options.mode is Mode.MEASURED:
            return self.profile.measured_flow_mw(snapshots)
        injection_mw = self.network.bus_injection_mw(user_mw, link_mw)
        parts = list(self.profile.conditions.by_topology(snapshots))
        if len(parts) == 1:
            return self.at(parts[0][0]).model.flows_mw(injection_mw)
        flow_mw = np.empty((len(self.network.branches.ids), len(snapshots)))
        for snapshot, columns in parts:
            flow_mw[:, columns] = self.at(snapshot).model.flows_mw(injection_mw[:, columns])
        return flow_mw
