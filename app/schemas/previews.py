"""What an import would make of its files."""

from datetime import datetime

from pydantic import Field

from app.core.storage import stored
from app.schemas.base import Amount, Remark, Reply
from app.schemas.problems import Fault
from app.schemas.scenarios import ColumnReading, ScenarioInfo
from app.schemas.tables import TableReading


class Span(Reply):
    """Snapshots that follow each other: a day, in a year of hours."""

    snapshot: str
    """The first one."""
    time: datetime | None
    lowest_demand_mw: float
    highest_demand_mw: float
    lowest_available_mw: float
    highest_available_mw: float
    """What the dispatch may call on, without fixed schedules."""


class Preview(Reply):
    tables: list[TableReading]
    """As far as they could be read, also where there are errors."""
    warnings: list[Remark]
    errors: list[Fault]
    """Why the import would be refused. If there are any, the counts and totals are null."""
    outline: list[Span] = Field(default_factory=list)
    """The year in at most 400 spans, to plot. Empty if the files hold no snapshots."""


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
    columns: list[ColumnReading] = Field(default_factory=list)
    """As the scenario would list them."""


@stored
class ScenarioImport(ScenarioInfo):
    tables: list[TableReading] = Field(default_factory=list)
    """How each table was read."""
