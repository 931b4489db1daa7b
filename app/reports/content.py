"""What the pages and the spreadsheets are made from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.reports.columns import json_rows
from app.reports.labels import Labels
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
class Explained:
    """`head` has all but the lines."""

    head: Explanation
    lines: pa.RecordBatch
    more_count: int = 0
    more_amount: str = "0.00"
    """Of the smallest lines, where they are left out."""

    def json(self) -> bytes:
        head = self.head.model_dump_json(exclude={"lines"}).encode()
        return b'%s,"lines":%s}' % (head[:-1], json_rows(self.lines))


@dataclass(frozen=True)
class Statement:
    """One party's bills. It holds nothing that its reader may not see."""

    party: str
    network_name: str
    currency: str | None
    run_id: str
    results_sha256: str
    methods: list[MethodInfo]
    """Those of a bill in force come first, and those of a superseded one last."""
    publications: list[Publication]
    charges: dict[str, list[Charge]]
    explain: Callable[[str, int | None], Iterator[Explained]]
    """A method's charges, each with at most so many lines. They are made one at a time, since a
    large party has millions of lines."""
    labels: Labels

    def charges_under(self, method: str) -> list[Charge]:
        return self.charges[method]

    def standing(self, method: str) -> str:
        return standing(self.publications, method)


STANDINGS = "in force", "unpublished", "superseded"


def standing(publications: Sequence[Publication], method: str) -> str:
    own = [each for each in publications if each.method == method]
    if not own:
        return "unpublished"
    return "superseded" if all(each.superseded_by for each in own) else "in force"


def total(items: Sequence[object], field: str = "total") -> Decimal:
    amounts = (item[field] if isinstance(item, dict) else getattr(item, field) for item in items)
    return sum(map(Decimal, amounts), Decimal("0.00"))
