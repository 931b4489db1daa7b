"""A run seen from one branch, and by who supplies whom."""

from typing import Annotated

from fastapi import Query

from app.api import examples
from app.api.auth import READERS, guarded_router
from app.api.bodies import Json
from app.api.calculations import viewed
from app.api.lanes import LONG_READS
from app.api.parameters import Call, OneMethod, OneSnapshot, Pages, RunId
from app.api.spec import json_body
from app.schemas.base import Text
from app.schemas.branch_views import BranchNeeds, BranchPayers
from app.schemas.supply import ContractCharges, ContractsBody, Supplies
from app.services.results import branch_views, contracts, supply
from app.services.results.supply import SupplyRule

router = guarded_router("Results")

BranchId = Annotated[Text, Query(openapi_examples={"example": {"value": "L2"}})]


@router.get("/runs/{run_id}/branch-payers", openapi_extra=READERS)
@LONG_READS
def list_branch_payers(
    call: Call, run_id: RunId, paging: Pages, branch_id: BranchId, method: OneMethod = None
) -> BranchPayers:
    """Who pays for one branch or DC link, by use and through the residual; the largest first."""
    return viewed(call, run_id, branch_views.list_branch_payers, branch_id, method, paging)


@router.get("/runs/{run_id}/branch-needs", openapi_extra=READERS)
@LONG_READS
def list_branch_needs(
    call: Call,
    run_id: RunId,
    paging: Pages,
    branch_id: BranchId,
    snapshot: Annotated[
        Text | None, Query(description="List this one's states instead, the worst first.")
    ] = None,
) -> BranchNeeds:
    """One branch's flow, worst outage and needed capacity in each snapshot."""
    return viewed(call, run_id, branch_views.list_branch_needs, branch_id, snapshot, paging)


@router.get("/runs/{run_id}/supply", openapi_extra=READERS)
@LONG_READS
def list_supply(
    call: Call,
    run_id: RunId,
    paging: Pages,
    snapshot: OneSnapshot = None,
    usage: SupplyRule = SupplyRule.TRACING,
    user_id: Annotated[Text | None, Query(description="Only what it gives or takes.")] = None,
) -> Supplies:
    """The MW that each generator gives each load, by proportional sharing."""
    return viewed(call, run_id, supply.list_supply, snapshot, usage, user_id, paging)


@router.post(
    "/runs/{run_id}/contract-charges",
    openapi_extra=READERS | json_body(ContractsBody, examples.CONTRACTS),
)
@LONG_READS
def split_contract_charges(call: Call, run_id: RunId, body: Json) -> ContractCharges:
    """The part of its seller's and its buyer's usage charges that each contract accounts for.
    Nothing is stored, and no bill changes."""
    return viewed(call, run_id, contracts.contract_charges, body.read(contracts.parse_contracts))
