"""Gathering what a report or an export shows, as far as the caller may see it."""

from uuid import UUID

from app.db.tables import ComparisonRow, NetworkRow, RunRow, ScenarioRow
from app.reports.content import RunContent, Statement
from app.schemas.base import Remark
from app.schemas.charges import Charge
from app.schemas.methods import MethodInfo
from app.services import results, stored
from app.services.access import results_of, unknown_party
from app.services.charges import list_charges
from app.services.explanations import explain
from app.services.manifest import get_manifest
from app.services.paging import EVERYTHING, Paging
from app.services.places import list_zones
from app.services.publications import list_publications
from app.services.runs import main_usage_method, run_info
from app.services.work import Work


def statement_party(work: Work, run_id: UUID, party: str | None, method: str | None) -> str | None:
    """Whose statement is meant, or None for the whole run. A participant only ever gets its own."""
    party = results_of(work, run_id).visible_party(party)
    if not list_charges(work, run_id, Paging(limit=1), method, party).items:
        raise unknown_party(party)
    return party


def all_charges(work: Work, run_id: UUID, party: str | None, method: str | None) -> list[Charge]:
    return list_charges(work, run_id, EVERYTHING, method, party).items


def run_content(work: Work, run_id: UUID, method: str | None) -> RunContent:
    run = results_of(work, run_id).run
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
        summary=results.get_summary(work, run_id),
        manifest=get_manifest(work, run_id),
        charges=all_charges(work, run_id, None, None),
        branches=results.list_branches(work, run_id, None, EVERYTHING).items,
        zones=list_zones(work, run_id, None, EVERYTHING).items,
        overloads=results.list_overloads(work, run_id, EVERYTHING).items,
        losses=results.list_losses(work, run_id, EVERYTHING).items if info.losses else [],
        year=stored.year(work.session, run),
        position_deg=stored.grid(work.session, run.network_id).position_deg,
        featured_method=method or main_usage_method(run) or info.methods[0],
    )


def statement(work: Work, run_id: UUID, party: str, method: str | None) -> Statement | None:
    """None while workers are deriving some of its lines."""
    seen = results_of(work, run_id)
    explained = [explain(work, seen, each) for each in all_charges(work, run_id, party, method)]
    if None in explained:
        return None
    network = work.find(NetworkRow, seen.run.network_id)
    methods = stored.options(seen.run).to_tariff().methods
    return Statement(
        party=party,
        network_name=network.name,
        currency=network.currency,
        run_id=str(run_id),
        results_sha256=seen.run.results_sha256 or "",
        methods=[MethodInfo.of(each) for each in methods if each.name in seen.chosen(method)],
        publications=list_publications(work, run_id, EVERYTHING).items,
        charges=[each.whole() for each in explained if each],
    )


def compared_names(work: Work, comparison_id: UUID) -> tuple[str, str]:
    row = work.find(ComparisonRow, comparison_id)
    runs = (work.find(RunRow, run_id) for run_id in (row.base_run_id, row.run_id))
    base, later = (work.find(NetworkRow, run.network_id).name for run in runs)
    return base, later
