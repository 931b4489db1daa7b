"""Storing and reading tariffs."""

from uuid import UUID

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, aliased

from app.core.invoicing.accounts import Accounts
from app.core.ratemaking.schedule import Location, Schedule
from app.db.codec import compress, decode, decompress, encode
from app.db.pieces import from_field
from app.db.tables import BillingRunRow, RunRow, TariffPublicationRow, TariffRow
from app.schemas.base import Page, Remark
from app.schemas.problems import Conflict
from app.schemas.tariffs import Reconciliation, Tariff, TariffBody, TariffCharge, TariffInfo
from app.services.audit import trail
from app.services.audit.verification import is_intact
from app.services.billing.tariff_setting import TariffState, reconcile, set_tariff, tariff_charges
from app.services.common.lineage import is_same_grid, with_variants
from app.services.common.loaders import keep_latest
from app.services.common.paging import Paging
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work, not_found


@keep_latest(8)
def _stored(session: Session, tariff_id: UUID) -> tuple[Tariff, Schedule]:
    query = select(TariffRow.content, TariffRow.schedule).filter_by(id=tariff_id)
    content, schedule = session.execute(query, execution_options={"binary": True}).one()
    tariff = Tariff.model_validate_json(decompress(content))
    return tariff, decode(Schedule, from_field(session, schedule))


def latest_billing(session: Session, tariff_id: UUID) -> BillingRunRow | None:
    query = select(BillingRunRow).filter_by(tariff_id=tariff_id)
    return session.scalar(query.order_by(BillingRunRow.sequence.desc()).limit(1))


def state_after(session: Session, tariff_id: UUID, billing: BillingRunRow | None) -> TariffState:
    accounts = decode(Accounts, from_field(session, billing.accounts)) if billing else None
    return TariffState(*_stored(session, tariff_id), accounts)


def current_state(session: Session, tariff_id: UUID) -> TariffState:
    return state_after(session, tariff_id, latest_billing(session, tariff_id))


def require_intact(session: Session, noun: str, *resource_ids: UUID) -> None:
    for each in resource_ids:
        if not is_intact(session, each):
            raise Conflict(f"The {noun} {each} is not what the audit trail recorded.")


def draft_tariff(work: Work, body: TariffBody) -> TariffState:
    """The calculation, which locks nothing."""

    def other(tariff_id: UUID | None, field: str) -> TariffState | None:
        if tariff_id is None:
            return None
        return current_state(work.session, work.referred(TariffRow, tariff_id, field).id)

    runs = [StoredRun(work.session, work.referred(RunRow, i, "run_ids")) for i in body.run_ids]
    others = {
        "previous_tariff_id": other(body.previous_tariff_id, "previous_tariff_id"),
        "true_up": other(body.true_up.tariff_id if body.true_up else None, "true_up.tariff_id"),
    }
    state = set_tariff(runs, body, *others.values())
    state.tariff.network_id = network_id = runs[0].row.network_id
    for field, earlier in others.items():
        their_id = earlier.tariff.network_id if earlier else None
        if their_id and not is_same_grid(work.session, their_id, network_id):
            message = f"The tariff in {field} seems to be of another grid."
            state.tariff.warnings.append(Remark(code="another_grid", message=message))
    return state


def create_tariff(work: Work, state: TariffState) -> Tariff:
    tariff = state.tariff
    for run_id in tariff.run_ids:
        work.referred(RunRow, run_id, "run_ids")
    names = "id name network_id method valid_from valid_to created_at warnings"
    row = TariffRow(
        **tariff.model_dump(include={*names.split()}),
        run_ids=[*map(str, tariff.run_ids)],
        content=compress(tariff.model_dump_json().encode()),
        schedule=encode(state.schedule),
    )
    trail.record(work, "created", work.add(row), name=row.name, run_ids=" ".join(row.run_ids))
    return tariff


def in_force() -> Select[TariffPublicationRow]:
    """The publications that are not superseded."""
    later = select(aliased(TariffPublicationRow))
    is_superseded = later.filter_by(supersedes=TariffPublicationRow.tariff_id).exists()
    return select(TariffPublicationRow).where(~is_superseded)


def standing(session: Session, row: TariffRow) -> TariffInfo:
    info, published = TariffInfo.model_validate(row), select(TariffPublicationRow)
    if own := session.scalar(published.filter_by(tariff_id=row.id)):
        later = session.scalar(published.filter_by(supersedes=row.id))
        truing = session.scalar(in_force().filter_by(trues_up=row.id))
        info.status = "superseded" if later else "published"
        info.published_at, info.supersedes = own.created_at, own.supersedes
        info.superseded_by = later.tariff_id if later else None
        info.trued_up_by = truing.tariff_id if truing else None
        info.warnings += [Remark(**each) for each in own.warnings]
    return info


def visible_tariffs(work: Work) -> Select[TariffRow]:
    """A participant sees those that are published; if its key is tied, only its network's."""
    query, caller = select(TariffRow), work.caller
    if caller.sees_every_party:
        return query
    query = query.where(select(TariffPublicationRow).filter_by(tariff_id=TariffRow.id).exists())
    if caller.network_id:
        query = query.where(TariffRow.network_id.in_(with_variants(caller.network_id)))
    return query


def visible_tariff(work: Work, tariff_id: UUID) -> TariffRow:
    if (row := work.session.scalar(visible_tariffs(work).where(TariffRow.id == tariff_id))) is None:
        raise not_found(TariffRow, tariff_id)
    return row


def _info(work: Work, row: TariffRow) -> TariffInfo:
    info = standing(work.session, row)
    info.warnings = info.warnings if work.caller.sees_every_party else []
    return info


def list_tariffs(work: Work, network_id: UUID | None, paging: Paging) -> Page[TariffInfo]:
    query = visible_tariffs(work)
    if network_id:
        query = query.where(TariffRow.network_id.in_(with_variants(network_id)))
    return paging.of_rows(work.session, query, TariffRow.sequence, lambda row: _info(work, row))


def get_tariff(work: Work, tariff_id: UUID) -> Tariff:
    """A participant gets no quantities, and no rate of another party's user."""
    info = _info(work, visible_tariff(work, tariff_id))
    stored, schedule = _stored(work.session, tariff_id)
    tariff = stored.model_copy(update=dict(info))
    if work.caller.sees_every_party:
        return tariff
    own = {
        i for i, p in zip(schedule.user_ids, schedule.parties, strict=True) if work.caller.sees(p)
    }
    by_user, hidden = (
        {s.side for s in schedule.sides if s.location is Location.USER},
        {"quantity": None},
    )
    tariff.rates = [
        rate.model_copy(update=hidden)
        for rate in stored.rates
        if rate.side not in by_user or rate.location in own
    ]
    tariff.residual_rates = [rate.model_copy(update=hidden) for rate in stored.residual_rates]
    return tariff


def list_tariff_charges(
    work: Work, tariff_id: UUID, party: str | None, paging: Paging
) -> Page[TariffCharge]:
    charges = tariff_charges(_stored(work.session, visible_tariff(work, tariff_id).id)[1])
    seen = [c for c in charges if work.caller.sees(c.party) and party in (None, c.party)]
    return paging.of_list(seen, lambda charge: charge)


def get_reconciliation(work: Work, tariff_id: UUID) -> Reconciliation:
    return reconcile(current_state(work.session, work.find(TariffRow, tariff_id).id))
