"""From the year's findings to bills: use is measured in parts, which add up in one last step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from operator import add

from app.core.allocation.choices import Choices, FlowModel, Method, Side
from app.core.allocation.ledger import Ledger, closed
from app.core.allocation.shares import slice_count, slice_ledgers
from app.core.allocation.spanning import part_ledger
from app.core.allocation.year import Moments, Year
from app.core.arrays import Ints
from app.core.dispatch.options import Dispatch, Mode
from app.core.network.model import Network
from app.core.outcomes import Notice
from app.core.powerflow.breaches import Breaches, set_point_notices
from app.core.storage import stored
from app.core.study.findings import Findings
from app.core.study.inputs import Study
from app.core.tariff.bills import Bills, bill_users
from app.core.tariff.losses import LossBills, LossOptions, LossPart, bill_losses, share_losses
from app.core.tariff.revenue import Revenue


@dataclass(frozen=True)
class Tariff:
    """All that a run chooses after the dispatch."""

    revenue: Revenue
    methods: Sequence[Method]
    losses: LossOptions | None = None

    def ledgers(self, *, spanning: bool) -> list[tuple[Choices, Side]]:
        """Those that its methods need: of the methods that span the year, or of the others."""
        wanted = (m.choices for m in self.methods if m.choices and m.spans_year == spanning)
        return list(product(dict.fromkeys(wanted), self.revenue.paying_sides))


@stored
@dataclass(frozen=True, eq=False)
class Part:
    """Part n has the nth slice of the assets and the nth chunk, as far as there are such."""

    of_slice: list[Ledger]
    of_chunk: list[Ledger]
    losses: LossPart | None
    breaches: Breaches | None = None
    """In the snapshots for which it needed an AC power flow."""

    def __add__(self, later: "Part") -> "Part":
        def added(ours: list[Ledger], theirs: list[Ledger]) -> list[Ledger]:
            return list(map(add, ours, theirs)) or ours

        return Part(
            added(self.of_slice, later.of_slice),
            added(self.of_chunk, later.of_chunk),
            self.losses + later.losses if self.losses and later.losses else self.losses,
            _joined([self.breaches, later.breaches]),
        )


def _joined(parts: Sequence[Breaches | None]) -> Breaches | None:
    present = [part for part in parts if part]
    return reduce(add, present) if present else None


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
        options=study.options,
    )


def part_count(network: Network, chunk_count: int, tariff: Tariff) -> int:
    slices = slice_count(network) if tariff.ledgers(spanning=False) else 1
    return max(slices, chunk_count if tariff.losses or tariff.ledgers(spanning=True) else 1)


def measure_part(year: Year, tariff: Tariff, number: int) -> Part:
    of_slice, of_chunk, losses = [], [], None
    if number < slice_count(year.network):
        of_slice = slice_ledgers(year, tariff.ledgers(spanning=False), number)
    if number < len(year.chunks):
        of_chunk = [part_ledger(year, *each, number) for each in tariff.ledgers(spanning=True)]
        losses = share_losses(tariff.losses, year.chunk(number)) if tariff.losses else None
    breaches = _joined([Breaches.of(each.ac) for each in _solved_in_ac(year, tariff, number)])
    return Part(of_slice, of_chunk, losses, breaches)


def _solved_in_ac(year: Year, tariff: Tariff, number: int) -> Iterator[Moments]:
    wanted = [method.choices for method in tariff.methods if method.choices and method.is_ac]
    has_losses = tariff.losses and tariff.losses.flow_model is FlowModel.AC
    if has_losses or any(choices.snapshot.spans_year for choices in wanted):
        if number < len(year.chunks):
            yield year.in_ac(year.chunk(number))
    elif number == 0 and len(year.assets):
        yield from chain.from_iterable(map(year.counted_moments, wanted))


def bill_year(year: Year, findings: Findings, tariff: Tariff, use: Part | None = None) -> Billing:
    """`use` is the sum of all the parts, in order. If it is not given, it is worked out."""
    if use is None:
        numbers = range(part_count(year.network, len(year.chunks), tariff))
        use = reduce(add, (measure_part(year, tariff, number) for number in numbers))
    wanted = tariff.ledgers(spanning=False) + tariff.ledgers(spanning=True)
    ledgers = {
        (choices, side): closed(year, choices, ledger)
        for (choices, side), ledger in zip(wanted, use.of_slice + use.of_chunk, strict=True)
    }
    notices: list[Notice] = []
    revenue = _net_revenue(year, tariff.revenue, findings.congestion_rent, notices)
    bills, more = bill_users(year, revenue, tariff.methods, ledgers)
    losses = None
    if tariff.losses and use.losses:
        losses = bill_losses(year, tariff.losses, use.losses, notices)
    if use.breaches and year.options.mode is not Mode.AC_OPF:
        more += use.breaches.notices(year.network) + set_point_notices(year.network)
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
