"""What changes from one run to another."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from uuid import uuid4

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.ids import id_key, name_some, positions
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.core.tariff.market import trade
from app.core.tolerances import IDLE_MW, TIE_MW
from app.schemas.base import amount_text, as_warnings, cents_text
from app.schemas.comparisons import (
    CapacityChange,
    Comparison,
    ComparisonBody,
    UserChange,
)
from app.schemas.problems import Fault, refuse_if_any
from app.services.common.finished_run import FinishedRun, user_kinds
from app.services.comparisons.expansion import (
    Expansion,
    check_expansion,
    share_expansion,
    unshared_expansion,
)
from app.services.comparisons.totals import percent, totals


def check_comparable(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> None:
    """Raises each refusal that `compare` can, with little calculation."""
    obstacles = []
    if not _methods(base, later, body):
        obstacles.append("The runs have no method in common; give base_method and method")
    if (old := base.grid.currency) != (new := later.grid.currency):
        obstacles.append(f"The runs' currencies differ: {old} and {new}")
    refuse_if_any("The comparison", (Fault(location="run_id", message=each) for each in obstacles))
    if not any(_snapshot_differences(base.year, later.year)):
        check_expansion(base, later, body)


def _methods(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> dict[str, str]:
    """From each method of the later run to the base run's that it is compared with."""
    if named := body.method or body.base_method:
        return {later.method(named): base.method(body.base_method or named, "base_method")}
    return {name: name for name in later.methods if name in base.methods}


def compare(base: FinishedRun, later: FinishedRun, body: ComparisonBody) -> Comparison:
    """Of runs that `check_comparable` has passed. It may bill the later year again."""
    before, after = base.year, later.year
    methods, notices = _methods(base, later, body), [*_notices(base, later)]
    if difference := next(_snapshot_differences(before, after), None):
        message = "Incremental costs and expansion charges need the same snapshots, and"
        notices.append(Notice("snapshots_differ", f"{message} {difference}."))
        expansion = unshared_expansion(base, later)
    else:
        expansion = share_expansion(base, later, body, notices)
    method, base_method = next(iter(methods.items()))
    old_cents, new_cents = (
        bills.revenue.requirement_cents for bills in (base.bills(base_method), later.bills(method))
    )
    asset_change = Decimal(
        cents_text(to_cents(later.grid.total_annual_cost - base.grid.total_annual_cost))
    )
    old_cost, new_cost = base.findings.dispatch_cost, later.findings.dispatch_cost
    dispatch_change = None
    if old_cost is not None and new_cost is not None and not difference:
        dispatch_change = Decimal(amount_text(new_cost - old_cost))
    return Comparison.model_validate(
        body.model_dump()
        | {
            "id": uuid4(),
            "created_at": datetime.now(UTC),
            "warnings": as_warnings(notices),
            "currency": later.grid.currency,
            "methods": [*methods],
            "base_method": base_method if body.method or body.base_method else None,
            "revenue_change": cents_text(new_cents - old_cents),
            "revenue_change_percent": percent(old_cents, new_cents),
            "parties": [*totals(base, later, methods, "party")],
            "zones": [*totals(base, later, methods, "zone")],
            "dispatch_cost_change": dispatch_change,
            "asset_cost_change": asset_change,
            "long_run_incremental_cost": None
            if dispatch_change is None
            else dispatch_change + asset_change,
            "new_assets": expansion.assets,
            "new_asset_cost": None if difference else cents_text(expansion.cost_cents),
            "usage_method": expansion.usage_method,
            "users": [*_users(base, later, methods, expansion)],
            "branches": [*_branches(before, after)],
        }
    )


def _snapshot_differences(before: Year, after: Year) -> Iterator[str]:
    old, new = before.profile.scenario, after.profile.scenario
    if unpaired := sorted(set(old.ids) ^ set(new.ids), key=id_key):
        yield f"only one run has {name_some(unpaired)}"
        return
    paired = positions(old.ids, new.ids)
    demand_mw = before.profile.load_demand_mw
    later_mw = demand_mw if new is old else Profile(before.network, new).load_demand_mw[paired]
    differs = ~np.isclose(old.hours, new.hours[paired]) | (np.abs(later_mw - demand_mw) > TIE_MW)
    if differs.any():
        names = name_some(old.ids[snapshot] for snapshot in np.flatnonzero(differs))
        yield f"the hours or the demand differ in {names}"


def _notices(base: FinishedRun, later: FinishedRun) -> Iterator[Notice]:
    def options(run: FinishedRun) -> dict[str, object]:
        chosen = run.options.model_dump(exclude={"methods": True, "revenue": {"requirement"}})
        return {"scenario": run.scenario_id, **chosen}

    if different := [
        name for name, value in options(base).items() if value != options(later).get(name)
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
    base: FinishedRun, later: FinishedRun, methods: dict[str, str], expansion: Expansion
) -> Iterator[UserChange]:
    who: dict[str, tuple[str, str]] = {}
    cents: list[dict[str, dict[str, int]]] = []
    for run, names in ((base, [*methods.values()]), (later, [*methods])):
        network = run.grid.network
        who |= zip(
            network.user_ids, zip(user_kinds(network), network.user_party, strict=True), strict=True
        )
        own = {name: run.bills(name).total_cents for name in names}
        cents.append(
            {i: {m: own[m][user] for m in names} for user, i in enumerate(network.user_ids)}
        )
    markets = dict(_market(base, "base_")), dict(_market(later, ""))
    for user_id in sorted(who, key=lambda each: (who[each][0], id_key(each))):
        old, new = (each.get(user_id, {}) for each in cents)
        pairs = {m: (old.get(earlier, 0), new.get(m, 0)) for m, earlier in methods.items()}
        yield UserChange(
            user_id=user_id,
            kind=who[user_id][0],
            party=who[user_id][1],
            present_in=_presence(user_id, *cents),
            base_charges={name: cents_text(amount) for name, amount in old.items()},
            charges={name: cents_text(amount) for name, amount in new.items()},
            charge_changes={m: cents_text(b - a) for m, (a, b) in pairs.items()},
            charge_changes_percent={m: percent(*pair) for m, pair in pairs.items()},
            **expansion.users.get(user_id, expansion.absent),
            **markets[0].get(user_id, {}),
            **markets[1].get(user_id, {}),
        )


def _market(run: FinishedRun, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    year, count = run.year, len(run.year.network.generators.ids)
    traded = trade(year) if run.options.dispatch.mode.optimises else None
    surplus = traded.surplus if traded else None
    for user, user_id in enumerate(year.network.user_ids):
        side = Side.GENERATION if user < count else Side.DEMAND
        mwh = float((traded or year).energy_mwh[side][user])
        fields = {
            "energy_mwh": mwh,
            "mean_price": traded.value[side][user] / mwh if traded and mwh >= IDLE_MW else None,
            "surplus": None if surplus is None else amount_text(surplus[user]),
        }
        yield user_id, {prefix + name: value for name, value in fields.items()}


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
