"""/v1/runs and /v1/methods."""

import time
from functools import partial
from typing import Annotated
from uuid import UUID

import anyio
from fastapi import Query, Response
from starlette.concurrency import run_in_threadpool

from app.api import examples
from app.api.auth import EVERYONE, READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.parameters import Call, Pages, RunId
from app.api.spec import json_body
from app.core.allocation.presets import PRESETS
from app.schemas.base import Page
from app.schemas.methods import MethodInfo
from app.schemas.runs import UNFINISHED, RunBody, RunInfo, Stage, Status
from app.services.runs import runs

router = guarded_router("Runs")


def _located(response: Response, run: RunInfo) -> RunInfo:
    response.headers["Location"] = f"/v1/runs/{run.id}"
    return run


@router.get("/methods", openapi_extra=EVERYONE)
def list_methods(paging: Pages) -> Page[MethodInfo]:
    """The presets, each with its choices and its source."""
    return paging.of_list(list(PRESETS.values()), MethodInfo.of)


@router.post("/runs", status_code=202, openapi_extra=WRITERS | json_body(RunBody, examples.RUN))
def create_run(post: Post, body: Json, response: Response) -> RunInfo:
    """Queues a run. One that differs from an earlier run only after the dispatch reuses it."""
    run = post.once(
        RunInfo, body, lambda: partial(runs.create_run, body=body.parse(RunBody, "The run"))
    )
    return _located(response, run)


@router.get("/runs", openapi_extra=READERS)
def list_runs(
    call: Call,
    paging: Pages,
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

    deadline, stage, looks = time.monotonic() + min(wait, 60), "", 0
    while (run := await run_in_threadpool(look)).status in UNFINISHED:
        if (left_s := deadline - time.monotonic()) <= 0:
            break
        # Looking takes time from the workers, so it is rare while much is left to do.
        looks, stage = looks * (run.progress.stage == stage) + 1, run.progress.stage
        is_last = stage == Stage.CHARGES
        await anyio.sleep(min(0.02 + looks * (0.001 if is_last else 0.02), 0.3, left_s))
    return run


@router.post("/runs/{run_id}/cancel", openapi_extra=WRITERS)
def cancel_run(post: Post, run_id: RunId) -> RunInfo:
    return post.once(RunInfo, None, lambda: partial(runs.cancel_run, run_id=run_id))


@router.post("/runs/{run_id}/reproduce", status_code=202, openapi_extra=WRITERS)
def reproduce_run(post: Post, run_id: RunId, response: Response) -> RunInfo:
    """Computes the same inputs afresh. The new run's `reproduces` says whether it agrees."""
    run = post.once(RunInfo, None, lambda: partial(runs.reproduce_run, run_id=run_id))
    return _located(response, run)


@router.delete("/runs/{run_id}", status_code=204, openapi_extra=WRITERS)
def delete_run(call: Call, run_id: RunId) -> None:
    """409 while it is under way, published, or referred to."""
    with call.work() as work:
        runs.delete_run(work, run_id)
