"""What the pages and the spreadsheets are made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.schemas.base import Remark
from app.schemas.charges import Charge, Explanation
from app.schemas.methods import MethodInfo
from app.schemas.publications import Publication
from app.schemas.results import BranchResult, LossCharge, Overload, Summary, ZoneResult
from app.schemas.runs import Manifest, RunInfo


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

    def charges_under(self, method: str) -> list[Explanation]:
        return [charge for charge in self.charges if charge.method == method]


def total(items: Sequence[object], field: str = "total") -> Decimal:
    amounts = (item[field] if isinstance(item, dict) else getattr(item, field) for item in items)
    return sum(map(Decimal, amounts), Decimal("0.00"))
