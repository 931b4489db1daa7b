"""What changes from one run to another."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from uuid import UUID, uuid4

import numpy as np
from sqlalchemy import select

from app.core.allocation.year import Year
from app.core.ids import id_key, name_some, positions
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.core.tolerances import TIE_MW
from app.db.codec import compress, decompress
from app.db.tables import ComparisonRow, RunRow, now
from app.schemas.base import Page, amount_text, cents_text
from app.schemas.comparisons import (
    CapacityChange,
    Comparison,
    ComparisonBody,
    ComparisonInfo,
    UserChange,
)
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.results import Summary
from app.services import audit, stored
from app.services.expansion import Expansion, share_expansion
from app.services.paging import Paging
from app.services.recording import user_kinds
from app.services.runs import method_names, succeeded
from app.services.work import Work, as_warnings


def create_comparison(work: Work, body: ComparisonBody) -> Comparison:
    base = succeeded(work.referred(RunRow, body.base_run_id, "base_run_id"))
    later = succeeded(work.referred(RunRow, body.run_id, "run_id"))
    before, after = stored.year(work.session, base), stored.year(work.session, later)
    old, new = (Summary.model_validate(run.summary) for run in (base, later))
    methods = [name for name in method_names(later) if name in method_names(base)]
    obstacles = [*_snapshot_differences(before, after)]
    if not methods:
        obstacles.append("The runs have no method in common")
    if old.currency != new.currency:
        obstacles.append(f"The runs' currencies differ: {old.currency} and {new.currency}")
    refuse_if_any("The comparison", (Fault(location="run_id", message=each) for each in obstacles))

    notices = [*_notices(base, later, old.overloaded_branch_count + new.overloaded_branch_count)]
    expansion = share_expansion(work, base, later, body, notices)
    costs = [stored.grid(work.session, run.network_id).total_annual_cost for run in (base, later)]
    asset_change = Decimal(cents_text(to_cents(costs[1] - costs[0])))
    old_cost, new_cost = (
        stored.findings(work.session, r.dispatch_id).dispatch_cost for r in (base, later)
    )
    dispatch_change = None
    if old_cost is not None and new_cost is not None:
        dispatch_change = Decimal(amount_text(new_cost - old_cost))
    reply = Comparison.model_validate(
        body.model_dump()
        | {
            "id": uuid4(),
            "created_at": now(),
            "warnings": as_warnings(notices),
            "currency": new.currency,
            "methods": methods,
            "dispatch_cost_change": dispatch_change,
            "asset_cost_change": asset_change,
            "long_run_incremental_cost": None
            if dispatch_change is None
            else dispatch_change + asset_change,
            "new_assets": expansion.assets,
            "new_asset_cost": cents_text(expansion.cost_cents),
            "usage_method": expansion.usage_method,
            "users": [*_users(work, base, later, methods, expansion)],
            "branches": [*_branches(before, after)],
        }
    )
    columns = reply.model_dump(include=set(ComparisonInfo.model_fields))
    row = work.add(ComparisonRow(**columns, content=compress(reply.model_dump_json().encode())))
    audit.record(work, "created", row, base_run_id=base.id, run_id=later.id)
    return reply


def _snapshot_differences(before: Year, after: Year) -> Iterator[str]:
    old, new = before.profile.scenario, after.profile.scenario
    if unpaired := sorted(set(old.ids) ^ set(new.ids), key=id_key):
        yield f"The runs need the same snapshots, and only one has {name_some(unpaired)}"
        return
    place = positions(old.ids, new.ids)
    demand_mw = before.profile.load_demand_mw
    later_mw = demand_mw if new is old else Profile(before.network, new).load_demand_mw[place]
    differs = ~np.isclose(old.hours, new.hours[place]) | (np.abs(later_mw - demand_mw) > TIE_MW)
    if differs.any():
        names = name_some(old.ids[snapshot] for snapshot in np.flatnonzero(differs))
        yield f"The runs need the same snapshots, and the hours or the demand differ in {names}"


def _notices(base: RunRow, later: RunRow, overload_count: int) -> Iterator[Notice]:
    def options(run: RunRow) -> dict[str, object]:
        revenue = {k: v for k, v in run.options["revenue"].items() if k != "requirement"}
        return {"scenario": run.scenario_id, **run.options, "revenue": revenue, "methods": None}

    if different := [
        name for name, value in options(base).items() if value != options(later)[name]
    ]:
        message = f"Part of the change comes from the runs' differing {', '.join(different)}."
        yield Notice("options_differ", message)
    if overload_count:
        yield Notice(
            "penalty_prices", "A run has overloads, so prices, and benefits, carry the penalty."
        )


def _presence(element_id: str, before: Collection[str], after: Collection[str]) -> str:
    return "later" if element_id not in before else "both" if element_id in after else "base"


def _users(
    work: Work, base: RunRow, later: RunRow, methods: list[str], expansion: Expansion
) -> Iterator[UserChange]:
    who: dict[str, tuple[str, str]] = {}
    cents: list[dict[str, dict[str, int]]] = []
    for run in (base, later):
        network = stored.year(work.session, run).network
        who |= zip(
            network.user_ids, zip(user_kinds(network), network.user_party, strict=True), strict=True
        )
        totals = {name: stored.bills(work.session, run.id, name).total_cents for name in methods}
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


def get_comparison(work: Work, comparison_id: UUID) -> Comparison:
    return Comparison.model_validate_json(
        decompress(work.find(ComparisonRow, comparison_id).content)
    )


def list_comparisons(work: Work, paging: Paging) -> Page[ComparisonInfo]:
    query = select(ComparisonRow)
    return paging.of_rows(
        work.session, query, ComparisonRow.sequence, ComparisonInfo.model_validate
    )
