"""Listing a run's charges."""

from uuid import UUID

from sqlalchemy import select

from app.db.tables import ChargeRow
from app.schemas.base import Page
from app.schemas.charges import Charge
from app.services.access import results_of
from app.services.paging import Paging
from app.services.work import Work


def list_charges(
    work: Work,
    run_id: UUID,
    paging: Paging,
    method: str | None = None,
    party: str | None = None,
    **wanted: str | None,
) -> Page[Charge]:
    """By method, then generators and loads, each in id order."""
    results = results_of(work, run_id)
    wanted["party"] = results.visible_party(party)
    query = select(ChargeRow).filter_by(run_id=run_id)
    query = query.filter_by(**{name: value for name, value in wanted.items() if value is not None})
    query = query.where(ChargeRow.method.in_(results.chosen(method)))
    return paging.of_rows(work.session, query, ChargeRow.sequence, Charge.model_validate)
