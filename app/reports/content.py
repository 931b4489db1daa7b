"""What the pages and the spreadsheets are made from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from decimal import Decimal

import pyarrow as pa

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.tariff.explanation import Lines
from app.reports.columns import json_rows
from app.reports.labels import Labels
from app.schemas.base import Remark
from app.schemas.charges import Charge, Explanation
from app.schemas.methods import MethodInfo
from app.schemas.publications import Publication
from app.schemas.reports import AgainstPostageStamp
from app.schemas.results import (
    BranchResult,
    BusResult,
    LossCharge,
    Overload,
    Payment,
    Summary,
    ZoneResult,
)
from app.schemas.runs import Manifest, RunOptions


@dataclass(frozen=True)
class RunRecord:
    """What is known of a run besides its calculation. Only the service has a manifest."""

    network_name: str
    run_name: str | None
    finished_at: datetime | None
    warnings: list[Remark]
    """Of the network, the scenario and the run."""
    summary: Summary
    charges: dict[str, list[Charge]]
    """By method, in the order of the year's users."""
    manifest: Manifest | None = None


@dataclass(frozen=True)
class RunContent(RunRecord):
    _: KW_ONLY
    options: RunOptions
    methods: list[MethodInfo]
    branches: list[BranchResult]
    overloads: list[Overload]
    losses: list[LossCharge]
    zones: Callable[[], list[ZoneResult]]
    buses: Callable[[str], list[BusResult]]
    payments: Callable[[], list[Payment]]
    """These three take long, and only workbooks have them."""
    year: Year
    position_deg: Floats
    labels: Labels
    featured_method: str
    """The one that the findings and the map are about."""
    postage_stamp_cents: list[int] | None
    """By user, whether or not the run has that method. None if it cannot recover the revenue."""
    parties: list[AgainstPostageStamp]
    """Under the featured method."""

    def charges_under(self, method: str) -> list[Charge]:
        return self.charges[method]


@dataclass(frozen=True)
class Explained:
    """`head` has all but the lines."""

    head: Explanation
    lines: pa.RecordBatch
    more_count: int = 0
    more_amount: str = "0.00"
    """Of the smallest lines, where they are left out."""
    every_line: Lines | None = None

    def json(self) -> bytes:
        head = self.head.model_dump_json(exclude={"lines"}).encode()
        return b'%s,"lines":%s}' % (head[:-1], json_rows(self.lines))


@dataclass(frozen=True)
class Payee:
    owner: str | None
    amount: str | None
    """None where the reader may not see how its bill is split."""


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
    leading: list[str]
    """The methods that it opens with: those in force, or else one."""
    publications: list[Publication]
    charges: dict[str, list[Charge]]
    explain: Callable[[str, int | None], Iterator[Explained]]
    """A method's charges, each with at most so many lines. They are made one at a time, since a
    large party has millions of lines."""
    payees: Callable[[str], list[Payee]]
    asset_ids: list[str]
    shows_flows: bool
    """Under any of its methods."""
    bills_losses: bool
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


def total(items: Iterable[object], field: str = "total") -> Decimal:
    amounts = (item[field] if isinstance(item, dict) else getattr(item, field) for item in items)
    return sum(map(Decimal, amounts), Decimal("0.00"))
