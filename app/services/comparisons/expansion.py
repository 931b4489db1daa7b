"""Sharing the cost of the assets that a later run has and its base run has not."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np

from app.core.allocation.year import Year
from app.core.arrays import Bools, Floats
from app.core.ids import positions
from app.core.outcomes import Notice
from app.core.study.billing import Tariff, bill_year
from app.core.tariff import expansion
from app.core.tariff.cents import apportion_by_id, to_cents
from app.schemas.base import amount_text, cents_text
from app.schemas.comparisons import ComparisonBody
from app.schemas.problems import invalid
from app.services.common.finished_run import FinishedRun


@dataclass(frozen=True)
class Expansion:
    assets: list[str]
    cost_cents: int
    usage_method: str | None
    users: dict[str, dict[str, Any]]
    """The fields of each user of the later run."""
    absent: dict[str, Any]
    """Those of a user that it does not have."""


def _is_new(base: FinishedRun, later: FinishedRun) -> Bools:
    return positions(later.year.assets.ids, base.year.assets.ids) < 0


def _has_prices(*runs: FinishedRun) -> bool:
    return all(run.options.dispatch.mode.optimises for run in runs)


def check_expansion(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> None:
    method = _usage_method(later, body.usage_method)
    if not _is_new(base, later).any():
        return
    if not _has_prices(base, later) and body.usage_weight < 1:
        message = (
            "Benefit needs prices: run both in mode 'scopf' or 'opf', or set usage_weight to 1"
        )
        raise invalid("usage_weight", message)
    if method is None and body.usage_weight > 0:
        message = (
            "The later run has no method that charges by use: add one, or set usage_weight to 0"
        )
        raise invalid("usage_method", message)


def unshared_expansion(base: FinishedRun, later: FinishedRun) -> Expansion:
    """For runs on different snapshots, whose surpluses and use cannot be set side by side."""
    fields = "benefit", "benefit_share", "new_usage_charge", "use_share", "expansion_charge"
    assets = [*compress(later.year.assets.ids, _is_new(base, later))]
    return Expansion(assets, 0, None, {}, dict.fromkeys(fields))


def share_expansion(
    base: FinishedRun, later: FinishedRun, body: ComparisonBody, notices: list[Notice]
) -> Expansion:
    before, after, is_new = base.year, later.year, _is_new(base, later)
    ids, method = after.network.user_ids, _usage_method(later, body.usage_method)
    benefit = _benefit(before, after) if _has_prices(base, later) else None
    columns: dict[str, list[Any] | None] = dict.fromkeys(
        ("benefit_share", "new_usage_charge", "use_share", "expansion_charge")
    )
    columns["benefit"] = None if benefit is None else [amount_text(each) for each in benefit]
    cost = sum(
        (Decimal(repr(each)) for each in after.assets.annual_cost[is_new].tolist()), Decimal(0)
    )

    if is_new.any():
        nothing = np.zeros(len(ids))
        use = nothing if method is None else _use_of_new(later, method, is_new)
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


def _usage_method(run: FinishedRun, wanted: str | None) -> str | None:
    if wanted is None:
        return run.main_usage_method()
    run.method(wanted, "usage_method")
    if not run.bills(wanted).method.charges_use:
        raise invalid("usage_method", f"The method '{wanted}' charges nothing by use")
    return wanted


def _benefit(before: Year, after: Year) -> Floats:
    """A user that the base run does not have had a surplus of 0."""
    earlier = positions(after.network.user_ids, before.network.user_ids)
    return expansion.benefits(
        np.r_[expansion.surplus(before), 0][earlier], expansion.surplus(after)
    )


def _use_of_new(run: FinishedRun, method: str, is_new: Bools) -> Floats:
    year = expansion.owned_by_age(run.year, is_new)
    bills = run.bills(method)
    tariff = Tariff(bills.revenue, [bills.method])
    [again] = bill_year(year, run.findings, tariff).bills
    column = year.assets.owners.index(expansion.NEW)
    return np.sum([charges[:, column] for charges in again.usage.values()], axis=0)
