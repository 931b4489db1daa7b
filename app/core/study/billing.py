"""From the year's findings to bills: parts for what needs every snapshot, then one last step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from app.core.allocation.choices import Method
from app.core.allocation.ledger import Ledger
from app.core.allocation.spanning import part_ledger, whole_ledger
from app.core.allocation.year import Year
from app.core.arrays import Ints
from app.core.dispatch.options import Dispatch
from app.core.outcomes import Notice
from app.core.study.findings import Findings
from app.core.study.inputs import Study
from app.core.tariff.bills import Bills, bill_users, needed_ledgers
from app.core.tariff.losses import LossBills, LossOptions, LossPart, bill_losses, share_losses
from app.core.tariff.revenue import Revenue


@dataclass(frozen=True)
class Tariff:
    """All that a run chooses after the dispatch."""

    revenue: Revenue
    methods: Sequence[Method]
    losses: LossOptions | None = None

    @property
    def spans_year(self) -> bool:
        return self.losses is not None or any(method.spans_year for method in self.methods)


@dataclass(frozen=True, eq=False)
class Part:
    ledgers: list[Ledger]
    losses: LossPart | None


@dataclass(frozen=True, eq=False)
class Billing:
    revenue: Revenue
    """After any deduction."""
    bills: list[Bills]
    losses: LossBills | None
    notices: list[Notice]


def year_of(
    study: Study, findings: Findings, chunks: Sequence[Ints], dispatch_of: Callable[[int], Dispatch]
) -> Year:
    return Year(
        factors=study.factors,
        profile=study.profile,
        states=findings.states,
        optimal_capacity_mw=findings.optimal_capacity_mw,
        demand_mw=findings.demand_mw,
        energy_mwh=findings.energy_mwh,
        highest_mw=findings.highest_mw,
        chunks=chunks,
        dispatch_of=dispatch_of,
        branch_flows_mw=study.flows_mw,
    )


def measure_part(year: Year, tariff: Tariff, number: int) -> Part:
    wanted = needed_ledgers(tariff.revenue, tariff.methods, spanning=True)
    ledgers = [part_ledger(year, choices, side, number) for choices, side in wanted]
    losses = share_losses(tariff.losses, year.chunk(number)) if tariff.losses else None
    return Part(ledgers, losses)


def bill_year(year: Year, findings: Findings, tariff: Tariff, parts: Sequence[Part]) -> Billing:
    """`parts` are needed only if the tariff spans the year."""
    notices: list[Notice] = []
    revenue = _net_revenue(year, tariff.revenue, findings.congestion_rent, notices)
    spanning = {
        (choices, side): whole_ledger(year, choices, [part.ledgers[place] for part in parts])
        for place, (choices, side) in enumerate(
            needed_ledgers(revenue, tariff.methods, spanning=True)
        )
    }
    bills, more = bill_users(year, revenue, tariff.methods, spanning)
    loss_parts = [part.losses for part in parts if part.losses]
    losses = bill_losses(year, tariff.losses, loss_parts, notices) if tariff.losses else None
    return Billing(revenue, bills, losses, notices + more)


def _net_revenue(
    year: Year, revenue: Revenue, rent: float | None, notices: list[Notice]
) -> Revenue:
    if not revenue.deduct_congestion_rent:
        return revenue
    if rent is None:
        message = "Only opf and scopf give prices, so there is no congestion rent to deduct."
        notices.append(Notice("no_rent", message))
    net = revenue.less_rent(rent or 0, float(year.profile.scenario.hours.sum()))
    if revenue.requirement_cents and not net.requirement_cents:
        message = "The congestion rent covers the whole requirement, so nothing is left to charge."
        notices.append(Notice("rent_covers_requirement", message))
    return net
