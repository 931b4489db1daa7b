"""The few reasons for a party's bill, gathered from all its lines in one pass."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from app.reports.content import Explained, Statement, total
from app.schemas.base import cents_text
from app.schemas.charges import Explanation, ResidualShare
from app.schemas.methods import MethodInfo

_MOST_ROWS = 5


@dataclass(frozen=True)
class BranchCharge:
    """What all the party's users pay for one branch."""

    branch_id: str
    amount: Decimal
    cost_share: float | None
    outage: str | None
    """The one that sets its capacity, if a line on the page says so."""


@dataclass(frozen=True)
class Reasons:
    method: MethodInfo
    branches: list[BranchCharge]
    """The largest charges and credits."""
    other_count: int
    other_amount: Decimal
    residuals: list[ResidualShare]
    """One for each pool, with the party's weight and amount."""
    explained: list[Explained]
    """For the annex."""

    @property
    def largest(self) -> list[Explanation]:
        heads = (each.head for each in self.explained)
        return sorted(heads, key=lambda each: -abs(Decimal(each.total)))[:_MOST_ROWS]


def reasons(statement: Statement, method: MethodInfo, most_lines: int) -> Reasons:
    ids, kept = statement.asset_ids, []
    cents, cost = np.zeros(len(ids), dtype=object), np.zeros(len(ids))
    for each in statement.explain(method.name, most_lines):
        if (lines := each.every_line) is not None:
            np.add.at(cents, lines.asset, np.array(lines.cents, dtype=object))
            cost[lines.asset] = lines.annual_cost
        kept.append(replace(each, every_line=None))

    outages = {
        branch_id: outage
        for each in kept
        if each.lines.num_rows
        for branch_id, outage in zip(
            each.lines["branch_id"].to_pylist(), each.lines["outage"].to_pylist(), strict=True
        )
    }
    charged = sorted(np.flatnonzero(cents).tolist(), key=lambda k: -abs(cents[k]))
    largest, others = charged[:_MOST_ROWS], charged[_MOST_ROWS:]
    branches = [
        BranchCharge(
            branch_id=ids[k],
            amount=Decimal(cents_text(cents[k])),
            cost_share=cents[k] / 100 / cost[k] if method.usage and cost[k] else None,
            outage=outages.get(ids[k]),
        )
        for k in largest
    ]
    other_amount = Decimal(cents_text(sum(cents[others])))
    return Reasons(method, branches, len(others), other_amount, _residuals(kept), kept)


def _residuals(explained: list[Explained]) -> list[ResidualShare]:
    by_side: dict[str, list[ResidualShare]] = {}
    for each in explained:
        for share in each.head.residual:
            by_side.setdefault(share.side, []).append(share)
    return [
        shares[0].model_copy(
            update={"weight": sum(s.weight for s in shares), "amount": str(total(shares, "amount"))}
        )
        for shares in by_side.values()
    ]
