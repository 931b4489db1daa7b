"""Networks and scenarios, read as the service reads them."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any, Literal
from uuid import uuid4

import pandas as pd

from app.core.network import scenario as arrays
from app.core.study.inputs import outage_factors
from app.db.codec import decode
from app.schemas import networks
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.problems import invalid
from app.schemas.scenario_arrays import to_snapshot
from app.schemas.scenarios import Snapshot
from app.services.common.grid import Grid, unpack_network
from app.services.inputs import parsing
from app.services.inputs.variants import variant_from_json
from app.services.results.factors import NetworkFactor, network_factors
from app.settings import Settings
from gridtoll._requests import Sources, Table, as_json, choice, expected, id_list, parsed, uploads
from gridtoll._tables import factor_table, table
from gridtoll.errors import plain_errors, warn


def _readings(draft: parsing.Draft) -> pd.DataFrame:
    rows = [
        {**each.model_dump(exclude={"columns"}), **column.model_dump()}
        for each in draft.tables
        for column in each.columns
    ]
    return pd.DataFrame(rows)


class Scenario:
    """A year of operating states, from `read_scenario`."""

    def __init__(self, draft: parsing.Draft, network: "Network") -> None:
        self._generator_ids = [each.id for each in network._body.generators]
        self._id, self._arrays = uuid4(), decode(arrays.Scenario, draft.columns["content"])
        self.sha256: str = draft.columns["sha256"]
        self.tables: pd.DataFrame = _readings(draft)
        """How each column of its tables was read."""
        self.snapshot_count: int = draft.columns["snapshot_count"]
        self.total_hours: float = draft.columns["total_hours"]
        self.peak_demand_mw: float = draft.columns["peak_demand_mw"]
        self.energy_mwh: float = draft.columns["energy_mwh"]

    def __repr__(self) -> str:
        return f"<Scenario: {self.snapshot_count:,} snapshots, peak {self.peak_demand_mw:,.0f} MW>"

    @property
    def snapshots(self) -> pd.DataFrame:
        """As they were understood, with a column for each element that they set."""
        rows = map(partial(to_snapshot, self._arrays), range(self.snapshot_count))
        return table(Snapshot, rows)


class Network:
    """A grid with its costs, from `read_network`. Its tables are copies: see `variant`."""

    def __init__(self, draft: parsing.Draft) -> None:
        self._packed: bytes = draft.columns["content"]
        self._body = unpack_network(self._packed)
        self.name: str = self._body.name
        self.currency: str | None = self._body.currency
        self.sha256: str = draft.columns["sha256"]
        self.tables: pd.DataFrame = _readings(draft)
        """How each column of its tables was read."""
        self.scenario: Scenario | None = Scenario(draft.scenario, self) if draft.scenario else None
        """The one that came with its files, if they hold one."""

    def __repr__(self) -> str:
        body = self._body
        return (
            f"<Network {self.name!r}: {len(body.buses):,} buses, {len(body.branches):,} branches>"
        )

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._body)

    @property
    def buses(self) -> pd.DataFrame:
        return table(networks.Bus, self._body.buses)

    @property
    def branches(self) -> pd.DataFrame:
        return table(networks.Branch, self._body.branches)

    @property
    def dc_links(self) -> pd.DataFrame:
        return table(networks.DcLink, self._body.dc_links)

    @property
    def contingencies(self) -> pd.DataFrame:
        return table(networks.Contingency, self._body.contingencies)

    @property
    def generators(self) -> pd.DataFrame:
        return table(networks.Generator, self._body.generators)

    @property
    def loads(self) -> pd.DataFrame:
        return table(networks.Load, self._body.loads)

    @plain_errors()
    def factors(
        self,
        kind: Literal["ptdf", "lodf", "jdf"] = "ptdf",
        branch_id: Sequence[str] = (),
        reference_bus: str | None = None,
    ) -> pd.DataFrame:
        """Distribution factors, with a row for each branch that is asked for; by default all."""
        grid, chosen = self._grid, choice(NetworkFactor, kind, "kind")
        outages = cache(partial(outage_factors, grid.model, None))
        return factor_table(
            partial(network_factors, grid, outages, chosen, id_list(branch_id), reference_bus)
        )

    @plain_errors()
    def variant(self, **changes: Any) -> "Network":
        """A changed copy: `name`, `add`, `change`, `remove` and `costing`, as the API has them."""
        draft = variant_from_json(as_json(changes), self._packed, Settings().limits())
        warn(draft.columns["warnings"])
        return Network(draft)


def _is_network_body(source: object) -> bool:
    return isinstance(source, Mapping) and isinstance(source.get("buses"), list)


@plain_errors()
def read_network(*sources: Sources | Mapping[str, Any], **fields: Any) -> Network:
    """From files, folders and DataFrames, or from the body of `POST /networks` as a dict.

    A keyword names a DataFrame, such as `branches=…`, or is a form field of
    `POST /networks/import`, such as `total_cost=2e9`.
    """
    limits = Settings().limits()
    if len(sources) == 1 and isinstance(body := sources[0], Mapping) and _is_network_body(body):
        draft = parsing.network_from_json(as_json({**body, **fields}), limits)
    else:
        tables = {name: fields.pop(name) for name in [*fields] if isinstance(fields[name], Table)}
        named = {f"table {number}": each for number, each in enumerate(sources, 1)} | tables
        options = parsed(NetworkImportOptions, fields)
        draft = parsing.network_from_files([*uploads("", named)], options, limits)
    warn(draft.columns["warnings"] + (draft.scenario.columns["warnings"] if draft.scenario else []))
    return Network(draft)


@plain_errors()
def read_scenario(
    network: Network,
    load: Sources | None = None,
    *,
    availability: Sources | None = None,
    output: Sources | None = None,
    flows: Sources | None = None,
    fixed: Sources | None = None,
    outages: Sources | None = None,
    ratings: Sources | None = None,
    snapshots: Sequence[Mapping[str, Any]] | pd.DataFrame | None = None,
    **fields: Any,
) -> Scenario:
    """From profiles, with the form fields of `POST /scenarios/import`; or from `snapshots`, as
    `POST /scenarios` takes them."""
    given = {
        "load": load,
        "availability": availability,
        "output": output,
        "flows": flows,
        "fixed": fixed,
        "outages": outages,
        "ratings": ratings,
    }
    files = {name: [*uploads(name, each)] for name, each in given.items() if each is not None}
    packed = expected(network, Network, "network")._packed
    if snapshots is None:
        options = parsed(ScenarioImportOptions, fields)
        draft = parsing.scenario_from_files(files, options, packed, Settings().limits())
    elif files:
        raise invalid("snapshots", "Give snapshots or profiles, not both")
    else:
        body = {"network_id": uuid4(), "snapshots": snapshots, **fields}
        draft = parsing.scenario_from_json(as_json(body), packed)
    warn(draft.columns["warnings"])
    return Scenario(draft, network)
