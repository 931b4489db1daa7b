"""The OpenAPI document.

Routes read their bodies themselves, off the event loop, so their schemas are declared here.
"""

import json
from collections.abc import Iterator
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.auth import BY_LINK, ROLES
from app.api.errors import MEDIA_TYPE
from app.schemas.problems import Problem

Schema = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_ERRORS = {
    "400": "The request is malformed",
    "401": "No valid key",
    "403": "The key's role does not allow it",
    "404": "There is no such thing",
    "408": "The body stalled on its way",
    "409": "The resource's state does not allow it",
    "413": "The body is past a limit",
    "422": "The request has faults, which `errors` lists",
    "429": "Too many requests; try again after `Retry-After` seconds",
    "503": "The database or a worker is not available",
}
_models: dict[type[BaseModel], None] = {Problem: None}


def _reference(model: type[BaseModel]) -> Schema:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def json_body(model: type[BaseModel], example: Schema, *, required: bool = True) -> Schema:
    """For `openapi_extra`."""
    _models[model] = None
    content = {"application/json": {"schema": _reference(model), "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def form_body(options: type[BaseModel], files: dict[str, str], **required: Schema) -> Schema:
    """For `openapi_extra`. `files` describes each field that takes files."""
    whole = options.model_json_schema()
    properties = required | {name: _FILES | {"description": text} for name, text in files.items()}
    for name, field in whole["properties"].items():
        # A form has no null.
        own = field.pop("anyOf", [{}])[0] | field
        own = whole.get("$defs", {}).get(own.pop("$ref", "").rpartition("/")[2], {}) | own
        if own.get("default") is None:
            own = {key: value for key, value in own.items() if key != "default"}
        properties[name] = {key: value for key, value in own.items() if key != "title"}
    needed = [*required, *(files if len(files) == 1 else ())]
    schema = {"type": "object", "properties": properties, "required": needed}
    return {
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}
    }


def build_spec(app: FastAPI, root_path: str) -> Schema:
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        servers=[{"url": root_path or "/"}],
        tags=app.openapi_tags,
        separate_input_output_schemas=False,
    )
    replies = spec["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        del replies[name]
    for schema in replies.values():
        # A later release may add fields, and clients must take them in their stride.
        if schema.get("additionalProperties") is False:
            del schema["additionalProperties"]
    requests = models_json_schema([(m, "validation") for m in _models], ref_template=_REFERENCE)
    spec["components"]["schemas"] = dict(sorted((requests[1]["$defs"] | replies).items()))
    spec["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, method, operation in _operations(spec):
        if ROLES in operation:
            _describe_guard(path, method, operation)
        else:
            operation["security"] = []
    return spec


def _operations(spec: Schema) -> Iterator[tuple[str, str, Schema]]:
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            yield path, method, operation


def _describe_guard(path: str, method: str, operation: Schema) -> None:
    operation["security"] = [{"key": []}]
    roles = f"Roles: {', '.join(operation[ROLES])}."
    if BY_LINK in operation:
        roles += " A signed link opens it without a key."
    operation["description"] = f"{operation.get('description', '')}\n\n{roles}".strip()
    statuses = {"401", "403", "422", "429", "503"}
    statuses |= {"404", "409"} if "{" in path or method == "post" else set()
    statuses |= {"400", "408", "413"} if "requestBody" in operation else set()
    content = {MEDIA_TYPE: {"schema": _reference(Problem)}}
    operation["responses"] |= {
        status: {"description": _ERRORS[status], "content": content} for status in sorted(statuses)
    }


def spec_text(app: FastAPI) -> str:
    return json.dumps(app.openapi(), indent=1, ensure_ascii=False) + "\n"
