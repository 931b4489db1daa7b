"""A run's stored charges and summary."""

from functools import partial
from uuid import UUID

from sqlalchemy import select

from app.db.tables import ChargeRow
from app.schemas.base import Page
from app.schemas.charges import Charge
from app.schemas.results import Summary
from app.services.auth.visibility import visible_run
from app.services.common import loaders
from app.services.common.paging import Paging
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work
from app.services.results.summary import with_quantities


def charge_reply(run: StoredRun, row: ChargeRow) -> Charge:
    quantities, index = loaders.quantities(run.session, run.row)
    charge = Charge.model_validate(row)
    user = index.get(row.user_id)
    return charge if user is None else with_quantities(charge, quantities, user)


def list_charges(
    work: Work,
    run_id: UUID,
    paging: Paging,
    method: str | None = None,
    party: str | None = None,
    **wanted: str | None,
) -> Page[Charge]:
    """By method, then generators and loads, each in id order."""
    run = visible_run(work, run_id)
    wanted["party"] = run.visible_party(party)
    query = select(ChargeRow).filter_by(run_id=run_id)
    query = query.filter_by(**{name: value for name, value in wanted.items() if value is not None})
    query = query.where(ChargeRow.method.in_(run.chosen(method)))
    return paging.of_rows(work.session, query, ChargeRow.sequence, partial(charge_reply, run))


def get_summary(work: Work, run_id: UUID) -> Summary:
    return Summary.model_validate(visible_run(work, run_id).row.summary)
