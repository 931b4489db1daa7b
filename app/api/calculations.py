"""Calculations on stored content. Another process does those that may be long or large."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, TypeVar
from uuid import UUID

from anyio import BrokenWorkerProcess

from app.api.parameters import Call
from app.api.parser_pool import in_parser
from app.db.engine import connect
from app.db.tables import NetworkRow, RunRow, ScenarioRow
from app.schemas.problems import Unavailable
from app.services.auth.visibility import visible_run
from app.services.common.unit_of_work import Caller, Service, Work
from app.settings import Settings

Result = TypeVar("Result")

_SMALL_BRANCHES = 300
_SMALL_CELLS = 5_000_000
"""Branches, buses and snapshots multiplied."""

_engine = cache(connect)


def _elsewhere(
    conninfo: str, settings: Settings, caller: Caller, function: Callable[..., Result], *more: Any
) -> Result:
    with Service(_engine(conninfo, 2), settings).reading(caller) as work:
        return function(work, *more)


def calculated(
    call: Call, is_small: Callable[[Work], bool], function: Callable[..., Result], *arguments: Any
) -> Result:
    """`function(work, *arguments)`, with no transaction open."""
    service = call.service
    with service.reading(call.caller) as work:
        if is_small(work):
            return function(work, *arguments)
    try:
        job = service.conninfo, service.settings, call.caller, function
        return in_parser(_elsewhere, *job, *arguments)
    except (BrokenWorkerProcess, MemoryError):
        raise Unavailable("Calculating this took more memory than there is.") from None


def _of_run(work: Work, run_id: UUID, view: Callable[..., Result], *arguments: Any) -> Result:
    return view(visible_run(work, run_id), *arguments)


def viewed(call: Call, run_id: UUID, view: Callable[..., Result], *arguments: Any) -> Result:
    """`view(run, *arguments)`. Its result must pickle, which a bare `Page[X]` does not."""
    is_small = partial(are_small_runs, run_ids=[run_id])
    return calculated(call, is_small, _of_run, run_id, view, *arguments)


def are_small_runs(work: Work, run_ids: Iterable[UUID]) -> bool:
    """A run that is not there counts as small, and is for the calculation to refuse."""
    cells = 0
    for run in filter(None, (work.get(RunRow, each) for each in run_ids)):
        network = work.find(NetworkRow, run.network_id)
        count = work.find(ScenarioRow, run.scenario_id).snapshot_count if run.scenario_id else 1
        cells += network.branch_count * network.bus_count * count
        if network.branch_count > _SMALL_BRANCHES:
            return False
    return cells <= _SMALL_CELLS
