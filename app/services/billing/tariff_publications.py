"""Making a tariff binding."""

from collections.abc import Iterator
from decimal import Decimal
from uuid import UUID

from sqlalchemy import select

from app.core.allocation.choices import Side
from app.core.ids import id_key, name_some
from app.core.outcomes import Notice
from app.db.tables import InvoiceRow, TariffPublicationRow, TariffRow
from app.schemas.base import as_warnings
from app.schemas.problems import Conflict, invalid
from app.schemas.tariffs import Tariff, TariffPublicationBody, TrueUp
from app.services.audit import trail
from app.services.billing import tariffs
from app.services.common.lineage import is_same_grid
from app.services.common.unit_of_work import Work
from app.services.operations.webhooks import announce

BILLING_TURN = "billing"
"""Publishing and billing take turns, so each sees all that the other has done."""


def publish_tariff(work: Work, tariff_id: UUID, body: TariffPublicationBody) -> Tariff:
    session, row = work.session, work.find(TariffRow, tariff_id)
    tariffs.require_intact(session, "tariff", tariff_id)
    tariffs.require_intact(session, "run", *map(UUID, row.run_ids))
    state = tariffs.state_after(session, tariff_id, None)
    work.take_turn(BILLING_TURN)
    if (status := tariffs.standing(session, row).status) != "draft":
        raise Conflict(f"The tariff is already {status}.")
    notices = [*_replacement(work, row, body.supersedes)] if body.supersedes else []
    _refuse_overlap(work, row, state.schedule.user_ids, body.supersedes)
    if true_up := state.tariff.true_up:
        _check_true_up(work, true_up, body.supersedes)
    trues_up = true_up.tariff_id if true_up else None
    links = {"tariff_id": tariff_id, "supersedes": body.supersedes, "trues_up": trues_up}
    publication = work.add(TariffPublicationRow(**links, warnings=as_warnings(notices)))
    announce(work, "tariff.published", tariffs.standing(session, row))
    reply = tariffs.get_tariff(work, tariff_id)
    trail.record(work, "created", publication, **links)
    return reply


def _replacement(work: Work, row: TariffRow, old_id: UUID) -> Iterator[Notice]:
    old = work.referred(TariffRow, old_id, "supersedes")
    info = tariffs.standing(work.session, old)
    if info.status == "draft":
        raise invalid("supersedes", "That tariff is not published")
    if info.superseded_by:
        raise Conflict(
            f"That tariff is already superseded; supersede {info.superseded_by} instead."
        )
    if work.session.scalar(select(InvoiceRow.id).filter_by(tariff_id=old_id).limit(1)):
        raise Conflict("That tariff has invoices, so it stands. A later tariff can true it up.")
    if info.trued_up_by:
        raise Conflict(f"That tariff is trued up in {info.trued_up_by}, so it stands.")
    if not is_same_grid(work.session, old.network_id, row.network_id):
        raise invalid("supersedes", "That tariff bills another grid, which this cannot replace")
    if row.valid_from > old.valid_from or row.valid_to < old.valid_to:
        yield Notice(
            "period_shortened",
            f"The superseded tariff ran from {old.valid_from} to {old.valid_to}. Those of its "
            "months that this one leaves out have no tariff now.",
        )


def _refuse_overlap(work: Work, row: TariffRow, user_ids: list[str], old_id: UUID | None) -> None:
    binding = tariffs.in_force().with_only_columns(TariffPublicationRow.tariff_id)
    query = select(TariffRow).where(
        TariffRow.id.in_(binding),
        TariffRow.valid_from <= row.valid_to,
        TariffRow.valid_to >= row.valid_from,
    )
    for other in work.session.scalars(query).all():
        if other.id != old_id and is_same_grid(work.session, other.network_id, row.network_id):
            theirs = tariffs.state_after(work.session, other.id, None).schedule.user_ids
            if shared := sorted({*user_ids} & {*theirs}, key=id_key):
                raise Conflict(
                    f"The published tariff {other.id} covers {name_some(shared)} from "
                    f"{other.valid_from} to {other.valid_to}. Supersede it, or choose other months."
                )


def _check_true_up(work: Work, true_up: TrueUp, old_id: UUID | None) -> None:
    """The earlier tariff may have been billed again since this one was drafted."""
    session, earlier_id = work.session, true_up.tariff_id
    info = tariffs.standing(session, work.find(TariffRow, earlier_id))
    if info.trued_up_by not in (None, old_id):
        raise Conflict(f"The tariff {earlier_id} is already trued up in {info.trued_up_by}.")
    if info.superseded_by or earlier_id == old_id:
        raise Conflict(f"The tariff {earlier_id} cannot be both superseded and trued up.")
    earlier, interest_rate = (
        tariffs.current_state(session, earlier_id),
        Decimal(true_up.interest_rate),
    )
    if any(
        earlier.true_up(side, interest_rate) != Decimal(getattr(true_up, side)) for side in Side
    ):
        raise Conflict(
            f"The tariff {earlier_id} has been billed again, so this true-up is out of date. "
            "Create the tariff anew."
        )


def billable(work: Work, tariff_id: UUID, *, drafts_too: bool = False) -> TariffRow:
    info = tariffs.standing(work.session, row := work.find(TariffRow, tariff_id))
    if info.status == "draft" and not drafts_too:
        raise Conflict("The tariff is a draft. Publish it first.")
    if info.superseded_by:
        raise Conflict(f"The tariff is superseded by {info.superseded_by}.")
    if info.trued_up_by:
        raise Conflict(f"The tariff is trued up in {info.trued_up_by}, so its books are closed.")
    return row
