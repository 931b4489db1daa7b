"""A run or a party's statement, written as a page, a CSV file or a workbook."""

from dataclasses import dataclass
from typing import BinaryIO, Literal
from uuid import UUID

from app.db.tables import NetworkRow, RunRow
from app.reports import pages, spreadsheets
from app.reports.labels import Labels
from app.schemas.reports import Layout
from app.schemas.tariffs import Tariff
from app.services.auth.visibility import visible_run
from app.services.billing import statements
from app.services.billing.publications import list_publications
from app.services.common.paging import EVERYTHING
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work
from app.services.results.report_content import run_labels
from app.services.results.reports import all_charges, run_content

_SMALL_CHARGES = 2000
_SMALL_BRANCHES = 200


@dataclass(frozen=True)
class RunDocument:
    run_id: UUID
    party: str | None
    method: str | None
    format: Literal["html", "csv", "xlsx"]
    layout: Layout = Layout.PLAIN

    def is_ready(self, work: Work) -> bool:
        if self.party is None or self.format == "csv":
            return True
        return statements.is_ready(work, self.run_id, self.party, self.method)

    def is_small(self, work: Work) -> bool:
        """Whether it is sure to take well under a second."""
        run = visible_run(work, self.run_id)
        network = work.find(NetworkRow, run.row.network_id)
        count = (network.generator_count + network.load_count) * len(run.methods)
        return count <= _SMALL_CHARGES and network.branch_count <= _SMALL_BRANCHES

    def write(self, work: Work, file: BinaryIO) -> None:
        if self.format == "csv":
            charges = all_charges(work, self.run_id, self.party, self.method)
            file.write(spreadsheets.charges_csv(charges))
        elif self.party is None:
            content = run_content(work, self.run_id, self.method or self._method_in_force(work))
            if self.format == "html":
                file.write(pages.run_page(content).encode())
            else:
                spreadsheets.write_run_workbook(content, file, self.layout)
        else:
            statement = statements.statement(work, self.run_id, self.party, self.method)
            if self.format == "html":
                file.writelines(text.encode() for text in pages.statement_page(statement))
            else:
                spreadsheets.write_statement_workbook(statement, file, self.layout)

    def _method_in_force(self, work: Work) -> str | None:
        publications = list_publications(work, self.run_id, EVERYTHING).items
        return next((each.method for each in publications if not each.superseded_by), None)


def tariff_labels(work: Work, tariff: Tariff) -> Labels:
    """For its schedule and its invoices."""
    if not tariff.run_ids:
        return Labels()
    return run_labels(StoredRun(work.session, work.find(RunRow, tariff.run_ids[0])))
