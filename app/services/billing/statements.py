"""A party's statement."""

from decimal import Decimal
from uuid import UUID

from app.db.tables import NetworkRow
from app.reports.content import STANDINGS, Payee, Statement, standing
from app.schemas.methods import MethodInfo
from app.services.auth.visibility import VisibleRun, visible_run
from app.services.billing.publications import list_publications
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Work
from app.services.results.explanations import are_ready, explain
from app.services.results.report_content import run_labels
from app.services.results.reports import all_charges
from app.services.results.settlement import Payer, list_payments


def is_ready(work: Work, run_id: UUID, party: str, method: str | None) -> bool:
    """False while workers are deriving some of its lines. The first call sets them to it."""
    run = visible_run(work, run_id)
    users = [user for user, own in enumerate(run.grid.network.user_party) if own == party]
    ready = [are_ready(work, run, name, users) for name in run.chosen(method)]
    return all(ready)


def statement(work: Work, run_id: UUID, party: str, method: str | None) -> Statement:
    run = visible_run(work, run_id)
    network = work.find(NetworkRow, run.row.network_id)
    publications = list_publications(work, run_id, EVERYTHING).items
    names = sorted(run.chosen(method), key=lambda n: STANDINGS.index(standing(publications, n)))
    charges = {name: all_charges(work, run_id, party, name) for name in names}
    leading = [name for name in names if standing(publications, name) == "in force"]
    if not leading:
        alike = [n for n in names if standing(publications, n) == standing(publications, names[0])]
        leading = [main if (main := run.main_usage_method()) in alike else names[0]]
    return Statement(
        party=party,
        network_name=network.name,
        currency=network.currency,
        run_id=str(run_id),
        results_sha256=run.row.results_sha256 or "",
        methods=[MethodInfo.of(run.bills(name).method) for name in names],
        leading=leading,
        publications=publications,
        charges=charges,
        explain=lambda name, most_lines: explain(work, run, charges[name], most_lines),
        payees=lambda name: _payees(run, party, name),
        asset_ids=run.year.assets.ids,
        shows_flows=any(map(run.shows_flows, names)),
        bills_losses=run.options.losses is not None,
        labels=run_labels(run),
    )


def _payees(run: VisibleRun, party: str, method: str) -> list[Payee]:
    """The largest amount first.

    An owner's part of the residual is what all users' flows leave of its cost. That can give away
    a rival's output, so the split is shown only where flows are.
    """
    owners = run.year.assets.owners
    if len(owners) > 1 and not run.shows_flows(method):
        return [Payee(owner, None) for owner in owners]
    payments = list_payments(run, method, Payer.PARTY, EVERYTHING).items
    own = sorted((p for p in payments if p.payer == party), key=lambda p: -Decimal(p.amount))
    return [Payee(each.owner, each.amount) for each in own]
