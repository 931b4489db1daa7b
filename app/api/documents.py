"""Pages and exports. Another process writes a large one to a file, from which it is streamed."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import IO, BinaryIO, Protocol

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api.lanes import LONG_READS
from app.api.parameters import Call
from app.db.engine import connect
from app.schemas.problems import Refusal, Unavailable
from app.services.common.unit_of_work import Caller, Service, Work
from app.settings import Settings

_WRITERS = CapacityLimiter(2)
_PIECE_BYTES = 2**20
_engine = cache(connect)


class Document(Protocol):
    def is_ready(self, work: Work) -> bool: ...
    def is_small(self, work: Work) -> bool: ...
    def write(self, work: Work, file: BinaryIO) -> None: ...


def _write(service: Service, caller: Caller, document: Document, path: str) -> None:
    with service.reading(caller) as work, Path(path).open("r+b") as file:
        document.write(work, file)


def _write_elsewhere(
    conninfo: str, settings: Settings, caller: Caller, document: Document, path: str
) -> None:
    # The API shares the machine, and its callers are waiting.
    os.nice(max(2 - os.nice(0), 0))
    _write(Service(_engine(conninfo, 1), settings), caller, document, path)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(_PIECE_BYTES):
            yield piece


async def document_reply(
    request: Request, call: Call, document: Document, media_type: str, headers: Mapping[str, str]
) -> Response | None:
    """None while workers are deriving its lines."""

    def look() -> tuple[bool, bool]:
        with call.work() as work:
            return document.is_ready(work), document.is_small(work)

    is_ready, is_small = await run_in_threadpool(look)
    if not is_ready:
        return None
    service = call.service
    with tempfile.NamedTemporaryFile(prefix="gridtoll-") as draft:
        job = call.caller, document, draft.name
        if is_small:
            await LONG_READS(_write)(service, *job)
        else:
            async with _WRITERS:
                if await request.is_disconnected():
                    raise Refusal("The connection closed before the document's turn came.")
                try:
                    await to_process.run_sync(
                        _write_elsewhere,
                        *(service.conninfo, service.settings, *job),
                        cancellable=True,
                        limiter=CapacityLimiter(1),
                    )
                except (BrokenWorkerProcess, MemoryError):
                    raise Unavailable("Writing this took more memory than there is.") from None
        # It stays open, and so on the disk, after its name has gone.
        file = Path(draft.name).open("rb")  # noqa: SIM115
    size = {"Content-Length": str(os.fstat(file.fileno()).st_size)}
    return StreamingResponse(_pieces(file), 200, {**headers, **size}, media_type)
