"""Making one method of a run the bill for a period."""

from decimal import Decimal
from uuid import UUID

from sqlalchemy import Select, false, select

from app.core.outcomes import Notice
from app.db.tables import ChargeRow, NetworkRow, PublicationRow, RunRow
from app.schemas.base import Page, as_warnings, money_text
from app.schemas.problems import Conflict
from app.schemas.publications import PartyBill, Publication, PublicationBody
from app.services.audit import trail
from app.services.audit.verification import is_intact
from app.services.auth.visibility import unknown_party, visible_run
from app.services.common.paging import EVERYTHING, Paging
from app.services.common.unit_of_work import Work, not_found
from app.services.results.charges import list_charges


def publish(work: Work, run_id: UUID, body: PublicationBody) -> Publication:
    run = work.find(RunRow, run_id, "keep")
    visible_run(work, run_id).method(body.method)
    if not is_intact(work.session, run_id):
        raise Conflict("The run's stored results are not those that the audit trail recorded.")
    if body.supersedes:
        work.referred(PublicationRow, body.supersedes, "supersedes")
        work.find(PublicationRow, body.supersedes, "change")
        if successor := _successor(work, body.supersedes):
            raise Conflict(
                f"That publication is already superseded; supersede {successor} instead."
            )
    warnings = as_warnings(_overlaps(work, run, body))
    row = work.add(PublicationRow(run_id=run_id, **body.model_dump(), warnings=warnings))
    details = body.model_dump(mode="json", exclude={"disclose_flows"})
    trail.record(work, "created", row, run_id=run_id, results_sha256=run.results_sha256, **details)
    return _reply(work, row)


def _successor(work: Work, publication_id: UUID) -> UUID | None:
    return work.session.scalar(select(PublicationRow.id).filter_by(supersedes=publication_id))


def _overlaps(work: Work, run: RunRow, body: PublicationBody) -> list[Notice]:
    query = select(PublicationRow.id).join(RunRow, RunRow.id == PublicationRow.run_id)
    query = query.where(
        RunRow.network_id == run.network_id,
        PublicationRow.valid_from <= body.valid_to,
        PublicationRow.valid_to >= body.valid_from,
    )
    return [
        Notice("period_overlaps", f"The publication {other} bills this network for the same days.")
        for other in work.session.scalars(query.order_by(PublicationRow.sequence)).all()
        if other != body.supersedes and not _successor(work, other)
    ][:10]


def _reply(work: Work, row: PublicationRow) -> Publication:
    reply = Publication.model_validate(row)
    reply.superseded_by = _successor(work, row.id)
    if not work.caller.sees_every_party:
        reply.warnings = []
    return reply


def _visible(work: Work, party: str | None = None) -> Select[PublicationRow]:
    """Those that the caller may see; with a party, only those that have charges for it."""
    if party is None and work.caller.sees_every_party:
        return select(PublicationRow)
    if not work.caller.sees(party := party or work.caller.party):
        return select(PublicationRow).where(false())
    own = select(ChargeRow).where(
        ChargeRow.run_id == PublicationRow.run_id, ChargeRow.party == party
    )
    return select(PublicationRow).where(own.exists())


def list_publications(work: Work, run_id: UUID | None, paging: Paging) -> Page[Publication]:
    query = _visible(work)
    if run_id:
        query = query.where(PublicationRow.run_id == run_id)
    return paging.of_rows(
        work.session, query, PublicationRow.sequence, lambda row: _reply(work, row)
    )


def get_publication(work: Work, publication_id: UUID) -> Publication:
    row = work.session.scalar(_visible(work).where(PublicationRow.id == publication_id))
    if row is None:
        raise not_found(PublicationRow, publication_id)
    return _reply(work, row)


def list_bills(work: Work, party: str, paging: Paging) -> Page[PartyBill]:
    if not work.caller.sees(party):
        raise unknown_party(party)

    def bill(row: PublicationRow) -> PartyBill:
        charges = list_charges(work, row.run_id, EVERYTHING, row.method, party).items
        sums = {
            name: money_text(sum((Decimal(getattr(each, name)) for each in charges), Decimal(0)))
            for name in ("usage_charge", "residual_charge", "total")
        }
        network = work.find(NetworkRow, work.find(RunRow, row.run_id).network_id)
        own = {"publication_id": row.id, "party": party, "currency": network.currency}
        return PartyBill.model_validate(dict(_reply(work, row)) | own | sums | {"charges": charges})

    return paging.of_rows(work.session, _visible(work, party), PublicationRow.sequence, bill)
