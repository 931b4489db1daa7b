"""What of a run's results the caller may see."""

from dataclasses import replace
from uuid import UUID

from sqlalchemy import Select, select

from app.db.tables import PublicationRow, RunRow
from app.schemas.keys import Role
from app.schemas.problems import NotFound, invalid
from app.services.common.lineage import with_variants
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Caller, Work, not_found


class VisibleRun(StoredRun):
    """A run that has succeeded, as the caller sees it."""

    def __init__(self, work: Work, row: RunRow, published: dict[str, PublicationRow]) -> None:
        super().__init__(work.session, row)
        self.caller, self._published = work.caller, published
        if not self.caller.sees_every_party:
            self.methods = list(published)

    def shows_flows(self, method: str) -> bool:
        """Whether the MW in its lines are shown."""
        return self.caller.sees_every_party or self._published[method].disclose_flows

    def shows_lines(self, method: str) -> bool:
        return self.caller.sees_every_party or self._published[method].disclose_lines

    def method(self, name: str | None, field: str = "method") -> str:
        if name not in (None, *self.methods) and not self.caller.sees_every_party:
            raise NotFound(f"Nothing is published under the method '{name}'.")
        return super().method(name, field)

    def visible_party(self, wanted: str | None) -> str | None:
        """The party to narrow to. To a participant, other parties do not exist."""
        if not self.caller.sees(party := wanted or self.caller.party):
            raise unknown_party(party)
        return party


def unknown_party(party: str | None) -> NotFound:
    return NotFound(f"There are no charges for the party '{party}'.")


def within(query: Select[PublicationRow], network_id: UUID | None) -> Select[PublicationRow]:
    """Only the publications of a network and its variants, if one is given."""
    if network_id is None:
        return query
    runs = select(RunRow.id).where(RunRow.network_id.in_(with_variants(network_id)))
    return query.where(PublicationRow.run_id.in_(runs))


def as_party(caller: Caller, party: str | None) -> Caller:
    """The caller with no more rights than that party has."""
    if not caller.sees_every_party:
        return caller
    if party is None:
        raise invalid("as_party", "Give the party too")
    return replace(caller, role=Role.PARTICIPANT, party=party)


def visible_run(work: Work, run_id: UUID) -> VisibleRun:
    """A participant sees only published methods, each as its latest publication allows."""
    run = work.find(RunRow, run_id)
    if work.caller.sees_every_party:
        return VisibleRun(work, run, {})
    query = select(PublicationRow).filter_by(run_id=run_id).order_by(PublicationRow.sequence)
    query = within(query, work.caller.network_id)
    published = {row.method: row for row in work.session.scalars(query)}
    if not published or work.caller.party is None:
        raise not_found(RunRow, run_id)
    return VisibleRun(work, run, published)
