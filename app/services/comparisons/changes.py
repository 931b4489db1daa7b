"""What changes from one run to another."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from uuid import uuid4

import numpy as np

from app.core.allocation.year import Year
from app.core.ids import id_key, name_some, positions
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.core.tolerances import TIE_MW
from app.schemas.base import amount_text, as_warnings, cents_text
from app.schemas.comparisons import (
    CapacityChange,
    Comparison,
    ComparisonBody,
    UserChange,
)
from app.schemas.problems import Fault, refuse_if_any
from app.services.common.finished_run import FinishedRun, user_kinds
from app.services.comparisons.expansion import Expansion, check_expansion, share_expansion


def check_comparable(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> None:
    """Raises each refusal that `compare` can, with little calculation."""
    obstacles = [*_snapshot_differences(base.year, later.year)]
    if set(base.methods).isdisjoint(later.methods):
        obstacles.append("The runs have no method in common")
    if (old := base.grid.currency) != (new := later.grid.currency):
        obstacles.append(f"The runs' currencies differ: {old} and {new}")
    refuse_if_any("The comparison", (Fault(location="run_id", message=each) for each in obstacles))
    check_expansion(base, later, body)


def compare(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> Comparison:
    """Of runs that `check_comparable` has passed. It may bill the later year again."""
    before, after = base.year, later.year
    methods = [name for name in later.methods if name in base.methods]
    notices = [*_notices(base, later)]
    expansion = share_expansion(base, later, body, notices)
    asset_change = Decimal(
        cents_text(to_cents(later.grid.total_annual_cost - base.grid.total_annual_cost))
    )
    old_cost, new_cost = base.findings.dispatch_cost, later.findings.dispatch_cost
    dispatch_change = None
    if old_cost is not None and new_cost is not None:
        dispatch_change = Decimal(amount_text(new_cost - old_cost))
    return Comparison.model_validate(
        body.model_dump()
        | {
            "id": uuid4(),
            "created_at": datetime.now(UTC),
            "warnings": as_warnings(notices),
            "currency": later.grid.currency,
            "methods": methods,
            "dispatch_cost_change": dispatch_change,
            "asset_cost_change": asset_change,
            "long_run_incremental_cost": None
            if dispatch_change is None
            else dispatch_change + asset_change,
            "new_assets": expansion.assets,
            "new_asset_cost": cents_text(expansion.cost_cents),
            "usage_method": expansion.usage_method,
            "users": [*_users(base, later, methods, expansion)],
            "branches": [*_branches(before, after)],
        }
    )


def _snapshot_differences(before: Year, after: Year) -> Iterator[str]:
    old, new = before.profile.scenario, after.profile.scenario
    if unpaired := sorted(set(old.ids) ^ set(new.ids), key=id_key):
        yield f"The runs need the same snapshots, and only one has {name_some(unpaired)}"
        return
    paired = positions(old.ids, new.ids)
    demand_mw = before.profile.load_demand_mw
    later_mw = demand_mw if new is old else Profile(before.network, new).load_demand_mw[paired]
    differs = ~np.isclose(old.hours, new.hours[paired]) | (np.abs(later_mw - demand_mw) > TIE_MW)
    if differs.any():
        names = name_some(old.ids[snapshot] for snapshot in np.flatnonzero(differs))
        yield f"The runs need the same snapshots, and the hours or the demand differ in {names}"


def _notices(base: FinishedRun, later: FinishedRun) -> Iterator[Notice]:
    def options(run: FinishedRun) -> dict[str, object]:
        chosen = run.options.model_dump(exclude={"methods": True, "revenue": {"requirement"}})
        return {"scenario": run.scenario_id, **chosen}

    if different := [
        name for name, value in options(base).items() if value != options(later)[name]
    ]:
        message = f"Part of the change comes from the runs' differing {', '.join(different)}."
        yield Notice("options_differ", message)
    if any(len(run.findings.overloads.branch) for run in (base, later)):
        yield Notice(
            "penalty_prices", "A run has overloads, so prices, and benefits, carry the penalty."
        )


def _presence(element_id: str, before: Collection[str], after: Collection[str]) -> str:
    return "later" if element_id not in before else "both" if element_id in after else "base"


def _users(
    base: FinishedRun, later: FinishedRun, methods: list[str], expansion: Expansion
) -> Iterator[UserChange]:
    who: dict[str, tuple[str, str]] = {}
    cents: list[dict[str, dict[str, int]]] = []
    for run in (base, later):
        network = run.grid.network
        who |= zip(
            network.user_ids, zip(user_kinds(network), network.user_party, strict=True), strict=True
        )
        totals = {name: run.bills(name).total_cents for name in methods}
        cents.append(
            {i: {m: totals[m][user] for m in methods} for user, i in enumerate(network.user_ids)}
        )
    for user_id in sorted(who, key=lambda each: (who[each][0], id_key(each))):
        old, new = (each.get(user_id, {}) for each in cents)
        yield UserChange(
            user_id=user_id,
            kind=who[user_id][0],
            party=who[user_id][1],
            present_in=_presence(user_id, *cents),
            base_charges={name: cents_text(amount) for name, amount in old.items()},
            charges={name: cents_text(amount) for name, amount in new.items()},
            charge_changes={
                name: cents_text(new.get(name, 0) - old.get(name, 0)) for name in methods
            },
            **expansion.users.get(user_id, expansion.absent),
        )


def _branches(before: Year, after: Year) -> Iterator[CapacityChange]:
    old, new = (
        dict(
            zip(
                year.network.branches.ids,
                zip(year.optimal_capacity_mw, year.assets.annual_cost, strict=False),
                strict=True,
            )
        )
        for year in (before, after)
    )
    for branch_id in sorted(old.keys() | new.keys(), key=id_key):
        (old_mw, old_cost), (new_mw, new_cost) = (
            each.get(branch_id, (None, 0)) for each in (old, new)
        )
        yield CapacityChange(
            branch_id=branch_id,
            present_in=_presence(branch_id, old, new),
            base_optimal_capacity_mw=old_mw,
            optimal_capacity_mw=new_mw,
            optimal_capacity_change_mw=(new_mw or 0) - (old_mw or 0),
            annual_cost_change=amount_text(new_cost - old_cost),
        )
