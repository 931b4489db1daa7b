"""The files that give each snapshot its topology and its ratings."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.core.lazy import cached_property
from app.core.network.scenario import Scenario
from app.formats.profiles.choices import Choices
from app.formats.profiles.lasting import Layer, of_snapshots, overlaid
from app.formats.profiles.outages import OutagePlan, outage_layers, read_outage_plan
from app.formats.profiles.ratings import Seasons, read_seasons, season_layers, season_roles
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.security.elements import NetworkElements
from app.formats.tables.table import Table
from app.schemas.imports import ScenarioImportOptions
from app.schemas.networks import NetworkBody
from app.schemas.scenarios import ColumnReading


class ConditionFiles:
    """Outage plans and seasons have no snapshots of their own, and are laid over the others'."""

    def __init__(
        self, network: NetworkBody, options: ScenarioImportOptions, reading: Reading
    ) -> None:
        self._network, self._options, self._reading = network, options, reading
        self._plans: list[OutagePlan] = []
        self._seasons: list[Seasons] = []
        self._layers: defaultdict[str, list[Layer]] = defaultdict(list)
        self.tables: list[Table] = []

    @cached_property
    def _elements(self) -> NetworkElements:
        return NetworkElements(self._network.model_dump(exclude_none=True), self._reading)

    def takes(self, name: str, table: Table, choices: Choices) -> bool:
        """Reads a table of this form field, unless it is a profile with snapshots."""
        if name == "outages":
            self._plans.append(read_outage_plan(table, self._elements, choices, self._reading))
        elif name == "ratings" and (roles := season_roles(table, choices)) is not None:
            self._seasons.append(read_seasons(table, roles, self._elements, self._reading))
        else:
            return False
        if not len(table.rows):
            self._reading.note("tables_skipped", "These tables have no rows", table.name)
        self.tables.append(table)
        return True

    def add(self, layers: dict[str, Layer]) -> None:
        for name, layer in layers.items():
            self._layers[name].append(layer)

    def onto(self, scenario: Scenario) -> Scenario:
        refusals = Refusals()
        for plan in self._plans:
            with refusals.collected():
                self.add(outage_layers(plan, scenario, self._options, self._reading))
        for seasons in self._seasons:
            with refusals.collected():
                self.add(season_layers(seasons, scenario, self._options, self._reading))
        refusals.raise_any()
        found = {name: overlaid(layers, self._reading) for name, layers in self._layers.items()}
        if "offline" in found:
            found["offline"] = of_snapshots(found["offline"], np.arange(len(scenario.ids)))
        return replace(scenario, **found)  # type: ignore[arg-type]

    def columns(self) -> list[ColumnReading]:
        return [
            ColumnReading(
                file=table.name,
                column=column.header,
                meaning=column.view.read_as or "ignored",
                unit=column.view.unit,
            )
            for table in self.tables
            for column in table.columns
        ]
