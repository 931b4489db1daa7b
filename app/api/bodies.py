"""Request bodies: read within their limits, and parsed off the event loop."""

import time
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from anyio import BrokenWorkerProcess, fail_after
from fastapi import Depends, Request
from pydantic import BaseModel
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from app.api.parser_pool import in_parser
from app.formats.files import Upload
from app.schemas.limits import MEGABYTE
from app.schemas.problems import Fault, Refusal, TimedOut, TooLarge, invalid, refuse_if_any
from app.schemas.validation import read_json, validate
from app.services.common.hashing import json_sha256, sha256

Model = TypeVar("Model", bound=BaseModel)
Result = TypeVar("Result")

_INLINE_BYTES = 200_000
_SLOWEST_BYTES_PER_S = 1000
_MOST_FILES = 10_000
"""A year may come as a file a day for each of several profiles."""
_OPTIONS_MB = 4
"""For bodies that hold options, and no grid or year."""
_MOST_CONTAINERS = 5_000_000
"""Objects and arrays in one JSON body. Each takes twenty times its text in memory."""


def _too_large(message: str) -> TooLarge:
    return TooLarge(f"{message}.", [Fault(location="body", message=message)])


async def _limited(request: Request, limit_mb: int, setting: str) -> AsyncIterator[bytes]:
    refusal = _too_large(f"The body is larger than the limit of {limit_mb:,} MB ({setting})")
    declared, size = request.headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > limit_mb * MEGABYTE:
        raise refusal
    timeout_s, pieces = request.app.state.service.settings.upload_timeout_s, request.stream()
    started = time.monotonic()
    try:
        while True:
            left_s = started + timeout_s + size / _SLOWEST_BYTES_PER_S - time.monotonic()
            with fail_after(min(timeout_s, left_s)):
                if (piece := await anext(pieces, None)) is None:
                    return
            if (size := size + len(piece)) > limit_mb * MEGABYTE:
                raise refusal
            yield piece
    except TimeoutError:
        raise TimedOut(f"The body stalled after {size:,} bytes. Nothing is stored.") from None
    except ClientDisconnect:
        raise Refusal("The connection closed before the body was complete.") from None


def in_other_process(function: Callable[..., Result], *arguments: Any) -> Result:
    try:
        return in_parser(function, *arguments)
    except (BrokenWorkerProcess, MemoryError):
        raise _too_large("Reading this took more memory than the service has") from None


@dataclass(frozen=True)
class _Json:
    content: bytes

    def sha256(self) -> str:
        """A client may order its keys or space its text differently when it tries again."""
        is_small = len(self.content) <= _INLINE_BYTES
        return json_sha256(read_json(self.content or b"{}")) if is_small else sha256(self.content)

    def read(self, function: Callable[..., Result], *arguments: Any, more_bytes: int = 0) -> Result:
        """`function(content, *arguments)`. `more_bytes` is the size of any other text it parses."""
        if len(self.content) + more_bytes <= _INLINE_BYTES:
            return function(self.content, *arguments)
        if self.content.count(b"{") + self.content.count(b"[") > _MOST_CONTAINERS:
            raise _too_large(f"The body has more than the limit of {_MOST_CONTAINERS:,} objects")
        return in_other_process(function, self.content, *arguments)

    def parse(self, model: type[Model], subject: str) -> Model:
        return self.read(_parse, model, subject)


def _parse(content: bytes, model: type[Model], subject: str) -> Model:
    return validate(model, read_json(content or b"{}"), subject)


async def _large_json(request: Request) -> _Json:
    limit_mb = request.app.state.service.settings.max_json_mb
    return _Json(b"".join([p async for p in _limited(request, limit_mb, "GRIDTOLL_MAX_JSON_MB")]))


async def _small_json(request: Request) -> _Json:
    if request.app.state.service.settings.max_json_mb <= _OPTIONS_MB:
        return await _large_json(request)
    return _Json(b"".join([p async for p in _limited(request, _OPTIONS_MB, "of this route")]))


@dataclass(frozen=True)
class _Form:
    fields: Mapping[str, list[str]]
    files: Mapping[str, list[Upload]]

    def sha256(self) -> str:
        files = {k: [(f.name, sha256(f.content)) for f in v] for k, v in self.files.items()}
        return json_sha256([self.fields, files])

    def split(self, *file_fields: str) -> tuple[dict[str, str], dict[str, list[Upload]]]:
        """The options and the uploads, once it is clear that each is in a field of its kind."""
        # Swagger UI sends the word "string" for a file that was not chosen.
        fields = {
            k: v for k, v in self.fields.items() if k not in file_fields or {*v} != {"string"}
        }
        problems = {
            **{name: "Given more than once" for name, texts in fields.items() if texts[1:]},
            **{name: "Send a file, with its name" for name in fields if name in file_fields},
            **{
                name: f"Files go in {' or '.join(file_fields)}"
                for name in self.files
                if name not in file_fields
            },
        }
        if not self.files and not problems:
            problems[file_fields[0]] = "No file was sent"
        refuse_if_any("The form", (Fault(location=k, message=v) for k, v in problems.items()))
        return {name: texts[0] for name, texts in fields.items()}, dict(self.files)


async def _form(request: Request) -> _Form:
    """Empty fields, which browsers and Swagger UI send for what was left blank, are left out."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise invalid("body", "Send the files as multipart/form-data")
    limit_mb = request.app.state.service.settings.max_upload_mb
    stream: Any = _limited(request, limit_mb, "GRIDTOLL_MAX_UPLOAD_MB")
    try:
        data = await MultiPartParser(request.headers, stream, max_files=_MOST_FILES).parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise invalid("body", f"The form cannot be read: {error}") from None
    fields: dict[str, list[str]] = {}
    files: dict[str, list[Upload]] = {}
    try:
        for name, value in data.multi_items():
            if isinstance(value, UploadFile) and (value.filename or value.size):
                upload = Upload(_file_name(value.filename or name), await value.read())
                files.setdefault(name, []).append(upload)
            elif isinstance(value, str) and value.strip():
                fields.setdefault(name, []).append(value)
    finally:
        await data.close()
    return _Form(fields, files)


def _file_name(sent: str) -> str:
    return "".join(c if c.isprintable() else "_" for c in sent[-200:])


LargeJson = Annotated[_Json, Depends(_large_json)]
Json = Annotated[_Json, Depends(_small_json)]
Form = Annotated[_Form, Depends(_form)]
