"""A run or a party's statement, written as a page, a CSV file or a workbook."""

from dataclasses import dataclass
from typing import BinaryIO, Literal
from uuid import UUID

from app.db.tables import NetworkRow
from app.reports import pages, spreadsheets
from app.services.auth.visibility import visible_run
from app.services.billing import statements
from app.services.common.unit_of_work import Work
from app.services.results.reports import all_charges, run_content

_SMALL_CHARGES = 2000
_SMALL_BRANCHES = 200


@dataclass(frozen=True)
class RunDocument:
    run_id: UUID
    party: str | None
    method: str | None
    format: Literal["html", "csv", "xlsx"]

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
            content = run_content(work, self.run_id, self.method)
            if self.format == "html":
                file.write(pages.run_page(content).encode())
            else:
                spreadsheets.write_run_workbook(content, file)
        else:
            statement = statements.statement(work, self.run_id, self.party, self.method)
            if self.format == "html":
                file.writelines(text.encode() for text in pages.statement_page(statement))
            else:
                spreadsheets.write_statement_workbook(statement, file)
