"""What an import would make of its files, and why it would refuse them. Nothing is stored."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from math import ceil
from typing import TypeVar

import numpy as np

from app.core.network.profile import Profile
from app.core.network.scenario import Scenario
from app.db.codec import decode
from app.formats.files import Upload
from app.formats.reading import Reading
from app.schemas.base import as_warnings
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.previews import NetworkPreview, Preview, ScenarioPreview, Span
from app.schemas.problems import Invalid
from app.services.common.grid import unpack_network
from app.services.inputs.parsing import Draft, draft_of_grid_files, draft_of_profiles

Model = TypeVar("Model", bound=Preview)

_MOST_SPANS = 400


def preview_network(
    uploads: Sequence[Upload], options: NetworkImportOptions, limits: Limits
) -> tuple[NetworkPreview, bytes | None]:
    """Also the network as it would be stored, for a preview of its profiles."""
    reading = Reading(limits, options.decimal_mark)
    try:
        draft = draft_of_grid_files(uploads, options, reading)
    except Invalid as refusal:
        return _refused(NetworkPreview, refusal, reading), None
    figures = draft.columns | {"tables": draft.tables, "errors": []}
    if draft.scenario:
        figures["snapshot_count"] = draft.scenario.columns["snapshot_count"]
        figures["warnings"] = figures["warnings"] + draft.scenario.columns["warnings"]
        figures["outline"] = _outline(draft.columns["content"], draft.scenario)
    return NetworkPreview.model_validate(figures), draft.columns["content"]


def preview_scenario(
    uploads: Mapping[str, Sequence[Upload]],
    options: ScenarioImportOptions,
    packed_network: bytes,
    limits: Limits,
) -> ScenarioPreview:
    reading = Reading(limits, options.decimal_mark)
    try:
        draft = draft_of_profiles(uploads, options, packed_network, reading)
    except Invalid as refusal:
        return _refused(ScenarioPreview, refusal, reading)
    found = {"tables": draft.tables, "errors": [], "outline": _outline(packed_network, draft)}
    return ScenarioPreview.model_validate(draft.columns | found)


def _outline(packed_network: bytes, year: Draft) -> list[Span]:
    scenario = decode(Scenario, year.columns["content"])
    profile = Profile(to_network(unpack_network(packed_network)), scenario)
    order = np.argsort(scenario.time_s, kind="stable")
    size, spans = ceil(len(order) / _MOST_SPANS), []
    size = 24 * ceil(size / 24) if size > 12 else size
    for snapshots in np.split(order, range(size, len(order), size)):
        demand_mw = profile.load_demand_mw[snapshots]
        available_mw = profile.available_mw(snapshots).sum(axis=0)
        time_s = scenario.time_s[snapshots[0]]
        span = Span(
            snapshot=scenario.ids[snapshots[0]],
            time=None if np.isnan(time_s) else datetime.fromtimestamp(time_s, UTC),
            lowest_demand_mw=demand_mw.min(),
            highest_demand_mw=demand_mw.max(),
            lowest_available_mw=available_mw.min(),
            highest_available_mw=available_mw.max(),
        )
        spans.append(span)
    return spans


def _refused(model: type[Model], refusal: Invalid, reading: Reading) -> Model:
    warnings = as_warnings(reading.notices())
    return model.model_validate(
        {"tables": reading.tables(), "warnings": warnings, "errors": refusal.faults}
    )
