"""A variant: a new network that is described by how it differs from another."""

from typing import Any, Self

from pydantic import BaseModel, Field, create_model, model_validator

from app.schemas.base import Body, Id, Money, NonNegative, Text
from app.schemas.imports import CostKey
from app.schemas.networks import Branch, Bus, DcLink, Generator, Load


def _change_of(element: type[BaseModel]) -> Any:
    """The element with every field but its id optional."""
    fields: dict[str, Any] = {
        name: (field.rebuild_annotation() | None, Field(None, description=field.description))
        for name, field in element.model_fields.items()
    }
    fields["id"] = Id
    return create_model(
        f"{element.__name__}Change",
        __doc__="An id, and the fields to set. Null clears a field.",
        __config__=Body.model_config | {"use_attribute_docstrings": False},
        **fields,
    )


BusChange = _change_of(Bus)
BranchChange = _change_of(Branch)
DcLinkChange = _change_of(DcLink)
GeneratorChange = _change_of(Generator)
LoadChange = _change_of(Load)


class Additions(Body):
    buses: list[Bus] = Field(default_factory=list)
    branches: list[Branch] = Field(default_factory=list)
    dc_links: list[DcLink] = Field(default_factory=list)
    generators: list[Generator] = Field(default_factory=list)
    loads: list[Load] = Field(default_factory=list)


class Changes(Body):
    buses: list[BusChange] = Field(default_factory=list)  # type: ignore[valid-type]
    branches: list[BranchChange] = Field(default_factory=list)  # type: ignore[valid-type]
    dc_links: list[DcLinkChange] = Field(default_factory=list)  # type: ignore[valid-type]
    generators: list[GeneratorChange] = Field(default_factory=list)  # type: ignore[valid-type]
    loads: list[LoadChange] = Field(default_factory=list)  # type: ignore[valid-type]


class Removals(Body):
    buses: list[Id] = Field(default_factory=list)
    branches: list[Id] = Field(default_factory=list)
    dc_links: list[Id] = Field(default_factory=list)
    generators: list[Id] = Field(default_factory=list)
    loads: list[Id] = Field(default_factory=list)


class CostPerKm(Body):
    kv: NonNegative
    cost: Money
    """Per km and year."""


class Costing(Body):
    """New costs for every branch: `total_cost` with `cost_key`, or `cost_per_km` with
    `transformer_cost`."""

    total_cost: Money | None = None
    cost_key: CostKey | None = None
    cost_per_km: list[CostPerKm] | None = None
    transformer_cost: Money | None = None
    """For each branch that joins two voltages, or has a tap or a phase shift."""

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        by_unit = self.cost_per_km is not None or self.transformer_cost is not None
        if by_unit == (self.total_cost is not None) or (by_unit and self.cost_key):
            raise ValueError("Give total_cost with cost_key, or cost_per_km with transformer_cost")
        voltages = [each.kv for each in self.cost_per_km or ()]
        if len(set(voltages)) < len(voltages):
            raise ValueError("cost_per_km names a voltage twice")
        return self


class VariantBody(Body):
    name: Text | None = None
    add: Additions = Field(default_factory=Additions)
    change: Changes = Field(default_factory=Changes)
    remove: Removals = Field(default_factory=Removals)
    costing: Costing | None = None
