"""Storing and listing meter readings. Every upload is kept."""

from uuid import UUID

from sqlalchemy import select

from app.db.tables import ReadingRow, TariffRow
from app.schemas.base import Page
from app.schemas.invoices import ReadingsImport, ReadingsInfo
from app.services.audit import trail
from app.services.billing.meter_files import MeterContext
from app.services.billing.tariff_publications import billable
from app.services.billing.tariffs import state_after
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work
from app.services.inputs.networks import packed_network
from app.services.inputs.parsing import Draft
from app.services.inputs.uploads import store_files


def meter_context(work: Work, tariff_id: UUID) -> MeterContext:
    network_id = billable(work, tariff_id, drafts_too=True).network_id
    state = state_after(work.session, tariff_id, None)
    start_s, *_, end_s = state.schedule.month_edges_s
    return MeterContext(packed_network(work, network_id), state.tariff.time_zone, start_s, end_s)


def create_readings(work: Work, tariff_id: UUID, draft: Draft) -> ReadingsImport:
    """Uploads take turns, so that a billing run always rests on a tariff's first so many."""
    work.take_turn(f"readings {tariff_id}")
    billable(work, tariff_id, drafts_too=True)
    row = work.add(ReadingRow(**draft.columns, tariff_id=tariff_id, files=[]))
    store_files(work, row, draft.files)
    uploads = " ".join(file.sha256 for file in draft.files)
    trail.record(work, "created", row, tariff_id=tariff_id, files_sha256=uploads)
    return ReadingsImport(**dict(ReadingsInfo.model_validate(row)), tables=draft.tables)


def list_readings(work: Work, tariff_id: UUID, paging: Paging) -> Page[ReadingsInfo]:
    query = select(ReadingRow).filter_by(tariff_id=work.find(TariffRow, tariff_id).id)
    return paging.of_rows(work.session, query, ReadingRow.sequence, ReadingsInfo.model_validate)
