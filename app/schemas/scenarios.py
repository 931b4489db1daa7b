"""Scenarios, as users send and read them."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from pydantic import BaseModel, Field

from app.core.storage import stored
from app.schemas.base import Body, Id, NonNegative, Number, Positive, Remark, Reply, Text, Time
from app.schemas.files import FileInfo

Scale = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class Snapshot(Body):
    """One operating state. What a map leaves out comes from the network."""

    id: Id
    time: Time | None = None
    """UTC unless it has an offset."""
    hours: Annotated[float, Field(strict=True, gt=0, le=1e6)] = 1
    load_scale: Scale = 1
    zone_load_scale: dict[Id, Scale] = Field(default_factory=dict)
    """By zone. It multiplies with `load_scale`."""
    load_mw: dict[Id, Number] = Field(default_factory=dict)
    """By load. These are not scaled."""
    output_mw: dict[Id, Number] = Field(default_factory=dict)
    """By generator, for the `given` dispatch."""
    available_mw: dict[Id, NonNegative] = Field(default_factory=dict)
    """By generator. More than its `max_mw` counts as `max_mw`."""
    flow_mw: dict[Id, Number] = Field(default_factory=dict)
    """By DC link: its schedule. By branch: its flow, for the `measured` dispatch."""
    fixed_mw: dict[Id, Number] = Field(default_factory=dict)
    """By generator or DC link: a schedule that every dispatch keeps. It may be negative."""
    loss_mw: dict[Id, NonNegative] = Field(default_factory=dict)
    """By branch or DC link: its measured loss."""
    offline: list[Id] = Field(default_factory=list)
    """Generators that do not run."""
    out_of_service: list[Id] = Field(default_factory=list)
    """Branches and DC links that are switched off."""
    rating_mw: dict[Id, Positive] = Field(default_factory=dict)
    """By branch."""
    emergency_rating_mw: dict[Id, Positive] = Field(default_factory=dict)
    """By branch; at least its rating. By default it keeps the network's ratio to the rating."""


class NetworkReference(BaseModel):
    """The one field that must be known before the rest of a scenario can be checked."""

    network_id: UUID


class ScenarioBody(Body):
    network_id: UUID
    name: Text | None = None
    snapshots: Annotated[list[Snapshot], Field(min_length=1)]


@stored
class ColumnReading(Reply):
    """How one column of an uploaded file was understood."""

    file: str
    column: str
    meaning: str
    """`time`, `hours`, `system`, `zone`, `bus`, `load` or `ignored`."""
    target: str | None = None
    """The id of the zone, bus or load."""
    unit: str | None = None


@stored
class ScenarioInfo(Reply):
    id: UUID
    network_id: UUID
    name: str | None
    sha256: str
    """Of the content, whatever the name."""
    created_at: datetime
    snapshot_count: int
    total_hours: float
    peak_demand_mw: float
    energy_mwh: float
    columns: list[ColumnReading]
    """Empty unless the scenario was imported from a table."""
    files: list[FileInfo]
    warnings: list[Remark]
