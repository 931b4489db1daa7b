"""What a run was computed from."""

from uuid import UUID

from app.db.tables import NetworkRow, RunRow, ScenarioRow
from app.schemas.files import FileInfo
from app.schemas.methods import MethodInfo
from app.schemas.runs import Manifest
from app.services.audit.verification import is_intact
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work


def get_manifest(work: Work, run_id: UUID) -> Manifest:
    stored = StoredRun(work.session, run := work.find(RunRow, run_id))
    lineage = [work.find(NetworkRow, run.network_id)]
    while parent_id := lineage[-1].parent_id:
        lineage.append(work.find(NetworkRow, parent_id))
    scenario = work.find(ScenarioRow, run.scenario_id) if run.scenario_id else None
    inputs: list[NetworkRow | ScenarioRow] = [*lineage, *([scenario] if scenario else [])]
    return Manifest(
        run_id=run.id,
        network_id=run.network_id,
        network_sha256=lineage[0].sha256,
        scenario_id=run.scenario_id,
        scenario_sha256=scenario.sha256 if scenario else None,
        files=[FileInfo.model_validate(file) for each in inputs for file in each.files],
        options=run.options,
        methods=[MethodInfo.of(stored.bills(name).method) for name in stored.methods],
        versions=run.versions or {},
        results_sha256=run.results_sha256 or "",
        results_intact=all(is_intact(work.session, each.id) for each in (run, *inputs)),
    )
