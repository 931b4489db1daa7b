"""Storing, listing and deleting scenarios."""

from functools import partial
from uuid import UUID

from sqlalchemy import select

from app.db.tables import NetworkRow, RunRow, ScenarioRow
from app.schemas.base import Page
from app.schemas.previews import ScenarioImport
from app.schemas.scenario_arrays import to_snapshot
from app.schemas.scenarios import ScenarioInfo, Snapshot
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.deletion import delete_unless_used
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work
from app.services.inputs.parsing import Draft
from app.services.inputs.uploads import store_files


def create_scenario(work: Work, network_id: UUID, draft: Draft) -> ScenarioInfo:
    work.referred(NetworkRow, network_id, "network_id")
    row = work.add(ScenarioRow(**draft.columns, network_id=network_id, files=[]))
    store_files(work, row, draft.files)
    uploads = " ".join(file.sha256 for file in draft.files) or None
    trail.record(work, "created", row, name=row.name, network_id=network_id, files_sha256=uploads)
    return ScenarioInfo.model_validate(row)


def import_scenario(work: Work, network_id: UUID, draft: Draft) -> ScenarioImport:
    return ScenarioImport(**dict(create_scenario(work, network_id, draft)), tables=draft.tables)


def list_scenarios(work: Work, network_id: UUID | None, paging: Paging) -> Page[ScenarioInfo]:
    query = select(ScenarioRow)
    if network_id:
        query = query.where(ScenarioRow.network_id == network_id)
    return paging.of_rows(work.session, query, ScenarioRow.sequence, ScenarioInfo.model_validate)


def get_scenario(work: Work, scenario_id: UUID) -> ScenarioInfo:
    return ScenarioInfo.model_validate(work.find(ScenarioRow, scenario_id))


def list_snapshots(work: Work, scenario_id: UUID, paging: Paging) -> Page[Snapshot]:
    scenario = loaders.scenario(work.session, work.find(ScenarioRow, scenario_id).id)
    return paging.of_list(range(len(scenario.ids)), partial(to_snapshot, scenario))


def delete_scenario(work: Work, scenario_id: UUID) -> None:
    row = work.find(ScenarioRow, scenario_id, "delete")
    delete_unless_used(work, row, [RunRow.scenario_id])
    trail.record(work, "deleted", row, name=row.name, sha256=row.sha256)
