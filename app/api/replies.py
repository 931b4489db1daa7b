"""Replies that FastAPI does not make by itself."""

from typing import Any
from urllib.parse import quote

from fastapi import Response

from app.schemas.charges import Pending

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


def download(content: bytes, name: str, media_type: str = "application/octet-stream") -> Response:
    return Response(content, headers=attachment(name), media_type=media_type)


def file_reply(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`. Generated clients take only a plain octet stream for a file."""
    schema = {"schema": {"type": "string", "format": "binary"}}
    return {200: {"content": dict.fromkeys(("application/octet-stream", *media_types), schema)}}


PENDING_REPLY: dict[int | str, dict[str, Any]] = {
    202: {"model": Pending, "description": "Ask again after `Retry-After` seconds"}
}


def pending() -> Response:
    return Response(Pending().model_dump_json(), 202, {"Retry-After": "1"}, "application/json")
