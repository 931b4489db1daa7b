"""/v1/networks, and the files that were uploaded."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Query, Response

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Form, LargeJson, in_other_process
from app.api.idempotency import Post
from app.api.parameters import BranchIds, Call, NamedListing, NetworkId, Pages, example
from app.api.replies import XLSX, download, file_reply
from app.api.spec import form_body, json_body
from app.db.tables import NetworkRow
from app.formats.template import template_workbook
from app.schemas.base import Page, Text
from app.schemas.imports import NetworkImportOptions
from app.schemas.networks import NetworkBody, NetworkDetail, NetworkImport, NetworkInfo
from app.schemas.previews import NetworkPreview
from app.schemas.results import Factors
from app.schemas.validation import validate
from app.schemas.variants import VariantBody
from app.services.common import loaders
from app.services.common.unit_of_work import Work
from app.services.inputs import networks, parsing, previews, uploads
from app.services.inputs.variants import variant_from_json
from app.services.results import factors
from app.services.results.factors import NetworkFactor

router = guarded_router("Networks")

_FILES = {"files": "A grid model, with any cost and party tables; or a zip of them."}


@router.post(
    "/networks", status_code=201, openapi_extra=WRITERS | json_body(NetworkBody, examples.NETWORK)
)
def create_network(post: Post, body: LargeJson) -> NetworkInfo:
    """A faulty network gets one 422 that lists every fault."""

    def prepare() -> Callable[[Work], NetworkInfo]:
        draft = body.read(parsing.network_from_json, post.call.service.settings.limits())
        return partial(networks.create_network, draft=draft)

    return post.once(NetworkInfo, body, prepare)


@router.post(
    "/networks/import",
    status_code=201,
    openapi_extra=WRITERS | form_body(NetworkImportOptions, _FILES),
)
def import_network(post: Post, form: Form) -> NetworkImport:
    """From tables or a grid model, told by content: MATPOWER, PSS/E RAW or RAWX, PyPSA,
    pandapower, CGMES, UCTE, XIIDM, PowerFactory DGS or InfraFair."""

    def prepare() -> Callable[[Work], NetworkImport]:
        fields, uploads = form.split(*_FILES)
        options = validate(NetworkImportOptions, fields, "The form")
        limits = post.call.service.settings.limits()
        draft = in_other_process(parsing.network_from_files, uploads["files"], options, limits)
        return partial(networks.import_network, draft=draft)

    return post.once(NetworkImport, form, prepare)


@router.post(
    "/networks/import/preview", openapi_extra=WRITERS | form_body(NetworkImportOptions, _FILES)
)
def preview_network(call: Call, form: Form) -> NetworkPreview:
    """How each table would be read, also where the import would be refused. Nothing is stored."""
    fields, files = form.split(*_FILES)
    options = validate(NetworkImportOptions, fields, "The form")
    limits = call.service.settings.limits()
    return in_other_process(previews.preview_network, files["files"], options, limits)[0]


@router.post(
    "/networks/{network_id}/variants",
    status_code=201,
    openapi_extra=WRITERS | json_body(VariantBody, examples.VARIANT),
)
def create_variant(post: Post, network_id: NetworkId, body: LargeJson) -> NetworkInfo:
    """A new network from this one. Elements are removed, then changed, then added, then costed."""

    def prepare() -> Callable[[Work], NetworkInfo]:
        with post.call.work() as work:
            parent = work.find(NetworkRow, network_id).content
        draft = body.read(
            variant_from_json,
            parent,
            post.call.service.settings.limits(),
            more_bytes=10 * len(parent),
        )
        return partial(networks.create_network, draft=draft, parent_id=network_id)

    return post.once(NetworkInfo, body, prepare)


@router.get("/networks", openapi_extra=READERS)
def list_networks(call: Call, paging: NamedListing) -> Page[NetworkInfo]:
    with call.work() as work:
        return networks.list_networks(work, paging)


@router.get(
    "/networks/template", response_class=Response, responses=file_reply(XLSX), openapi_extra=READERS
)
def get_template() -> Response:
    """A small workbook that imports as it is, to fill in with your own grid."""
    return download(template_workbook(), "gridtoll-network.xlsx", XLSX)


@router.get("/networks/{network_id}", openapi_extra=READERS)
def get_network(call: Call, network_id: NetworkId) -> NetworkDetail:
    with call.work() as work:
        return networks.get_network(work, network_id)


@router.delete("/networks/{network_id}", status_code=204, openapi_extra=WRITERS)
def delete_network(call: Call, network_id: NetworkId) -> None:
    """409 while a scenario, a run or a variant refers to it."""
    with call.work() as work:
        networks.delete_network(work, network_id)


@router.get("/networks/{network_id}/factors", openapi_extra=READERS)
def get_network_factors(
    call: Call,
    network_id: NetworkId,
    paging: Pages,
    kind: NetworkFactor = NetworkFactor.PTDF,
    branch_id: BranchIds = None,
    reference_bus: Annotated[Text | None, Query(description="For `ptdf`.")] = None,
) -> Factors:
    """Shift factors (PTDF), line outage factors (LODF) or justified factors (JDF)."""
    with call.work() as work:
        grid = loaders.grid(work.session, work.find(NetworkRow, network_id).id)
        outages = partial(loaders.factors, work.session, network_id, None)
        return factors.network_factors(grid, outages, kind, branch_id or [], reference_bus, paging)


@router.get(
    "/files/{file_id}", response_class=Response, responses=file_reply(), openapi_extra=READERS
)
def get_file(
    call: Call, file_id: Annotated[UUID, example(examples.PLACEHOLDERS["files"])]
) -> Response:
    """An upload, byte for byte. Networks, scenarios and manifests list theirs."""
    with call.work() as work:
        upload = uploads.original(work, file_id)
    return download(upload.content, upload.name)
