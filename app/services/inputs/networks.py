"""Storing, listing and deleting networks."""

from uuid import UUID

from sqlalchemy import select

from app.db.tables import NetworkRow, RunRow, ScenarioRow
from app.schemas.base import Page
from app.schemas.networks import NetworkDetail, NetworkImport, NetworkInfo
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.deletion import delete_unless_used
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work
from app.services.inputs.parsing import Draft
from app.services.inputs.scenarios import create_scenario
from app.services.inputs.uploads import store_files


def create_network(work: Work, draft: Draft, parent_id: UUID | None = None) -> NetworkInfo:
    if parent_id:
        work.find(NetworkRow, parent_id, "keep")
    row = work.add(NetworkRow(**draft.columns, parent_id=parent_id, files=[]))
    store_files(work, row, draft.files)
    uploads = " ".join(file.sha256 for file in draft.files) or None
    trail.record(work, "created", row, name=row.name, parent_id=parent_id, files_sha256=uploads)
    return NetworkInfo.model_validate(row)


def import_network(work: Work, draft: Draft) -> NetworkImport:
    network = create_network(work, draft)
    scenario = draft.scenario and create_scenario(work, network.id, draft.scenario)
    scenario_id = scenario.id if scenario else None
    reply = NetworkImport(**dict(network), scenario_id=scenario_id, tables=draft.tables)
    reply.warnings += scenario.warnings if scenario else []
    return reply


def packed_network(work: Work, network_id: UUID) -> bytes:
    """Of the network that a request's `network_id` names."""
    return work.referred(NetworkRow, network_id, "network_id").content


def list_networks(work: Work, paging: Paging) -> Page[NetworkInfo]:
    query = select(NetworkRow)
    return paging.of_rows(work.session, query, NetworkRow.sequence, NetworkInfo.model_validate)


def get_network(work: Work, network_id: UUID) -> NetworkDetail:
    info = NetworkInfo.model_validate(work.find(NetworkRow, network_id))
    return NetworkDetail(**dict(info) | dict(loaders.network_body(work.session, network_id)))


def delete_network(work: Work, network_id: UUID) -> None:
    row = work.find(NetworkRow, network_id, "delete")
    delete_unless_used(work, row, [NetworkRow.parent_id, ScenarioRow.network_id, RunRow.network_id])
    trail.record(work, "deleted", row, name=row.name, sha256=row.sha256)
