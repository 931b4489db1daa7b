"""Storing a run's results: its charges, the record of how they arose, and its summary."""

import csv
import io
from collections.abc import Iterator
from dataclasses import asdict
from decimal import Decimal
from itertools import count, islice
from math import isnan
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.network.model import Network
from app.core.study.billing import Billing
from app.core.tariff.bills import Bills
from app.core.tariff.rates import on_side, spread, user_rates
from app.db.codec import encode
from app.db.engine import driver_connection
from app.db.tables import ChargeRow, NetworkRow, RecordRow, RunRow
from app.schemas.base import amount_text, cents_text, money_text
from app.schemas.results import MethodSummary, Summary
from app.services import stored
from app.services.runs import versions
from app.services.seals import results_sha256
from app.services.work import Work, as_warnings

_COPY = """
    COPY charges (
        run_id, sequence, method, user_id, kind, bus, zone, party,
        usage_charge, residual_charge, total, rate_per_mw
    ) FROM STDIN (FORMAT csv)
"""


def user_kinds(network: Network) -> list[str]:
    return ["generator"] * len(network.generators.ids) + ["load"] * len(network.loads.ids)


def record_results(work: Work, run: RunRow, billing: Billing) -> None:
    session = work.session
    year = stored.year(session, run)
    _copy_charges(session, _charges(str(run.id), year, billing))
    records: dict[str, object] = {bills.method.name: bills for bills in billing.bills}
    if billing.losses:
        records[stored.LOSSES] = billing.losses
    session.add_all(RecordRow(run_id=run.id, name=n, content=encode(r)) for n, r in records.items())

    notices = stored.plan(session, run.dispatch_id).notices
    notices = notices + stored.findings(session, run.dispatch_id).notices + billing.notices
    run.warnings = run.warnings + as_warnings(notices)
    run.summary = _summary(work, run, year, billing).model_dump(mode="json")
    run.versions, run.results_sha256 = versions(), results_sha256(session, run.id)
    if run.original_run_id:
        run.reproduces = _reproduction(session, run.id, run.original_run_id)


def _copy_charges(session: Session, rows: Iterator[tuple[object, ...]]) -> None:
    """In batches, so that Postgres indexes one while the next is being written."""
    with driver_connection(session).cursor().copy(_COPY) as copy:
        while batch := list(islice(rows, 500)):
            text = io.StringIO()
            csv.writer(text).writerows(batch)
            copy.write(text.getvalue())


def _charges(run_id: str, year: Year, billing: Billing) -> Iterator[tuple[object, ...]]:
    network, sequence = year.network, count(1)
    buses = [(network.buses.ids[bus], network.buses.zone[bus]) for bus in network.user_bus.tolist()]
    users = network.user_ids, user_kinds(network), *zip(*buses, strict=True), network.user_party
    for bills in billing.bills:
        amounts = bills.usage_cents, bills.residual_cents, bills.total_cents
        rates = [None if isnan(rate) else rate for rate in user_rates(year, bills).tolist()]
        for row in zip(*users, *(map(cents_text, cents) for cents in amounts), rates, strict=True):
            yield run_id, next(sequence), bills.method.name, *row


def _summary(work: Work, run: RunRow, year: Year, billing: Billing) -> Summary:
    findings, scenario = stored.findings(work.session, run.dispatch_id), year.profile.scenario
    requirement_cents = stored.options(run).revenue.to_revenue().requirement_cents
    revenue_cents, losses = billing.revenue.requirement_cents, billing.losses

    def amount(value: float | None) -> str | None:
        return None if value is None else amount_text(value)

    return Summary(
        currency=work.session.scalar(select(NetworkRow.currency).filter_by(id=run.network_id)),
        requirement=cents_text(requirement_cents),
        congestion_rent_deducted=cents_text(requirement_cents - revenue_cents),
        revenue=cents_text(revenue_cents),
        dispatch_cost=amount(findings.dispatch_cost),
        congestion_rent=amount(findings.congestion_rent),
        redispatch_cost=amount(findings.redispatch_cost),
        loss_mwh=losses.total_mwh if losses else None,
        loss_cost=cents_text(sum(losses.cents)) if losses else None,
        snapshot_count=len(scenario.ids),
        total_hours=float(scenario.hours.sum()),
        peak_snapshot=scenario.ids[year.states.peak_snapshot],
        peak_demand_mw=findings.peak_demand_mw,
        overloaded_branch_count=len(findings.overloads.branch),
        methods=[_method_summary(year, bills) for bills in billing.bills],
    )


def _method_summary(year: Year, bills: Bills) -> MethodSummary:
    rates = user_rates(year, bills)
    return MethodSummary.model_validate(
        {
            "method": bills.method.name,
            "usage_share": bills.usage_share,
            "usage_charges": cents_text(sum(bills.usage_cents)),
            "residual_charges": cents_text(sum(bills.residual_cents)),
            "unrecovered": cents_text(bills.unrecovered_cents),
            "icrp": bills.transport,
            **{side.value: asdict(spread(rates[on_side(year, side)])) for side in Side},
        }
    )


def _reproduction(session: Session, run_id: UUID, original_id: UUID) -> dict[str, object]:
    """Against the original's charges as they are stored now, so an edit to those shows."""

    def charges(of: UUID) -> dict[tuple[str, str], tuple[Decimal, ...]]:
        c = ChargeRow
        query = select(c.method, c.user_id, c.usage_charge, c.residual_charge, c.total)
        return {
            (row[0], row[1]): tuple(row[2:]) for row in session.execute(query.filter_by(run_id=of))
        }

    new, old, nothing = charges(run_id), charges(original_id), (Decimal(0),) * 3
    differences = (
        abs(a - b)
        for key in new.keys() | old.keys()
        for a, b in zip(new.get(key, nothing), old.get(key, nothing), strict=True)
    )
    return {
        "run_id": str(original_id),
        "identical": results_sha256(session, run_id) == results_sha256(session, original_id),
        "max_difference": money_text(max(differences, default=Decimal(0))),
    }
