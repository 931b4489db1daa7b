"""What a run was computed from."""

from uuid import UUID

from app.db.tables import NetworkRow, ScenarioRow
from app.schemas.files import FileInfo
from app.schemas.methods import MethodInfo
from app.schemas.runs import Manifest
from app.services import stored
from app.services.access import results_of
from app.services.verification import is_intact
from app.services.work import Work


def get_manifest(work: Work, run_id: UUID) -> Manifest:
    run = results_of(work, run_id).run
    lineage = [work.find(NetworkRow, run.network_id)]
    while parent_id := lineage[-1].parent_id:
        lineage.append(work.find(NetworkRow, parent_id))
    scenario = work.find(ScenarioRow, run.scenario_id) if run.scenario_id else None
    inputs: list[NetworkRow | ScenarioRow] = [*lineage, *([scenario] if scenario else [])]
    methods = stored.options(run).to_tariff().methods
    return Manifest(
        run_id=run.id,
        network_id=run.network_id,
        network_sha256=lineage[0].sha256,
        scenario_id=run.scenario_id,
        scenario_sha256=scenario.sha256 if scenario else None,
        files=[FileInfo.model_validate(file) for each in inputs for file in each.files],
        options=run.options,
        methods=[MethodInfo.of(method) for method in methods],
        versions=run.versions or {},
        results_sha256=run.results_sha256 or "",
        results_intact=all(is_intact(work.session, each.id) for each in (run, *inputs)),
    )
