"""What each user owes to date, and the lines that bring its invoices up to that.

A line is the amount to date less what was invoiced before. So a corrected reading mends itself on
the next invoice, and a period's invoices add up to its bill.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Bools, Floats
from app.core.ids import id_key
from app.core.invoicing.peaks import Span, metered_peaks
from app.core.invoicing.readings import (
    HOUR_S,
    MeteredMonth,
    ReadingsBetween,
    in_force,
    metered_month,
)
from app.core.ratemaking.decimals import ZERO, exactly, rounded
from app.core.ratemaking.schedule import Basis, Schedule, SideSchedule, Term
from app.core.storage import stored


@stored
@dataclass(frozen=True)
class Accrual:
    """One term of one side, by user."""

    side: Side
    quantity: list[Decimal]
    to_date: list[Decimal]


@stored
@dataclass(frozen=True, eq=False)
class Accounts:
    """Where all users stand after some months."""

    months: list[MeteredMonth]
    accruals: list[Accrual]
    """For each side of the schedule, and each of its terms."""
    peaks: dict[Side, list[list[float]]]
    """The start and end of each metered peak that was billed on."""

    @exactly()
    def invoiced(self, side: Side) -> Decimal:
        return sum((sum(each.to_date, ZERO) for each in self.accruals if each.side is side), ZERO)


@dataclass(frozen=True)
class Gap:
    user: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Line:
    user: int
    side: Side
    term: Term
    quantity: Decimal
    to_date: Decimal
    invoiced_before: Decimal
    amount: Decimal


def metered_months(
    schedule: Schedule,
    count: int,
    uploads: ReadingsBetween,
    known: Sequence[MeteredMonth] = (),
    changed: Sequence[Span] = (),
) -> list[MeteredMonth]:
    """The first `count`. Those that are `known` are kept, unless a `changed` span touches them."""
    months, edges_s = [], schedule.month_edges_s
    for month, (start_s, end_s) in enumerate(pairwise(edges_s[: count + 1])):
        if month < len(known) and not any(a < end_s and b > start_s for a, b in changed):
            months.append(known[month])
        else:
            months.append(metered_month(in_force(uploads, len(schedule.user_ids), start_s, end_s)))
    return months


def _is_metered(term: Term, is_last: bool) -> bool:
    is_read = term.basis is Basis.ENERGY or (term.basis is Basis.PEAK and is_last)
    return is_read and any(term.rate)


def _needs_readings(schedule: Schedule, is_last: bool) -> Bools:
    needs = np.zeros(len(schedule.user_ids), dtype=bool)
    for side in schedule.sides:
        for term in (each for each in side.terms if _is_metered(each, is_last)):
            needs |= np.array(side.is_member) & np.array([*map(bool, term.rate)])
            if term.basis is Basis.PEAK:
                needs |= schedule.withdraws
    return needs


def gaps(schedule: Schedule, months: Sequence[MeteredMonth]) -> Iterator[Gap]:
    """The first of each user whose readings a rate needs."""
    needs = _needs_readings(schedule, len(months) == schedule.month_count)
    has_gap = np.array([~np.isnan(month.gap_start_s) for month in months])
    for user in np.flatnonzero(needs & has_gap.any(axis=0)).tolist():
        first, *later = months[int(has_gap[:, user].argmax()) :]
        end_s = first.gap_end_s[user]
        for month in later:
            end_s = month.gap_end_s[user] if month.gap_start_s[user] == end_s else end_s
        yield Gap(user, float(first.gap_start_s[user]), float(end_s))


@exactly()
def accrue(schedule: Schedule, months: list[MeteredMonth], uploads: ReadingsBetween) -> Accounts:
    """After the months, which have no `gaps`."""
    is_last = len(months) == schedule.month_count
    accruals, peaks = [], {}
    for side in schedule.sides:
        metered = {Basis.ENERGY: np.sum([m.energy_mwh[side.side] for m in months], axis=0)}
        if any(term.basis is Basis.PEAK and _is_metered(term, is_last) for term in side.terms):
            spans = metered_peaks(
                months, side.peak_count, side.peak_separation_days, side.peak_window
            )
            metered[Basis.PEAK], peaks[side.side] = (
                _mean_mw(side, spans, uploads),
                [*map(list, spans)],
            )
        for term in side.terms:
            quantity = term.forecast
            if term.basis in metered:
                quantity = [*map(term.basis.quantity, metered[term.basis].tolist())]
            elapsed = schedule.month_count if term.basis is Basis.ENERGY else len(months)
            to_date = [
                rounded(rate * each * elapsed / schedule.month_count, schedule.money_decimals)
                for rate, each in zip(term.rate, quantity, strict=True)
            ]
            accruals.append(Accrual(side.side, quantity, to_date))
    return Accounts(months, accruals, peaks)


def _mean_mw(side: SideSchedule, spans: list[Span], uploads: ReadingsBetween) -> Floats:
    at_each = [
        in_force(uploads, len(side.is_member), start_s, end_s).energy_mwh(side.side)
        * (HOUR_S / (end_s - start_s))
        for start_s, end_s in spans
    ]
    return np.mean(at_each, axis=0)


@exactly()
def lines_by_party(
    schedule: Schedule, accounts: Accounts, before: Accounts | None
) -> dict[str, list[Line]]:
    """In the order of the parties' ids, and without those whose lines are all zero."""
    nothing = [rounded(ZERO, schedule.money_decimals)] * len(schedule.user_ids)
    terms = [(side, term) for side in schedule.sides for term in side.terms]
    earlier = [each.to_date for each in before.accruals] if before else [nothing] * len(terms)
    lines = defaultdict(list)
    for user, party in enumerate(schedule.parties):
        for (side, term), accrual, invoiced in zip(terms, accounts.accruals, earlier, strict=True):
            owed, paid = accrual.to_date[user], invoiced[user]
            if side.is_member[user] or owed or paid:
                quantity = accrual.quantity[user]
                lines[party].append(Line(user, side.side, term, quantity, owed, paid, owed - paid))
    return {
        party: lines[party]
        for party in sorted(lines, key=id_key)
        if any(line.amount for line in lines[party])
    }
