"""What an import would make of its files, and why it would refuse them. Nothing is stored."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from app.formats.files import Upload
from app.formats.reading import Reading
from app.schemas.base import as_warnings
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.previews import NetworkPreview, Preview, ScenarioPreview
from app.schemas.problems import Invalid
from app.services.inputs.parsing import draft_of_grid_files, draft_of_profiles

Model = TypeVar("Model", bound=Preview)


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
    return ScenarioPreview.model_validate(draft.columns | {"tables": draft.tables, "errors": []})


def _refused(model: type[Model], refusal: Invalid, reading: Reading) -> Model:
    warnings = as_warnings(reading.notices())
    return model.model_validate(
        {"tables": reading.tables(), "warnings": warnings, "errors": refusal.faults}
    )
