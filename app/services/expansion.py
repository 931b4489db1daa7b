"""Sharing the cost of the assets that a later run has and its base run has not."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from app.core.allocation.year import Year
from app.core.arrays import Bools, Floats
from app.core.ids import positions
from app.core.outcomes import Notice
from app.core.study.billing import Tariff, bill_year
from app.core.tariff import expansion
from app.core.tariff.cents import apportion_by_id, to_cents
from app.db.tables import RunRow
from app.schemas.base import amount_text, cents_text
from app.schemas.comparisons import ComparisonBody
from app.schemas.problems import invalid
from app.services import stored
from app.services.access import results_of
from app.services.runs import main_usage_method
from app.services.work import Work


@dataclass(frozen=True)
class Expansion:
    assets: list[str]
    cost_cents: int
    usage_method: str | None
    users: dict[str, dict[str, Any]]
    """The fields of each user of the later run."""
    absent: dict[str, Any]
    """Those of a user that it does not have."""


def share_expansion(
    work: Work, base: RunRow, later: RunRow, body: ComparisonBody, notices: list[Notice]
) -> Expansion:
    before, after = stored.year(work.session, base), stored.year(work.session, later)
    is_new = positions(after.assets.ids, before.assets.ids) < 0
    ids, method = after.network.user_ids, _usage_method(work, later, body.usage_method)
    has_prices = all(stored.options(run).dispatch.mode.optimises for run in (base, later))
    benefit = _benefit(before, after) if has_prices else None
    columns: dict[str, list[Any] | None] = dict.fromkeys(
        ("benefit_share", "new_usage_charge", "use_share", "expansion_charge")
    )
    columns["benefit"] = None if benefit is None else [amount_text(each) for each in benefit]
    cost = sum(
        (Decimal(repr(each)) for each in after.assets.annual_cost[is_new].tolist()), Decimal(0)
    )

    if is_new.any():
        if benefit is None and body.usage_weight < 1:
            message = (
                "Benefit needs prices: run both in mode 'scopf' or 'opf', or set usage_weight to 1"
            )
            raise invalid("usage_weight", message)
        if method is None and body.usage_weight > 0:
            message = (
                "The later run has no method that charges by use: add one, or set usage_weight to 0"
            )
            raise invalid("usage_method", message)
        nothing = np.zeros(len(ids))
        use = nothing if method is None else _use_of_new(work, later, method, is_new)
        use_share = expansion.normalised(use)
        benefit_share = nothing if benefit is None else expansion.normalised(benefit)
        share = expansion.blended_shares(benefit_share, use_share, body.usage_weight, notices)
        if not share.any():
            message = "Nobody uses the new assets or benefits, so their cost is shared by demand."
            notices.append(Notice("no_use_or_benefit", message))
            share = expansion.shares_by_demand(after)
        columns |= {
            "benefit_share": benefit_share.tolist(),
            "new_usage_charge": [*map(cents_text, apportion_by_id(use, to_cents(use.sum()), ids))],
            "use_share": use_share.tolist(),
            "expansion_charge": [
                *map(cents_text, apportion_by_id(share * float(cost), to_cents(cost), ids))
            ],
        }
    return Expansion(
        assets=[each for each, new in zip(after.assets.ids, is_new, strict=True) if new],
        cost_cents=to_cents(cost),
        usage_method=method if is_new.any() else None,
        users={i: {k: v and v[user] for k, v in columns.items()} for user, i in enumerate(ids)},
        absent={
            k: v and (0.0 if k.endswith("share") else cents_text(0)) for k, v in columns.items()
        },
    )


def _usage_method(work: Work, run: RunRow, wanted: str | None) -> str | None:
    if wanted is None:
        return main_usage_method(run)
    results_of(work, run.id).method(wanted, "usage_method")
    if not stored.bills(work.session, run.id, wanted).method.charges_use:
        raise invalid("usage_method", f"The method '{wanted}' charges nothing by use")
    return wanted


def _benefit(before: Year, after: Year) -> Floats:
    """A user that the base run does not have had a surplus of 0."""
    place = positions(after.network.user_ids, before.network.user_ids)
    return expansion.benefits(np.r_[expansion.surplus(before), 0][place], expansion.surplus(after))


def _use_of_new(work: Work, run: RunRow, method: str, is_new: Bools) -> Floats:
    year = expansion.owned_by_age(stored.year(work.session, run), is_new)
    bills = stored.bills(work.session, run.id, method)
    tariff = Tariff(bills.revenue, [bills.method])
    [again] = bill_year(year, stored.findings(work.session, run.dispatch_id), tariff).bills
    column = year.assets.owners.index(expansion.NEW)
    return np.sum([charges[:, column] for charges in again.usage.values()], axis=0)
