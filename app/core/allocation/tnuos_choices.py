"""The settings of Great Britain's transport model for TNUoS."""

from dataclasses import dataclass, field
from enum import StrEnum

from app.core.ids import id_key, name_some
from app.core.storage import stored


class PlantClass(StrEnum):
    """Which of a zone's prices a generator pays, and which of them by its load factor."""

    CARBON = "carbon"
    LOW_CARBON = "low_carbon"
    INTERMITTENT = "intermittent"
    NOT_CHARGED = "not_charged"


@stored
@dataclass(frozen=True)
class Technology:
    """The part of `max_mw` that runs in each background. None is the variable factor."""

    peak: float | None
    year_round: float | None
    plant_class: PlantClass


TECHNOLOGIES = {
    "intermittent": Technology(0.0, 0.7, PlantClass.INTERMITTENT),
    "nuclear": Technology(None, 0.85, PlantClass.LOW_CARBON),
    "hydro": Technology(None, None, PlantClass.LOW_CARBON),
    "storage": Technology(None, 0.5, PlantClass.CARBON),
    "peaking": Technology(None, 0.0, PlantClass.CARBON),
    "conventional": Technology(None, None, PlantClass.CARBON),
    "interconnector": Technology(0.0, 1.0, PlantClass.NOT_CHARGED),
}


@stored
@dataclass(frozen=True)
class TnuosChoices:
    """Raises ValueError, naming the zones, if `zone_parents` has a cycle."""

    expansion_constant: float | None = None
    security_factor: float = 1.75
    min_variable_factor: float = 0.1
    background_margin_mw: float = 0.001
    sharing_threshold: float = 0.5
    technologies: dict[str, Technology] = field(default_factory=TECHNOLOGIES.copy, hash=False)
    """By name, in lower case."""
    zone_parents: dict[str, str] = field(default_factory=dict, hash=False)
    sharing_factors: dict[str, float] = field(default_factory=dict, hash=False)
    generation_cap: float | None = None

    def __post_init__(self) -> None:
        for zone in sorted(self.zone_parents, key=id_key):
            self.way_to_root(zone)

    def way_to_root(self, zone: str) -> list[str]:
        """The zone and those above it, as far as they have a parent."""
        way: dict[str, None] = {}
        while zone in self.zone_parents:
            if zone in way:
                cycle = [*way][[*way].index(zone) :]
                raise ValueError(f"zone_parents has a cycle, through zone {name_some(cycle)}")
            way[zone], zone = None, self.zone_parents[zone]
        return [*way]

    def technology(self, name: str | None) -> Technology | None:
        return self.technologies.get((name or "").casefold())
