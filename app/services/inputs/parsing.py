"""Networks and scenarios that have been read and checked, and are ready to store.

Nothing here touches the database, so large inputs can be handed to another process.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any
from uuid import UUID

import numpy as np

from app.core.arrays import slabs
from app.core.ids import id_key, id_ranks
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides, Scenario
from app.core.outcomes import Notice
from app.db.codec import compress, encode
from app.formats.files import Upload
from app.formats.network_import import UNNAMED, read_network
from app.formats.profile_import import read_scenario
from app.formats.reading import Reading
from app.formats.template import template_workbook
from app.schemas.base import as_warnings, money_text
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.network_checks import network_notices, parse_network
from app.schemas.networks import NetworkBody
from app.schemas.scenario_arrays import fit_notices, parse_scenario, to_scenario
from app.schemas.scenarios import NetworkReference
from app.schemas.tables import TableReading
from app.schemas.validation import check_count, read_json, validate
from app.services.common.grid import unpack_network
from app.services.common.hashing import json_sha256, sha256

_USERS_PER_BUS = 10


@dataclass(frozen=True)
class PackedFile:
    field: str
    name: str
    sha256: str
    size_bytes: int
    content: bytes


def pack(uploads: Mapping[str, Sequence[Upload]]) -> list[PackedFile]:
    return [
        PackedFile(
            field, each.name, sha256(each.content), len(each.content), compress(each.content)
        )
        for field, listed in uploads.items()
        for each in listed
    ]


@dataclass(frozen=True)
class Draft:
    """The columns of a new row, and the uploads behind it."""

    columns: dict[str, Any]
    files: list[PackedFile] = field(default_factory=list)
    scenario: "Draft | None" = None
    """The scenario that came with a network's files."""
    tables: list[TableReading] = field(default_factory=list)


def network_from_json(content: bytes, limits: Limits) -> Draft:
    return draft_network(checked_network(read_json(content), limits), [])


def checked_network(document: Any, limits: Limits) -> NetworkBody:
    check_count(_length(document, "buses"), limits.max_buses, "buses")
    branch_count = _length(document, "branches") + _length(document, "dc_links")
    check_count(branch_count, limits.max_branches, "branches")
    listed = _length(document, "contingencies")
    check_count(listed, limits.max_branches, "contingencies")
    user_count = _length(document, "generators") + _length(document, "loads")
    check_count(user_count, _USERS_PER_BUS * limits.max_buses, "generators and loads", "loads")
    return parse_network(document)


def network_from_files(
    uploads: Sequence[Upload], options: NetworkImportOptions, limits: Limits
) -> Draft:
    draft = draft_of_grid_files(uploads, options, Reading(limits, options.decimal_mark))
    return replace(draft, files=pack({"files": uploads}))


def draft_of_grid_files(
    uploads: Sequence[Upload], options: NetworkImportOptions, reading: Reading
) -> Draft:
    """Tables that have nothing in common to call their grid by give it their own names."""
    read = read_network(uploads, options, reading.limits, reading)
    if read.network.name == UNNAMED and options.name is None and len(uploads) > 1:
        read.network.name = ", ".join(upload.stem or upload.name for upload in uploads)[:200]
    draft = replace(draft_network(read.network, read.notices), tables=read.tables)
    if read.scenario is None:
        return draft
    scenario = _draft_scenario(read.scenario, to_network(read.network), read.network.name, [])
    return replace(draft, scenario=scenario)


def rehearse() -> None:
    """Read a small workbook, which loads all that reading needs."""
    network_from_files([Upload("", template_workbook())], NetworkImportOptions(), Limits())


def draft_network(body: NetworkBody, notices: list[Notice]) -> Draft:
    content = body.model_dump(mode="json", exclude={"name"}, exclude_defaults=True)
    for elements in content.values():
        if isinstance(elements, list):
            elements.sort(key=lambda element: id_key(element["id"]))
    return Draft(
        {
            "name": body.name,
            "currency": body.currency,
            "sha256": json_sha256(content),
            "bus_count": len(body.buses),
            "branch_count": len(body.branches),
            "generator_count": len(body.generators),
            "load_count": len(body.loads),
            "total_annual_cost": money_text(body.total_annual_cost()),
            "warnings": as_warnings(notices + network_notices(body)),
            "content": compress(body.model_dump_json(exclude_none=True).encode()),
        }
    )


def network_of_scenario(content: bytes, limits: Limits) -> UUID:
    document = read_json(content)
    check_count(_length(document, "snapshots"), limits.max_snapshots, "snapshots")
    return validate(NetworkReference, document, "The scenario").network_id


def scenario_from_json(content: bytes, packed_network: bytes) -> Draft:
    network = to_network(unpack_network(packed_network))
    body = parse_scenario(read_json(content), network)
    return _draft_scenario(to_scenario(body.snapshots), network, body.name, [])


def scenario_from_files(
    uploads: Mapping[str, Sequence[Upload]],
    options: ScenarioImportOptions,
    packed_network: bytes,
    limits: Limits,
) -> Draft:
    reading = Reading(limits, options.decimal_mark)
    return replace(
        draft_of_profiles(uploads, options, packed_network, reading), files=pack(uploads)
    )


def draft_of_profiles(
    uploads: Mapping[str, Sequence[Upload]],
    options: ScenarioImportOptions,
    packed_network: bytes,
    reading: Reading,
) -> Draft:
    network = unpack_network(packed_network)
    read = read_scenario(uploads, options, network, reading.limits, reading)
    draft = _draft_scenario(read.scenario, to_network(network), options.name, read.notices)
    columns = [column.model_dump() for column in read.columns]
    return Draft(draft.columns | {"columns": columns}, tables=read.tables)


def _draft_scenario(
    scenario: Scenario, network: Network, name: str | None, notices: list[Notice]
) -> Draft:
    demand_mw = Profile(network, scenario).load_demand_mw
    return Draft(
        {
            "name": name,
            "sha256": _scenario_sha256(scenario),
            "snapshot_count": len(scenario.ids),
            "total_hours": float(scenario.hours.sum()),
            "peak_demand_mw": float(demand_mw.max()),
            "energy_mwh": float(demand_mw @ scenario.hours),
            "columns": [],
            "warnings": as_warnings(notices + fit_notices(scenario, network)),
            "content": encode(scenario),
        }
    )


def _scenario_sha256(scenario: Scenario) -> str:
    """The same whatever the order of the snapshots and of the elements within them."""
    order = np.argsort(id_ranks(scenario.ids))
    digest = hashlib.sha256(json_sha256(sorted(scenario.ids, key=id_key)).encode())
    for values in (scenario.time_s, scenario.hours, scenario.load_scale):
        digest.update(np.nan_to_num(values[order], nan=np.inf).astype("<f8").tobytes())
    for each in fields(scenario):
        overrides = getattr(scenario, each.name)
        if not (isinstance(overrides, Overrides) and overrides.ids):
            continue
        digest.update(json_sha256([each.name, sorted(overrides.ids, key=id_key)]).encode())
        ranks = id_ranks(overrides.ids)
        for part in slabs(len(order), len(ranks)):
            element, column, value = overrides.entries(order[part])
            place = (column + part.start) * len(ranks) + ranks[element]
            entries = np.c_[place, value][np.argsort(place, kind="stable")]
            digest.update(entries.astype("<f8").tobytes())
    return digest.hexdigest()


def _length(document: Any, name: str) -> int:
    listed = document.get(name) if isinstance(document, dict) else None
    return len(listed) if isinstance(listed, list) else 0
