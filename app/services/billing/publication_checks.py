"""What is wrong or doubtful about a publication, among those that there are."""

from collections.abc import Iterator
from itertools import islice
from uuid import UUID

from sqlalchemy import Select, select
from sqlalchemy.orm import aliased

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.db.tables import KeyRow, PublicationRow, RunRow, now
from app.schemas.problems import Conflict, invalid
from app.schemas.publications import PublicationBody
from app.services.common.lineage import is_same_grid, outline
from app.services.common.unit_of_work import Work

_MOST_OVERLAPS = 10


def successor(work: Work, publication_id: UUID) -> UUID | None:
    return work.session.scalar(select(PublicationRow.id).filter_by(supersedes=publication_id))


def publication_notices(work: Work, run: RunRow, body: PublicationBody) -> Iterator[Notice]:
    """The caller keeps other publications waiting, so that two at once see each other."""
    if body.supersedes:
        yield from _correction(work, run, body, body.supersedes)
    yield from islice(_overlaps(work, run, body), _MOST_OVERLAPS)
    yield from _shared_names(work, run)


def _correction(work: Work, run: RunRow, body: PublicationBody, old_id: UUID) -> Iterator[Notice]:
    old = work.referred(PublicationRow, old_id, "supersedes")
    if later := successor(work, old_id):
        raise Conflict(f"That publication is already superseded; supersede {later} instead.")
    if not is_same_grid(work.session, work.find(RunRow, old.run_id).network_id, run.network_id):
        raise invalid(
            "supersedes", "That publication bills another grid, which this cannot correct"
        )
    if body.valid_from > old.valid_from or body.valid_to < old.valid_to:
        yield Notice(
            "period_shortened",
            f"The superseded publication ran from {old.valid_from} to {old.valid_to}. Those of its "
            "days that this one leaves out have no bill now.",
        )


def _published() -> Select[UUID, UUID]:
    """Each publication's id, and its network's."""
    query = select(PublicationRow.id, RunRow.network_id).order_by(PublicationRow.sequence.desc())
    return query.join(RunRow, RunRow.id == PublicationRow.run_id)


def _overlaps(work: Work, run: RunRow, body: PublicationBody) -> Iterator[Notice]:
    query = _published().where(
        PublicationRow.valid_from <= body.valid_to,
        PublicationRow.valid_to >= body.valid_from,
        ~select(aliased(PublicationRow)).filter_by(supersedes=PublicationRow.id).exists(),
    )
    for other, network_id in work.session.execute(query).all():
        if other != body.supersedes and is_same_grid(work.session, network_id, run.network_id):
            message = f"The publication {other} bills this grid for the same days."
            yield Notice("period_overlaps", message)


def _shared_names(work: Work, run: RunRow) -> Iterator[Notice]:
    session = work.session
    untied = select(KeyRow.party).filter_by(network_id=None, revoked_at=None)
    untied = untied.where(KeyRow.expires_at.is_(None) | (KeyRow.expires_at > now()))
    exposed = outline(session, run.network_id).parties.intersection(session.scalars(untied))
    shared: set[str] = set()
    for network_id in {row[1] for row in session.execute(_published())} if exposed else ():
        if not is_same_grid(session, network_id, run.network_id):
            shared |= exposed & outline(session, network_id).parties
    if shared:
        yield Notice(
            "party_spans_grids",
            f"An unrelated grid has bills for a party of the same name, and a key that is tied to "
            f"no network reads both: {name_some(sorted(shared))}.",
        )
