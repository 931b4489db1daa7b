"""Who gains and who loses against the postage stamp, whether or not the run has that method."""

from collections import Counter
from dataclasses import replace

from app.core.allocation.choices import Method
from app.core.ids import id_key
from app.core.outcomes import StudyError
from app.core.tariff.bills import bill_users
from app.schemas.base import cents_text
from app.schemas.reports import AgainstPostageStamp
from app.services.common.finished_run import FinishedRun


def postage_stamp_cents(run: FinishedRun) -> list[int] | None:
    """By user. None if the run's residual rules cannot share out the whole revenue."""
    every = [run.bills(name) for name in run.methods]
    recovered_cents = every[0].revenue.requirement_cents
    revenue = replace(run.options.revenue.to_revenue(), requirement_cents=recovered_cents)
    if not revenue.recovers_all:
        return None
    if own := [bills for bills in every if not bills.method.charges_use]:
        return own[0].total_cents
    try:
        [bills], _ = bill_users(run.year, revenue, [Method("postage_stamp", None)], {})
    except StudyError:
        # A transport model has a rule of its own, so its run may lack what the run's rule needs.
        return None
    return bills.total_cents


def against_postage_stamp(
    run: FinishedRun, method: str, stamp_cents: list[int]
) -> list[AgainstPostageStamp]:
    """The parties that pay under either, with the largest rise first."""
    parties, paid, stamp = run.year.network.user_party, Counter[str](), Counter[str]()
    for party, cents, base in zip(parties, run.bills(method).total_cents, stamp_cents, strict=True):
        paid[party] += cents
        stamp[party] += base
    user_count = Counter(parties)
    return [
        AgainstPostageStamp(
            party=party,
            method=method,
            user_count=user_count[party],
            postage_stamp_charge=cents_text(stamp[party]),
            charge=cents_text(paid[party]),
            change=cents_text(change := paid[party] - stamp[party]),
            change_percent=100 * change / abs(stamp[party]) if stamp[party] else None,
        )
        for party in sorted(paid, key=lambda party: (stamp[party] - paid[party], id_key(party)))
        if paid[party] or stamp[party]
    ]
