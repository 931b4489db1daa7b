"""A party's statement."""

from uuid import UUID

from app.db.tables import NetworkRow
from app.reports.content import Labels, Statement
from app.schemas.methods import MethodInfo
from app.services.auth.visibility import visible_run
from app.services.billing.publications import list_publications
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Work
from app.services.results.explanations import explain
from app.services.results.reports import all_charges


def statement(work: Work, run_id: UUID, party: str, method: str | None) -> Statement | None:
    """None while workers are deriving some of its lines."""
    seen = visible_run(work, run_id)
    explained = [explain(work, seen, each) for each in all_charges(work, run_id, party, method)]
    if None in explained:
        return None
    network = work.find(NetworkRow, seen.row.network_id)
    return Statement(
        party=party,
        network_name=network.name,
        currency=network.currency,
        run_id=str(run_id),
        results_sha256=seen.row.results_sha256 or "",
        methods=[MethodInfo.of(seen.bills(name).method) for name in seen.chosen(method)],
        publications=list_publications(work, run_id, EVERYTHING).items,
        charges=[each.whole() for each in explained if each],
        labels=Labels(seen.grid.network),
    )
