"""/v1/scenarios."""

from collections.abc import Callable
from functools import partial
from uuid import UUID

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Form, LargeJson, in_other_process
from app.api.idempotency import Post
from app.api.parameters import Call, NamedListing, Pages, ScenarioId
from app.api.spec import form_body, json_body
from app.schemas.base import Page
from app.schemas.imports import ScenarioImportOptions
from app.schemas.previews import ScenarioImport, ScenarioPreview
from app.schemas.scenarios import NetworkReference, ScenarioBody, ScenarioInfo, Snapshot
from app.schemas.validation import validate
from app.services.common.unit_of_work import Work
from app.services.inputs import networks, parsing, previews, scenarios

router = guarded_router("Scenarios")

_FILES = {
    "load": "Loads by load, bus, zone or for the system; or a MATPOWER change table.",
    "availability": "Available MW, or a share of capacity, by generator or technology.",
    "output": "Outputs by generator, for the `given` and `measured` dispatch.",
    "flows": "Measured flows and losses by branch, and schedules by DC link.",
    "fixed": "Schedules that every dispatch keeps, by generator or DC link. They may be negative.",
    "outages": "Planned outages: a row for each branch, DC link or generator, its start and end.",
    "ratings": "A column for each branch; or rows of branch, first month, last month and rating.",
}
_NETWORK_ID = {"type": "string", "format": "uuid", "example": examples.PLACEHOLDERS["networks"]}


@router.post(
    "/scenarios",
    status_code=201,
    openapi_extra=WRITERS | json_body(ScenarioBody, examples.SCENARIO),
)
def create_scenario(post: Post, body: LargeJson) -> ScenarioInfo:
    def prepare() -> Callable[[Work], ScenarioInfo]:
        limits = post.call.service.settings.limits()
        network_id = body.read(parsing.network_of_scenario, limits)
        with post.call.work() as work:
            network = networks.packed_network(work, network_id)
        draft = body.read(parsing.scenario_from_json, network)
        return partial(scenarios.create_scenario, network_id=network_id, draft=draft)

    return post.once(ScenarioInfo, body, prepare)


def _import_arguments(call: Call, form: Form) -> tuple[UUID, tuple[object, ...]]:
    """The network's id; and the files, options, network and limits, for another process."""
    fields, uploads = form.split(*_FILES)
    network_id = validate(NetworkReference, fields, "The form").network_id
    del fields["network_id"]
    options = validate(ScenarioImportOptions, fields, "The form")
    with call.work() as work:
        network = networks.packed_network(work, network_id)
    return network_id, (uploads, options, network, call.service.settings.limits())


@router.post(
    "/scenarios/import",
    status_code=201,
    openapi_extra=WRITERS | form_body(ScenarioImportOptions, _FILES, network_id=_NETWORK_ID),
)
def import_scenario(post: Post, form: Form) -> ScenarioImport:
    """From CSV, workbooks or Parquet. The reply says how each column was read."""

    def prepare() -> Callable[[Work], ScenarioImport]:
        network_id, arguments = _import_arguments(post.call, form)
        draft = in_other_process(parsing.scenario_from_files, *arguments)
        return partial(scenarios.import_scenario, network_id=network_id, draft=draft)

    return post.once(ScenarioImport, form, prepare)


@router.post(
    "/scenarios/import/preview",
    openapi_extra=WRITERS | form_body(ScenarioImportOptions, _FILES, network_id=_NETWORK_ID),
)
def preview_scenario(call: Call, form: Form) -> ScenarioPreview:
    """How each table would be read, also where the import would be refused. Nothing is stored."""
    return in_other_process(previews.preview_scenario, *_import_arguments(call, form)[1])


@router.get("/scenarios", openapi_extra=READERS)
def list_scenarios(
    call: Call, paging: NamedListing, network_id: UUID | None = None
) -> Page[ScenarioInfo]:
    with call.work() as work:
        return scenarios.list_scenarios(work, network_id, paging)


@router.get("/scenarios/{scenario_id}", openapi_extra=READERS)
def get_scenario(call: Call, scenario_id: ScenarioId) -> ScenarioInfo:
    with call.work() as work:
        return scenarios.get_scenario(work, scenario_id)


@router.get("/scenarios/{scenario_id}/snapshots", openapi_extra=READERS)
def list_snapshots(call: Call, scenario_id: ScenarioId, paging: Pages) -> Page[Snapshot]:
    """The snapshots as they are stored, which shows how an import was understood."""
    with call.work() as work:
        return scenarios.list_snapshots(work, scenario_id, paging)


@router.delete("/scenarios/{scenario_id}", status_code=204, openapi_extra=WRITERS)
def delete_scenario(call: Call, scenario_id: ScenarioId) -> None:
    """409 while a run refers to it."""
    with call.work() as work:
        scenarios.delete_scenario(work, scenario_id)
