"""A finished run, wherever it is kept: the service and the Python package show it alike."""

from abc import ABC, abstractmethod
from uuid import UUID

from app.core.allocation.year import Year
from app.core.ids import name_some
from app.core.network.model import Network
from app.core.study.findings import Findings
from app.core.tariff.bills import Bills
from app.core.tariff.losses import LossBills
from app.schemas.problems import invalid
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid


class FinishedRun(ABC):
    id: UUID
    scenario_id: UUID | None
    options: RunOptions
    methods: list[str]

    @property
    @abstractmethod
    def grid(self) -> Grid: ...

    @property
    @abstractmethod
    def year(self) -> Year: ...

    @property
    @abstractmethod
    def findings(self) -> Findings: ...

    @property
    @abstractmethod
    def losses(self) -> LossBills | None: ...

    @abstractmethod
    def bills(self, method: str) -> Bills: ...

    def method(self, name: str | None, field: str = "method") -> str:
        """The method that is asked for, which may be left out where there is only one."""
        if name in self.methods or (name is None and len(self.methods) == 1):
            return name or self.methods[0]
        problem = "Name a method" if name is None else f"The run has no method '{name}'"
        raise invalid(field, f"{problem}; choose from {name_some(self.methods, 32)}")

    def chosen(self, name: str | None) -> list[str]:
        return self.methods if name is None else [self.method(name)]

    def main_usage_method(self) -> str | None:
        """`zcf_optimal` if the run has it, else its first method that charges by use."""
        preferred = sorted(self.methods, key=lambda name: name != "zcf_optimal")
        return next((name for name in preferred if self.bills(name).method.charges_use), None)

    def snapshot(self, snapshot_id: str | None) -> int:
        """The one that a request's `snapshot` names; by default the system peak."""
        if snapshot_id is None:
            return self.year.states.peak_snapshot
        if snapshot_id not in (ids := self.year.profile.scenario.ids):
            raise invalid("snapshot", f"The run has no snapshot '{snapshot_id}'")
        return ids.index(snapshot_id)


def user_kinds(network: Network) -> list[str]:
    return ["generator"] * len(network.generators.ids) + ["load"] * len(network.loads.ids)
