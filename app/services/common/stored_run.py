"""A run as its row tells it."""

from typing import Any

from sqlalchemy.orm import Session

from app.core.allocation.year import Year
from app.core.study.findings import Findings
from app.core.tariff.bills import Bills
from app.core.tariff.losses import LossBills
from app.db.tables import RunRow
from app.schemas.problems import Conflict
from app.schemas.runs import UNFINISHED, Progress, RunInfo, Status
from app.services.common import loaders
from app.services.common.finished_run import FinishedRun
from app.services.common.grid import Grid


def run_info(run: RunRow) -> RunInfo:
    fields: dict[str, Any] = {name: getattr(run, name, None) for name in RunInfo.model_fields}
    options = loaders.options(run)
    fields |= options.model_dump(mode="json") | {"methods": options.method_names}
    fields["progress"] = Progress.model_validate(run)
    return RunInfo.model_validate(fields)


def succeeded(run: RunRow) -> RunRow:
    if run.status != Status.SUCCEEDED:
        state = f"is still {run.status}" if run.status in UNFINISHED else f"has status {run.status}"
        raise Conflict(f"The run {run.id} {state}, so it has no results. {run.error or ''}".strip())
    return run


class StoredRun(FinishedRun):
    """Refused unless the run has succeeded. Its content is loaded when it is asked for."""

    def __init__(self, session: Session, row: RunRow) -> None:
        self.session, self.row = session, succeeded(row)
        self.id, self.scenario_id = row.id, row.scenario_id
        self.options = loaders.options(row)
        self.methods = self.options.method_names

    @property
    def grid(self) -> Grid:
        return loaders.grid(self.session, self.row.network_id)

    @property
    def year(self) -> Year:
        return loaders.year(self.session, self.row)

    @property
    def findings(self) -> Findings:
        return loaders.findings(self.session, self.row.dispatch_id)

    @property
    def losses(self) -> LossBills | None:
        return loaders.losses(self.session, self.id) if self.options.losses else None

    def bills(self, method: str) -> Bills:
        return loaders.bills(self.session, self.id, method)
