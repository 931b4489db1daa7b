"""Storing and reading TNUoS tariffs."""

from uuid import UUID

from sqlalchemy import select

from app.db.codec import compress, decompress
from app.db.tables import RunRow, TnuosTariffRow
from app.schemas.base import Page
from app.schemas.tnuos import TnuosTariff, TnuosTariffBody, TnuosTariffInfo
from app.services.audit import trail
from app.services.common.paging import Paging
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work
from app.services.tnuos.rates import make_tariff


def create_tariff(work: Work, body: TnuosTariffBody) -> TnuosTariff:
    run = work.referred(RunRow, body.run_id, "run_id") if body.run_id else None
    reply = make_tariff(body, StoredRun(work.session, run) if run else None)
    columns = reply.model_dump(include=set(TnuosTariffInfo.model_fields))
    row = work.add(TnuosTariffRow(**columns, content=compress(reply.model_dump_json().encode())))
    trail.record(work, "created", row, name=row.name, run_id=row.run_id, revenue=reply.revenue)
    return reply


def get_tariff(work: Work, tariff_id: UUID) -> TnuosTariff:
    return TnuosTariff.model_validate_json(decompress(work.find(TnuosTariffRow, tariff_id).content))


def list_tariffs(work: Work, paging: Paging) -> Page[TnuosTariffInfo]:
    query, reply = select(TnuosTariffRow), TnuosTariffInfo.model_validate
    return paging.of_rows(work.session, query, TnuosTariffRow.sequence, reply)
