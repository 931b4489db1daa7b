"""A party's statement."""

from uuid import UUID

from app.db.tables import NetworkRow
from app.reports.content import STANDINGS, Statement, standing
from app.reports.labels import Labels
from app.schemas.methods import MethodInfo
from app.services.auth.visibility import visible_run
from app.services.billing.publications import list_publications
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Work
from app.services.results.explanations import are_ready, explain
from app.services.results.reports import all_charges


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
    return Statement(
        party=party,
        network_name=network.name,
        currency=network.currency,
        run_id=str(run_id),
        results_sha256=run.row.results_sha256 or "",
        methods=[MethodInfo.of(run.bills(name).method) for name in names],
        publications=publications,
        charges=charges,
        explain=lambda name, most_lines: explain(work, run, charges[name], most_lines),
        labels=Labels(run.grid.network),
    )
