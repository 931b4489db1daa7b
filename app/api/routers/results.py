"""A run's results by branch, bus, zone, owner and snapshot."""

from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Query

from app.api.auth import READERS, guarded_router
from app.api.calculations import are_small_runs, calculated, viewed
from app.api.lanes import LONG_READS
from app.api.parameters import AnyMethod, BranchIds, Call, OneMethod, Pages, RunId, example
from app.schemas.ac_states import AcStateResult
from app.schemas.base import Page, Text
from app.schemas.results import (
    BranchResult,
    BusResult,
    ConnectionRate,
    ContingencyResult,
    Factors,
    LossCharge,
    Overload,
    Payment,
    SnapshotResult,
    ZoneResult,
)
from app.schemas.tnuos import TnuosPrice
from app.services.auth.visibility import visible_run
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work
from app.services.results import (
    ac_states,
    contingencies,
    factors,
    locational,
    operating_states,
    settlement,
    tnuos_prices,
)
from app.services.results.connection_rates import list_connection_rates
from app.services.results.factors import RunFactor
from app.services.results.settlement import Payer

router = guarded_router("Results")


@router.get("/runs/{run_id}/branches", openapi_extra=READERS)
def list_branches(
    call: Call,
    run_id: RunId,
    paging: Pages,
    method: Annotated[Text | None, Query(description="Needed only for `usage_share`.")] = None,
) -> Page[BranchResult]:
    """Each branch's optimal capacity, with the snapshot and the outage that need it."""
    with call.work() as work:
        return operating_states.list_branches(visible_run(work, run_id), method, paging)


@router.get("/runs/{run_id}/contingencies", openapi_extra=READERS)
def list_contingencies(call: Call, run_id: RunId, paging: Pages) -> Page[ContingencyResult]:
    """Those that the run asked for, with any that it had to skip."""
    with call.work() as work:
        return contingencies.list_contingencies(visible_run(work, run_id), paging)


@router.get("/runs/{run_id}/overloads", openapi_extra=READERS)
def list_overloads(call: Call, run_id: RunId, paging: Pages) -> Page[Overload]:
    """The branches whose limits are passed, the worst first."""
    with call.work() as work:
        return operating_states.list_overloads(visible_run(work, run_id), paging)


@router.get("/runs/{run_id}/snapshots/{snapshot_id:text}", openapi_extra=READERS)
def get_snapshot(
    call: Call, run_id: RunId, snapshot_id: Annotated[Text, example("peak")]
) -> SnapshotResult:
    """Outputs, flows and prices."""
    with call.work() as work:
        return operating_states.get_snapshot(visible_run(work, run_id), snapshot_id)


@router.get("/runs/{run_id}/ac-state", openapi_extra=READERS)
@LONG_READS
def get_ac_state(
    call: Call,
    run_id: RunId,
    snapshot: Annotated[Text | None, Query(description="By default the system peak.")] = None,
) -> AcStateResult:
    """The AC power flow of a snapshot: voltages, MW and MVAr, losses and reactive support."""
    with call.work() as work:
        return ac_states.get_ac_state(visible_run(work, run_id), snapshot)


@router.get("/runs/{run_id}/buses", openapi_extra=READERS)
def list_buses(
    call: Call, run_id: RunId, paging: Pages, method: AnyMethod = None
) -> Page[BusResult]:
    """Rates per MW at each bus."""
    with call.work() as work:
        return locational.list_buses(visible_run(work, run_id), method, paging)


@router.get("/runs/{run_id}/zones", openapi_extra=READERS)
@LONG_READS
def list_zones(
    call: Call, run_id: RunId, paging: Pages, method: AnyMethod = None
) -> Page[ZoneResult]:
    """Rates per MW in each zone, and its mean nodal prices."""
    prices = viewed(call, run_id, locational.zone_prices)
    with call.work() as work:
        return locational.list_zones(visible_run(work, run_id), method, paging, prices)


@router.get("/runs/{run_id}/tnuos-prices", openapi_extra=READERS)
def list_tnuos_prices(
    call: Call,
    run_id: RunId,
    paging: Pages,
    method: Annotated[Text | None, Query(description="Needed if the run has several such.")] = None,
) -> Page[TnuosPrice]:
    """The zonal prices of a method that is, or is made from, the preset `tnuos`."""
    with call.work() as work:
        return tnuos_prices.list_prices(visible_run(work, run_id), method, paging)


def _connection_rates(
    work: Work, run_id: UUID, method: str | None, like: str, paging: Paging
) -> tuple[list[ConnectionRate], str | None]:
    page = list_connection_rates(visible_run(work, run_id), method, like, paging)
    return page.items, page.next_cursor


@router.get("/runs/{run_id}/connection-rates", openapi_extra=READERS)
@LONG_READS
def get_connection_rates(
    call: Call,
    run_id: RunId,
    paging: Pages,
    like: Annotated[
        Text,
        Query(
            description="The user whose profile it has.",
            openapi_examples={"example": {"value": "Wind"}},
        ),
    ],
    method: OneMethod = None,
) -> Page[ConnectionRate]:
    """What a very small new user would pay by use at each bus, per MW of its capacity."""
    is_small = partial(are_small_runs, run_ids=[run_id])
    items, cursor = calculated(call, is_small, _connection_rates, run_id, method, like, paging)
    return Page(items=items, next_cursor=cursor)


@router.get("/runs/{run_id}/settlement", openapi_extra=READERS)
def list_payments(
    call: Call, run_id: RunId, paging: Pages, method: AnyMethod = None, by: Payer = Payer.PARTY
) -> Page[Payment]:
    """What each party, or each zone, pays each owner of branches."""
    with call.work() as work:
        return settlement.list_payments(visible_run(work, run_id), method, by, paging)


@router.get("/runs/{run_id}/losses", openapi_extra=READERS)
def list_losses(call: Call, run_id: RunId, paging: Pages) -> Page[LossCharge]:
    """Each user's charge for losses, and its share of the redispatch cost."""
    with call.work() as work:
        return operating_states.list_losses(visible_run(work, run_id), paging)


@router.get("/runs/{run_id}/factors", openapi_extra=READERS)
def get_run_factors(
    call: Call,
    run_id: RunId,
    paging: Pages,
    kind: RunFactor = RunFactor.GGDF,
    branch_id: BranchIds = None,
    snapshot: Annotated[Text | None, Query(description="By default the system peak.")] = None,
) -> Factors:
    """The flow that each MW of generation (GGDF) or of demand (GLDF) causes in a snapshot.

    The other kinds are the AC sensitivity indices: the change in a branch's MW or MVAr for 1 MW or
    1 MVAr more at each bus.
    """
    with call.work() as work:
        return factors.run_factors(
            visible_run(work, run_id), kind, branch_id or [], snapshot, paging
        )
