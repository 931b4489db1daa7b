"""Making one method of a run the bill for a period."""

from decimal import Decimal
from uuid import UUID

from sqlalchemy import Select, false, select

from app.db.tables import ChargeRow, NetworkRow, PublicationRow, RunRow
from app.schemas.audit import Signed
from app.schemas.base import Page, as_warnings, money_text
from app.schemas.problems import Conflict
from app.schemas.publications import PartyBill, Publication, PublicationBody
from app.services.audit import trail
from app.services.audit.signing import sign
from app.services.audit.verification import is_intact
from app.services.auth.visibility import unknown_party, visible_run, within
from app.services.billing.publication_checks import publication_notices, successor
from app.services.common.paging import EVERYTHING, Paging
from app.services.common.unit_of_work import Work, not_found
from app.services.operations.webhooks import announce
from app.services.results.charges import list_charges


def publish(work: Work, run_id: UUID, body: PublicationBody) -> Publication:
    run = work.find(RunRow, run_id, "keep")
    visible_run(work, run_id).method(body.method)
    if not is_intact(work.session, run_id):
        raise Conflict("The run's stored results are not those that the audit trail recorded.")
    work.take_turn("publishing")
    warnings = as_warnings(publication_notices(work, run, body))
    row = work.add(PublicationRow(run_id=run_id, **body.model_dump(), warnings=warnings))
    announce(work, "publication.created", reply := _reply(work, row))
    details = body.model_dump(mode="json")
    trail.record(work, "created", row, run_id=run_id, results_sha256=run.results_sha256, **details)
    return reply


def _reply(work: Work, row: PublicationRow) -> Publication:
    reply = Publication.model_validate(row)
    reply.superseded_by = successor(work, row.id)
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
    return within(select(PublicationRow).where(own.exists()), work.caller.network_id)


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


def list_bills(
    work: Work, party: str, paging: Paging, network_id: UUID | None = None
) -> Page[PartyBill]:
    if not work.caller.sees(party):
        raise unknown_party(party)

    def bill(row: PublicationRow) -> PartyBill:
        charges = list_charges(work, row.run_id, EVERYTHING, row.method, party).items
        sums = {
            name: money_text(sum((Decimal(getattr(each, name)) for each in charges), Decimal(0)))
            for name in ("usage_charge", "residual_charge", "total")
        }
        run = work.find(RunRow, row.run_id)
        own = {
            "publication_id": row.id,
            "party": party,
            "currency": work.find(NetworkRow, run.network_id).currency,
            "network_id": run.network_id,
            "results_sha256": run.results_sha256,
        }
        return PartyBill.model_validate(dict(_reply(work, row)) | own | sums | {"charges": charges})

    query = within(_visible(work, party), network_id)
    return paging.of_rows(work.session, query, PublicationRow.sequence, bill)


def signed_bills(work: Work, party: str, network_id: UUID | None) -> Signed:
    bills = list_bills(work, party, EVERYTHING, network_id).items
    for resource_id in {each for bill in bills for each in (bill.publication_id, bill.run_id)}:
        if not is_intact(work.session, resource_id):
            raise Conflict("A stored bill is not the one that the audit trail recorded.")
    return sign(work, "bills", party=party, bills=bills)
