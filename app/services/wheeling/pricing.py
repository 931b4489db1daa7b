"""Pricing a quote on a finished run."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from uuid import uuid4

import numpy as np

from app.core.allocation.assets import Assets
from app.core.arrays import Floats, Ints
from app.core.ids import id_key
from app.core.outcomes import Notice
from app.core.powerflow.outages import NO_OUTAGE, States
from app.core.tariff.wheeling import quote as pricing
from app.core.tariff.wheeling.deals import Deals, WheelingMethod
from app.core.tariff.wheeling.quote import Working
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page, amount_text, as_warnings, cents_text
from app.schemas.problems import invalid, refuse_if_any
from app.schemas.quotes import (
    Limit,
    Quote,
    QuoteBody,
    QuotedTransaction,
    QuoteLine,
    QuoteOverload,
    Transaction,
)
from app.schemas.validation import check_count, read_json, repeated_ids, validate
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging
from app.services.results.ac_states import require_ac
from app.services.wheeling.checks import method_faults, route_deals

_MOST_OVERLOADS = 20
_MOST_LINES = 500
"""In one reply, shared among its transactions."""


def parse_quote(content: bytes, most_transactions: int) -> QuoteBody:
    document = read_json(content)
    listed = document.get("transactions") if isinstance(document, dict) else None
    check_count(len(listed) if isinstance(listed, list) else 0, most_transactions, "transactions")
    return validate(QuoteBody, document, "The quote", repeated_ids(document, "transactions"))


def price_quote(run: FinishedRun, body: QuoteBody) -> tuple[Quote, Working]:
    deals, terms = _deals(run, body), body.to_terms()
    priced = pricing.make_quote(deals, terms)
    column_of = {deal_id: column for column, deal_id in enumerate(deals.ids)}
    transactions = [
        _transaction(body, each, column_of[each.id], deals, priced) for each in body.transactions
    ]
    reply = Quote.model_validate(
        {
            "id": uuid4(),
            "run_id": run.id,
            "method": body.method,
            "total_charge": cents_text(int(priced.working.cents.sum())),
            "created_at": datetime.now(UTC),
            "warnings": as_warnings([*priced.notices, *_notices(run, body)]),
            "snapshot": deals.year.profile.scenario.ids[deals.moment.snapshots[0]],
            "terms": asdict(terms),
            "joint_impact_mw_km": priced.pricing.joint_impact_mw_km if body.simultaneous else None,
            "feasible": all(each.feasible for each in transactions),
            "transactions": transactions,
        }
    )
    return reply, priced.working


def _deals(run: FinishedRun, body: QuoteBody) -> Deals:
    grid = run.grid
    has_prices = run.options.dispatch.mode.optimises
    refuse_if_any("The quote", method_faults(body, grid, has_prices))
    if body.to_terms().is_ac:
        require_ac(run, "flow_model")
    year = run.year
    moment = year.moments(np.array([run.snapshot(body.snapshot)]))
    revenue = run.bills(run.methods[0]).revenue
    in_id_order = sorted(body.transactions, key=lambda deal: id_key(deal.id))
    return route_deals(in_id_order, body.method, moment, grid, revenue)


def _notices(run: FinishedRun, body: QuoteBody) -> Iterator[Notice]:
    if len(run.findings.overloads.branch):
        text = (
            "The run has overloads of its own, which count only where a transaction adds to them."
        )
        yield Notice("run_overloaded", text)
        if body.method is WheelingMethod.SRMC:
            yield Notice("penalty_prices", "Prices in its overloaded snapshots carry the penalty.")
    if body.method is not WheelingMethod.CONTRACT_PATH and any(t.path for t in body.transactions):
        yield Notice("path_unused", "A path counts only under the method contract_path.")


def _transaction(
    body: QuoteBody, deal: Transaction, column: int, deals: Deals, priced: pricing.Quote
) -> QuotedTransaction:
    assets, working = deals.year.assets, priced.working
    cents = working.cents[:, column]
    by_owner = np.zeros(len(assets.owners), dtype=np.int64)
    np.add.at(by_owner, assets.owner_number, cents)
    shown = _used(working, column)[: max(_MOST_LINES // len(deals.ids), 5)]
    room = priced.headroom[0 if body.simultaneous else column]
    part = deal.mw / deals.mw.sum() if body.simultaneous else 1
    overloads = zip(
        _limits(deals, room.overloaded[:_MOST_OVERLOADS]), room.overload_mw, strict=False
    )

    def own(values: Floats | None) -> float | None:
        return None if values is None else float(values[column])

    penalty = own(priced.pricing.overload_penalty)
    return QuotedTransaction(
        **dict(deal),
        impact_mw_km=None
        if working.impact_mw_km is None
        else working.impact_mw_km[:, column].sum(),
        positive_mw_km=own(priced.pricing.positive_mw_km),
        negative_mw_km=own(priced.pricing.negative_mw_km),
        rebate=cents_text(priced.rebate_cents[column]) if priced.rebate_cents else None,
        overload_penalty=None if penalty is None else amount_text(penalty),
        loss_mw=own(priced.loss_mw),
        distance_km=own(priced.pricing.distance_km),
        charge=cents_text(int(cents.sum())),
        owner_charges={
            o or "": cents_text(c) for o, c in zip(assets.owners, by_owner.tolist(), strict=True)
        },
        residual_charge=cents_text(priced.residual_cents[column])
        if priced.residual_cents
        else None,
        feasible=not len(room.overloaded),
        max_mw=None if room.max_mw is None else room.max_mw * part,
        limited_by=next(_limits(deals, room.limit), None),
        overloads=[QuoteOverload(**dict(limit), overload_mw=mw) for limit, mw in overloads],
        lines=[_line(assets, working, deal.id, column, k) for k in shown.tolist()],
        other_lines_amount=cents_text(int(cents.sum() - cents[shown].sum())),
    )


def _limits(deals: Deals, states: States) -> Iterator[Limit]:
    branches = deals.year.network.branches
    limits_mw = states.pick(branches.rating_mw, branches.emergency_rating_mw)
    for k, outage, limit_mw in zip(states.branch, states.outage, limits_mw, strict=True):
        lost = None if outage == NO_OUTAGE else deals.year.factors.table.ids[outage]
        yield Limit(branch_id=branches.ids[k], outage=lost, limit_mw=limit_mw)


def _used(working: Working, column: int) -> Ints:
    """The assets that a transaction moves or pays for, the largest amounts of either sign first."""
    cents = working.cents[:, column]
    mvar = 0 if working.step_mvar is None else working.step_mvar[:, column]
    used = np.flatnonzero((cents != 0) | (np.hypot(working.step_mw[:, column], mvar) >= IDLE_MW))
    return used[np.argsort(-np.abs(cents[used]), kind="stable")]


def _line(assets: Assets, working: Working, deal_id: str, column: int, k: int) -> QuoteLine:
    use_mw, impact = working.use_mw, working.impact_mw_km
    return QuoteLine(
        transaction_id=deal_id,
        branch_id=assets.ids[k],
        owner=assets.owner[k],
        flow_mw=working.flow_mw[k],
        step_mw=working.step_mw[k, column],
        use_mw=None if use_mw is None else use_mw[k, column],
        impact_mw_km=None if impact is None else impact[k, column],
        amount=cents_text(int(working.cents[k, column])),
        flow_mvar=None if working.flow_mvar is None else working.flow_mvar[k],
        step_mvar=None if working.step_mvar is None else working.step_mvar[k, column],
    )


def quote_lines(
    assets: Assets, quote: Quote, working: Working, transaction_id: str | None, paging: Paging
) -> Page[QuoteLine]:
    ids = sorted((each.id for each in quote.transactions), key=id_key)
    if transaction_id is not None and transaction_id not in ids:
        raise invalid("transaction_id", f"The quote has no transaction '{transaction_id}'")
    columns = (column for column, each in enumerate(ids) if transaction_id in (None, each))
    cells = np.concatenate([column * len(assets) + _used(working, column) for column in columns])

    def line(index: int) -> QuoteLine:
        column, k = divmod(int(cells[index]), len(assets))
        return _line(assets, working, ids[column], column, k)

    return paging.of_list(range(len(cells)), line)
