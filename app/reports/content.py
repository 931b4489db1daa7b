"""What the pages and the spreadsheets are made from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.network.model import Connections, Network, Users
from app.schemas.base import Remark
from app.schemas.charges import Charge, Explanation
from app.schemas.methods import MethodInfo
from app.schemas.publications import Publication
from app.schemas.results import BranchResult, LossCharge, Overload, Summary, ZoneResult
from app.schemas.runs import Manifest, RunInfo


class Labels:
    """How pages call elements: by name and id where they have a name, else by id."""

    def __init__(self, *networks: Network) -> None:
        self._users = _named(t for n in networks for t in (n.generators, n.loads))
        self._assets = _named(t for n in networks for t in (n.branches, n.links))

    def user(self, user_id: str) -> str:
        return self._users.get(user_id, user_id)

    def asset(self, asset_id: str) -> str:
        return self._assets.get(asset_id, asset_id)


def _named(tables: Iterable[Connections | Users]) -> dict[str, str]:
    pairs = (pair for table in tables for pair in zip(table.ids, table.name, strict=True))
    return {own_id: f"{name} ({own_id})" for own_id, name in pairs if name and name != own_id}


@dataclass(frozen=True)
class RunContent:
    network_name: str
    run: RunInfo
    warnings: list[Remark]
    """Of the network, the scenario and the run."""
    summary: Summary
    manifest: Manifest
    charges: list[Charge]
    """By method, and within each in the order of the year's users."""
    branches: list[BranchResult]
    zones: list[ZoneResult]
    overloads: list[Overload]
    losses: list[LossCharge]
    year: Year
    position_deg: Floats
    featured_method: str
    """The one that colours the map."""

    def charges_under(self, method: str) -> list[Charge]:
        return [charge for charge in self.charges if charge.method == method]


@dataclass(frozen=True)
class Statement:
    """One party's bills. It holds nothing that a participant may not see."""

    party: str
    network_name: str
    currency: str | None
    run_id: str
    results_sha256: str
    methods: list[MethodInfo]
    publications: list[Publication]
    charges: list[Explanation]
    labels: Labels = field(default_factory=Labels)

    def charges_under(self, method: str) -> list[Explanation]:
        return [charge for charge in self.charges if charge.method == method]


def total(items: Sequence[object], field: str = "total") -> Decimal:
    amounts = (item[field] if isinstance(item, dict) else getattr(item, field) for item in items)
    return sum(map(Decimal, amounts), Decimal("0.00"))
