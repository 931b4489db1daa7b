"""Gathering what a report or an export shows, as far as the caller may see it."""

from uuid import UUID

from app.db.tables import NetworkRow, ScenarioRow
from app.reports.content import RunContent
from app.schemas.base import Remark
from app.schemas.charges import Charge
from app.services.audit.manifest import get_manifest
from app.services.auth.visibility import unknown_party, visible_run
from app.services.common.paging import EVERYTHING, Paging
from app.services.common.stored_run import run_info
from app.services.common.unit_of_work import Work
from app.services.results import operating_states
from app.services.results.charges import get_summary, list_charges
from app.services.results.locational import list_zones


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
    info = run_info(run)
    network = work.find(NetworkRow, run.network_id)
    of_scenario = work.find(ScenarioRow, run.scenario_id).warnings if run.scenario_id else []
    warnings = {
        each["message"]: Remark(**each) for each in network.warnings + of_scenario + run.warnings
    }
    return RunContent(
        network_name=network.name,
        run=info,
        warnings=list(warnings.values()),
        summary=get_summary(work, run_id),
        manifest=get_manifest(work, run_id),
        charges=all_charges(work, run_id, None, None),
        branches=operating_states.list_branches(seen, None, EVERYTHING).items,
        zones=list_zones(seen, None, EVERYTHING).items,
        overloads=operating_states.list_overloads(seen, EVERYTHING).items,
        losses=operating_states.list_losses(seen, EVERYTHING).items if info.losses else [],
        year=seen.year,
        position_deg=seen.grid.position_deg,
        featured_method=method or seen.main_usage_method() or info.methods[0],
    )
