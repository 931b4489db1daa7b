"""A variant: a new network that is described by how it differs from another."""

from typing import Any

from pydantic import BaseModel, Field, create_model

from app.schemas.base import Body, Id, Text
from app.schemas.imports import Costing as Costing
from app.schemas.imports import CostPerKm as CostPerKm
from app.schemas.networks import Branch, Bus, Contingency, DcLink, Generator, Load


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
ContingencyChange = _change_of(Contingency)


class Additions(Body):
    buses: list[Bus] = Field(default_factory=list)
    branches: list[Branch] = Field(default_factory=list)
    dc_links: list[DcLink] = Field(default_factory=list)
    generators: list[Generator] = Field(default_factory=list)
    loads: list[Load] = Field(default_factory=list)
    contingencies: list[Contingency] = Field(default_factory=list)


class Changes(Body):
    buses: list[BusChange] = Field(default_factory=list)  # type: ignore[valid-type]
    branches: list[BranchChange] = Field(default_factory=list)  # type: ignore[valid-type]
    dc_links: list[DcLinkChange] = Field(default_factory=list)  # type: ignore[valid-type]
    generators: list[GeneratorChange] = Field(default_factory=list)  # type: ignore[valid-type]
    loads: list[LoadChange] = Field(default_factory=list)  # type: ignore[valid-type]
    contingencies: list[ContingencyChange] = Field(default_factory=list)  # type: ignore[valid-type]


class Removals(Body):
    buses: list[Id] = Field(default_factory=list)
    branches: list[Id] = Field(default_factory=list)
    dc_links: list[Id] = Field(default_factory=list)
    generators: list[Id] = Field(default_factory=list)
    loads: list[Id] = Field(default_factory=list)
    contingencies: list[Id] = Field(default_factory=list)


class VariantBody(Body):
    name: Text | None = None
    add: Additions = Field(default_factory=Additions)
    change: Changes = Field(default_factory=Changes)
    remove: Removals = Field(default_factory=Removals)
    costing: Costing | None = None
