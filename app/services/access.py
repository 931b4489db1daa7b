"""What of a run's results the caller may see."""

from dataclasses import dataclass
from uuid import UUID

from sqlalchemy import select

from app.core.allocation.year import Year
from app.core.ids import name_some
from app.db.tables import PublicationRow, RunRow
from app.schemas.problems import NotFound, invalid
from app.services.runs import method_names, succeeded
from app.services.work import Work, not_found


@dataclass(frozen=True)
class Results:
    """A run that has succeeded, as the caller sees it."""

    run: RunRow
    shows_flows: dict[str, bool]
    """For each method that it may see, whether the MW in its lines are shown."""
    party: str | None
    """The one party that it may see, if it is a participant."""

    @property
    def methods(self) -> list[str]:
        return list(self.shows_flows)

    def method(self, name: str | None, field: str = "method") -> str:
        """The method that is asked for, which may be left out where there is only one."""
        if name in self.shows_flows or (name is None and len(self.methods) == 1):
            return name or self.methods[0]
        if name is not None and self.party is not None:
            raise NotFound(f"Nothing is published under the method '{name}'.")
        problem = "Name a method" if name is None else f"The run has no method '{name}'"
        raise invalid(field, f"{problem}; choose from {name_some(self.methods, 32)}")

    def chosen(self, name: str | None) -> list[str]:
        return self.methods if name is None else [self.method(name)]

    def visible_party(self, wanted: str | None) -> str | None:
        """The party to narrow to. To a participant, other parties do not exist."""
        if self.party is not None and wanted not in (None, self.party):
            raise unknown_party(wanted)
        return self.party or wanted


def unknown_party(party: str | None) -> NotFound:
    return NotFound(f"There are no charges for the party '{party}'.")


def results_of(work: Work, run_id: UUID) -> Results:
    """A participant sees only published methods, each as its latest publication allows."""
    run = work.find(RunRow, run_id)
    if work.caller.party is None:
        return Results(run, dict.fromkeys(method_names(succeeded(run)), True), None)
    query = select(PublicationRow.method, PublicationRow.disclose_flows).filter_by(run_id=run_id)
    published = {
        row[0]: row[1] for row in work.session.execute(query.order_by(PublicationRow.sequence))
    }
    if not published:
        raise not_found(RunRow, run_id)
    return Results(run, published, work.caller.party)


def chosen_snapshot(year: Year, snapshot_id: str | None) -> int:
    """The one that a request's `snapshot` names; by default the system peak."""
    if snapshot_id is None:
        return year.states.peak_snapshot
    if snapshot_id not in (ids := year.profile.scenario.ids):
        raise invalid("snapshot", f"The run has no snapshot '{snapshot_id}'")
    return ids.index(snapshot_id)
