"""/v1/runs and /v1/methods."""

from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api import examples
from app.api.auth import EVERYONE, READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.parameters import Call, NamedListing, Pages, RunId
from app.api.proxy import public_path
from app.api.spec import json_body
from app.core.allocation.presets import ALL_PRESETS
from app.schemas.base import Page
from app.schemas.methods import MethodInfo
from app.schemas.runs import UNFINISHED, RunBody, RunInfo, Status
from app.services.results import derivations
from app.services.runs import runs

router = guarded_router("Runs")


def _located(request: Request, response: Response, run: RunInfo) -> RunInfo:
    response.headers["Location"] = public_path(request, f"/v1/runs/{run.id}")
    return run


@router.get("/methods", openapi_extra=EVERYONE)
def list_methods(paging: Pages) -> Page[MethodInfo]:
    """The presets, each with its choices and its source."""
    return paging.of_list(list(ALL_PRESETS.values()), MethodInfo.of)


@router.post("/runs", status_code=202, openapi_extra=WRITERS | json_body(RunBody, examples.RUN))
def create_run(post: Post, body: Json, request: Request, response: Response) -> RunInfo:
    """Queues a run. One that differs from an earlier run only after the dispatch reuses it."""
    run = post.once(
        RunInfo, body, lambda: partial(runs.create_run, body=body.parse(RunBody, "The run"))
    )
    return _located(request, response, run)


@router.get("/runs", openapi_extra=READERS)
def list_runs(
    call: Call,
    paging: NamedListing,
    status: Status | None = None,
    network_id: UUID | None = None,
    scenario_id: UUID | None = None,
) -> Page[RunInfo]:
    with call.work() as work:
        return runs.list_runs(
            work, paging, status=status, network_id=network_id, scenario_id=scenario_id
        )


@router.get("/runs/{run_id}", openapi_extra=READERS)
async def get_run(
    request: Request,
    call: Call,
    run_id: RunId,
    wait: Annotated[
        float,
        Query(
            ge=0,
            description="Hold the reply until the run ends, for this many seconds, up to 60.",
            openapi_examples={"example": {"value": 30}},
        ),
    ] = 0,
) -> RunInfo:
    def look() -> RunInfo:
        with call.work() as work:
            return runs.get_run(work, run_id)

    if (run := await run_in_threadpool(look)).status not in UNFINISHED or not wait:
        return run
    await request.app.state.run_watch.wait(run_id, min(wait, 60))
    return await run_in_threadpool(look)


@router.post("/runs/{run_id}/cancel", openapi_extra=WRITERS)
def cancel_run(post: Post, run_id: RunId) -> RunInfo:
    return post.once(RunInfo, None, lambda: partial(runs.cancel_run, run_id=run_id))


@router.post("/runs/{run_id}/reproduce", status_code=202, openapi_extra=READERS)
def reproduce_run(post: Post, run_id: RunId, request: Request, response: Response) -> RunInfo:
    """Computes the same inputs afresh. The new run's `reproduces` says whether it agrees."""
    run = post.once(RunInfo, None, lambda: partial(runs.reproduce_run, run_id=run_id))
    return _located(request, response, run)


@router.delete("/runs/{run_id}/derivations", status_code=204, openapi_extra=WRITERS)
def cancel_derivations(call: Call, run_id: RunId) -> None:
    """Stops the workers deriving lines for this run. Those that are ready stay."""
    with call.work() as work:
        derivations.cancel_derivations(work, run_id)


@router.delete("/runs/{run_id}", status_code=204, openapi_extra=WRITERS)
def delete_run(call: Call, run_id: RunId) -> None:
    """409 while it is under way, published, or referred to."""
    with call.work() as work:
        runs.delete_run(work, run_id)
