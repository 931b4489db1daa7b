"""The processes that parse. Parsing holds Python's lock, and a hostile file may crash it."""

from asyncio import CancelledError
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import anyio
from anyio import BrokenWorkerProcess, from_thread, to_process

from app.services.inputs.parsing import rehearse

Result = TypeVar("Result")

_starting = anyio.Lock()


@asynccontextmanager
async def first_parser(_app: object) -> AsyncIterator[None]:
    """A parser takes seconds to load the readers, so one starts before it is needed."""

    async def start() -> None:
        async with _starting:
            with suppress(BrokenWorkerProcess, MemoryError):
                await to_process.run_sync(rehearse, cancellable=True)

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(start)
        yield
        tasks.cancel_scope.cancel()


def in_parser(function: Callable[..., Result], *arguments: Any) -> Result:
    """From a request's thread. Raises BrokenWorkerProcess if the parser dies."""

    async def run() -> list[Result]:
        with suppress(CancelledError):
            async with _starting:
                pass
            return [await to_process.run_sync(function, *arguments, cancellable=True)]
        return []

    if not (results := from_thread.run(run)):
        raise BrokenWorkerProcess("The service is stopping")
    return results[0]
