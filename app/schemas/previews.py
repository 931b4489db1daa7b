"""What an import would make of its files."""

from pydantic import Field

from app.core.storage import stored
from app.schemas.base import Amount, Remark, Reply
from app.schemas.problems import Fault
from app.schemas.scenarios import ScenarioInfo
from app.schemas.tables import TableReading


class Preview(Reply):
    tables: list[TableReading]
    """As far as they could be read, also where there are errors."""
    warnings: list[Remark]
    errors: list[Fault]
    """Why the import would be refused. If there are any, the counts and totals are null."""


class NetworkPreview(Preview):
    name: str | None = None
    sha256: str | None = None
    bus_count: int | None = None
    branch_count: int | None = None
    generator_count: int | None = None
    load_count: int | None = None
    total_annual_cost: Amount | None = None
    snapshot_count: int | None = None
    """Of the scenario that comes with the files, if they hold one."""


class ScenarioPreview(Preview):
    sha256: str | None = None
    snapshot_count: int | None = None
    total_hours: float | None = None
    peak_demand_mw: float | None = None
    energy_mwh: float | None = None


@stored
class ScenarioImport(ScenarioInfo):
    tables: list[TableReading] = Field(default_factory=list)
    """How each table was read."""
