"""Gathering what a report or an export shows, as far as the caller may see it."""

from uuid import UUID

from app.db.tables import NetworkRow, ScenarioRow
from app.reports.content import RunContent, RunRecord
from app.schemas.base import Remark
from app.schemas.charges import Charge
from app.services.audit.manifest import get_manifest
from app.services.auth.visibility import unknown_party, visible_run
from app.services.common.paging import EVERYTHING, Paging
from app.services.common.unit_of_work import Work
from app.services.results.charges import get_summary, list_charges
from app.services.results.report_content import report_content


def statement_party(work: Work, run_id: UUID, party: str | None, method: str | None) -> str | None:
    """Whose statement is meant, or None for the whole run. A participant only ever gets its own."""
    party = visible_run(work, run_id).visible_party(party)
    if not list_charges(work, run_id, Paging(limit=1), method, party).items:
        raise unknown_party(party)
    return party


def all_charges(work: Work, run_id: UUID, party: str | None, method: str | None) -> list[Charge]:
    return list_charges(work, run_id, EVERYTHING, method, party).items


def run_content(work: Work, run_id: UUID, method: str | None) -> RunContent:
    seen = visible_run(work, run_id)
    run = seen.row
    network = work.find(NetworkRow, run.network_id)
    of_scenario = work.find(ScenarioRow, run.scenario_id).warnings if run.scenario_id else []
    warnings = {
        each["message"]: Remark(**each) for each in network.warnings + of_scenario + run.warnings
    }
    record = RunRecord(
        network_name=network.name,
        run_name=run.name,
        finished_at=run.finished_at,
        warnings=list(warnings.values()),
        summary=get_summary(work, run_id),
        charges={name: all_charges(work, run_id, None, name) for name in seen.methods},
        manifest=get_manifest(work, run_id),
    )
    return report_content(seen, record, method)
