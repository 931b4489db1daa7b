"""Methods: the presets, and those that users compose from them."""

from dataclasses import asdict, replace
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from app.core.allocation.choices import (
    Capacity,
    Counterflow,
    DemandBasis,
    FlowModel,
    IcrpChoices,
    IcrpDispatch,
    Impact,
    Measure,
    Method,
    SnapshotRule,
    Usage,
)
from app.core.allocation.presets import ALL_PRESETS
from app.core.allocation.tnuos_choices import TnuosChoices
from app.core.storage import stored
from app.schemas.base import (
    Amount,
    Body,
    Flag,
    Fraction,
    Id,
    Money,
    NonNegative,
    Reply,
    Text,
    amount_text,
)
from app.schemas.tnuos import TechnologyBody, TechnologyUsed


def _preset(name: str) -> str:
    if name not in ALL_PRESETS:
        raise ValueError(f"Unknown method; choose from {', '.join(ALL_PRESETS)}")
    return name


PresetName = Annotated[str, AfterValidator(_preset)]
SharingFactor = Annotated[float, Field(strict=True, ge=1, le=1e6)]


@stored
class CustomMethod(Body):
    """A preset with some of its choices overridden."""

    name: Text
    preset: PresetName
    usage: Usage | None = None
    snapshot: SnapshotRule | None = None
    counterflow: Counterflow | None = None
    impact: Impact | None = None
    capacity: Capacity | None = None
    sharing_factor: SharingFactor | None = None
    """Under counterflow `shared`, a counterflow pays 1 over this. By default 2."""
    counterflow_min_loading: Fraction | None = None
    """A branch loaded below this fraction of its rating is treated as `absolute`."""
    locational_fraction: Fraction | None = None
    """The part of each cost that may be charged by use. By default 1."""
    net_at_bus: Flag | None = None
    """Under `tracing` and `commons`: net each bus's generation against its load first."""
    distributed_reference: Flag | None = None
    """Under `marginal`: measure against the other side pro rata, not the reference bus."""
    flow_model: FlowModel | None = None
    """`ac` measures use on an AC power flow, with its losses. By default `dc`."""
    measure: Measure | None = None
    """`mva` counts MVAr too, and needs `ac`. By default `mw`."""
    expansion_constant: NonNegative | None = None
    """For `icrp` and `tnuos`: cost per MW-km. By default the branches' cost over their MW-km."""
    security_factor: Annotated[float, Field(strict=True, gt=0, le=1000)] | None = None
    """For `icrp`, by default computed from the worst outages; and for `tnuos`, by default 1.75."""
    demand_basis: DemandBasis | None = None
    """For `icrp`: demand pays on its `peak_mw`, or on the revenue's `coincident_peaks`."""
    dispatch: IcrpDispatch | None = None
    """For `icrp`: the flows are the `run`'s, or those of all plant `scaled` to the peak."""
    technologies: dict[Text, TechnologyBody] | None = None
    """For `tnuos`, as are all below: rows to change or add, by `technology`."""
    min_variable_factor: Fraction | None = None
    """By default 0.1."""
    background_margin_mw: NonNegative | None = None
    """How much larger a flow must be year round to count as that. By default 0.001."""
    zone_parents: dict[Id, Id] | None = None
    """From each generation zone to the next one towards the centre of demand."""
    sharing_threshold: Annotated[float, Field(strict=True, ge=0, le=0.999)] | None = None
    """Sharing falls once low-carbon plant passes this part of capacity. By default 0.5."""
    sharing_factors: dict[Id, Fraction] | None = None
    """By zone, in place of those that follow from its plant."""
    generation_cap: Money | None = None
    """The most that generators pay together. It takes the place of `generator_share`."""

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        self.to_method()
        return self

    def to_method(self) -> Method:
        preset = ALL_PRESETS[self.preset]
        changes = self.model_dump(exclude={"name", "preset"}, exclude_none=True)
        own = preset.choices or preset.icrp or preset.tnuos
        if foreign := [name for name in changes if not hasattr(own, name)]:
            raise ValueError(f"The preset '{self.preset}' has no choice {' or '.join(foreign)}")
        method = replace(preset, name=self.name)
        if changes:
            method = replace(
                method, description=f"{self.preset}, with {', '.join(changes)} changed."
            )
        if isinstance(own, TnuosChoices):
            rows = {n.casefold(): t.to_technology(n) for n, t in (self.technologies or {}).items()}
            changes["technologies"] = own.technologies | rows
            if self.generation_cap is not None:
                changes["generation_cap"] = float(self.generation_cap)
            return replace(method, tnuos=replace(own, **changes))
        if isinstance(own, IcrpChoices):
            return replace(method, icrp=replace(own, **changes))
        choices = own and replace(own, **changes)
        if choices and self.sharing_factor and choices.counterflow is not Counterflow.SHARED:
            raise ValueError("sharing_factor applies only to counterflow 'shared'")
        return replace(method, choices=choices)


class MethodInfo(Reply):
    """A method and its choices. Those that it does not have are null."""

    name: str
    description: str
    source: str
    usage: str | None = None
    snapshot: str | None = None
    counterflow: str | None = None
    impact: str | None = None
    capacity: str | None = None
    sharing_factor: float | None = None
    counterflow_min_loading: float | None = None
    locational_fraction: float | None = None
    net_at_bus: bool | None = None
    distributed_reference: bool | None = None
    flow_model: str | None = None
    measure: str | None = None
    expansion_constant: float | None = None
    security_factor: float | None = None
    demand_basis: str | None = None
    dispatch: str | None = None
    technologies: dict[str, TechnologyUsed] | None = None
    min_variable_factor: float | None = None
    background_margin_mw: float | None = None
    zone_parents: dict[str, str] | None = None
    sharing_threshold: float | None = None
    sharing_factors: dict[str, float] | None = None
    generation_cap: (
        Annotated[Amount, BeforeValidator(lambda x: amount_text(x) if isinstance(x, float) else x)]
        | None
    ) = None

    @classmethod
    def of(cls, method: Method) -> Self:
        own = method.choices or method.icrp or method.tnuos
        texts = {"name": method.name, "description": method.description, "source": method.source}
        return cls.model_validate(texts | (asdict(own) if own else {}))
