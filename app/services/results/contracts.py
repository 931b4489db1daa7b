"""What bilateral contracts account for of a run's usage charges."""

from collections.abc import Iterator

import numpy as np

from app.core.allocation.choices import Side
from app.core.ids import id_key, positions
from app.core.tariff.contracts import Contracts, ContractSplit
from app.core.tariff.explanation import SIDES
from app.schemas.base import as_warnings, cents_text
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.schemas.supply import Contract, ContractCharge, ContractCharges, ContractsBody
from app.schemas.validation import read_json, repeated_ids, validate
from app.services.common.finished_run import FinishedRun, user_kinds

_MOST_LINES = 100_000
_MOST_CELLS = 20_000_000
"""Users times assets."""
_MOST_YEAR_CELLS = 3_000_000_000
"""Those times the snapshots, under a method that spans the year: about a minute."""
_ROLES = {Side.GENERATION: "seller", Side.DEMAND: "buyer"}


def parse_contracts(content: bytes) -> ContractsBody:
    document = read_json(content)
    return validate(ContractsBody, document, "The request", repeated_ids(document, "contracts"))


def contract_charges(run: FinishedRun, body: ContractsBody) -> ContractCharges:
    year, bills = run.year, run.bills(run.method(body.method))
    if not bills.method.charges_use:
        raise invalid("method", f"The method '{bills.method.name}' charges nothing by use")
    refuse_if_any("The request", _faults(run, body.contracts))
    in_order = sorted(body.contracts, key=lambda each: id_key(each.id))
    users = {
        side: positions([getattr(each, role) for each in in_order], year.network.user_ids)
        for side, role in _ROLES.items()
    }
    cells = len(np.unique([*users.values()])) * len(year.assets)
    if (
        cells > _MOST_CELLS
        or bills.method.spans_year * cells * year.profile.count > _MOST_YEAR_CELLS
    ):
        message = "These are too many users for one request on this run. Send them in several"
        raise invalid("contracts", f"{message}, with each user's contracts together")
    split = ContractSplit(year, bills, Contracts(users, np.array([each.mw for each in in_order])))
    charges, column = split.charges_cents(), {each.id: n for n, each in enumerate(in_order)}

    def reply(contract: Contract) -> ContractCharge:
        own = [by_contract[column[contract.id]] for by_contract in charges]
        cents = np.array([split.lines_cents(column[contract.id], *each) for each in enumerate(own)])
        asset, side = np.nonzero(cents.T)
        shown = np.argsort(-np.abs(cents[side, asset]), kind="stable")[: _MOST_LINES // len(column)]
        asset, side = asset[shown].tolist(), side[shown].tolist()
        amounts = cents[side, asset].tolist()
        return ContractCharge.model_validate(
            dict(contract)
            | {
                "seller_charge": cents_text(own[0]),
                "buyer_charge": cents_text(own[1]),
                "charge": cents_text(sum(own)),
                "lines": [
                    {"branch_id": year.assets.ids[k], "side": SIDES[s], "amount": cents_text(c)}
                    for k, s, c in zip(asset, side, amounts, strict=True)
                ],
                "other_lines_amount": cents_text(sum(own) - sum(amounts)),
            }
        )

    return ContractCharges.model_validate(
        {
            "method": bills.method.name,
            "contracts": [*map(reply, body.contracts)],
            "warnings": as_warnings(split.notices()),
        }
    )


def _faults(run: FinishedRun, contracts: list[Contract]) -> Iterator[Fault]:
    network = run.year.network
    index, kinds = {name: user for user, name in enumerate(network.user_ids)}, user_kinds(network)
    for contract in contracts:
        for side, role in _ROLES.items():
            name, location = getattr(contract, role), f"contracts[{contract.id}].{role}"
            own_kind, verb = ("generator", "injects") if role == "seller" else ("load", "withdraws")
            if (user := index.get(name)) is None:
                yield Fault(location=location, message=f"The run has no user '{name}'")
            elif kinds[user] != own_kind and not run.year.highest_mw[side][user]:
                message = f"'{name}' is a {kinds[user]} that never {verb}, so it is no {role}"
                yield Fault(location=location, message=message)
