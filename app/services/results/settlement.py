"""What each party or zone pays each owner of branches."""

from collections.abc import Sequence
from enum import StrEnum

from app.core.tariff.settlement import settle
from app.schemas.base import Page, cents_text
from app.schemas.results import Payment
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging
from app.services.results.locational import in_id_order


class Payer(StrEnum):
    PARTY = "party"
    ZONE = "zone"


def list_payments(run: FinishedRun, method: str | None, by: Payer, paging: Paging) -> Page[Payment]:
    year, chosen = run.year, [run.bills(name) for name in run.chosen(method)]
    network, owners = year.network, year.assets.owners
    payers: Sequence[str | None] = network.user_party
    if by is Payer.ZONE:
        payers = [network.buses.zone[bus] for bus in network.user_bus]
    payments = []
    for bills in chosen:
        paid = {payer: [0] * len(owners) for payer in in_id_order(payers)}
        for payer, row in zip(payers, settle(year, bills), strict=True):
            paid[payer] = [a + b for a, b in zip(paid[payer], row, strict=True)]
        payments += [
            {
                "method": bills.method.name,
                "payer": payer,
                "owner": owner,
                "amount": cents_text(cents),
            }
            for payer, row in paid.items()
            for owner, cents in zip(owners, row, strict=True)
            if cents
        ]
    return paging.of_list(payments, Payment.model_validate)
