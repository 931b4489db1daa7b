"""A user's charge, line by line, from what its run stored."""

from dataclasses import dataclass
from uuid import UUID

import numpy as np
import pyarrow as pa
from sqlalchemy import bindparam, select

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.tariff.bills import Bills
from app.core.tariff.explanation import SIDES, Lines, explain_residual, explain_usage
from app.core.tariff.icrp import paying_mw
from app.db.queue import Queue
from app.db.tables import ChargeRow
from app.schemas.base import amount_text, cents_text
from app.schemas.charges import Charge, Explanation, ResidualShare, TransportCharge
from app.schemas.problems import NotFound
from app.services import stored
from app.services.access import Results, results_of
from app.services.columns import amounts, json_rows, named, numbers
from app.services.derived_lines import derived_lines
from app.services.work import Work

_ONE_CHARGE = select(ChargeRow).filter_by(
    run_id=bindparam("run_id"), user_id=bindparam("user_id"), method=bindparam("method")
)


@dataclass(frozen=True)
class Explained:
    """`head` has all but the lines."""

    head: Explanation
    lines: pa.RecordBatch

    def whole(self) -> Explanation:
        return self.head.model_copy(update={"lines": self.lines.to_pylist()})

    def json(self) -> bytes:
        head = self.head.model_dump_json(exclude={"lines"}).encode()
        return b'%s,"lines":%s}' % (head[:-1], json_rows(self.lines))


def get_explanation(work: Work, run_id: UUID, user_id: str, method: str | None) -> Explained | None:
    """None while workers are deriving the lines."""
    results = results_of(work, run_id)
    wanted = {"run_id": run_id, "user_id": user_id, "method": results.method(method)}
    row = work.session.scalar(_ONE_CHARGE, wanted)
    if row is None or results.party not in (None, row.party):
        raise NotFound(f"The run has no user '{user_id}'.")
    return explain(work, results, Charge.model_validate(row))


def explain(work: Work, results: Results, charge: Charge) -> Explained | None:
    run = results.run
    year, bills = stored.year(work.session, run), stored.bills(work.session, run.id, charge.method)
    user = year.network.user_ids.index(charge.user_id)
    if bills.method.spans_year and run.queue != Queue.QUICK:
        if (lines := derived_lines(work, run, charge.method, user)) is None:
            return None
    else:
        lines = explain_usage(year, bills, user)
    head = Explanation(
        **dict(charge),
        residual=_residual_shares(bills, user),
        transport=_transport_charges(year, bills, user),
        lines=[],
    )
    shows_flows = results.shows_flows[charge.method]
    return Explained(head, _lines(year, lines, shows_flows) if lines else pa.record_batch({}))


def _residual_shares(bills: Bills, user: int) -> list[ResidualShare]:
    return [
        ResidualShare(
            side=pool.side,
            rule=pool.rule,
            pool=amount_text(pool.amount),
            weight=pool.weight[user],
            total_weight=pool.weight.sum(),
            amount=cents_text(cents),
        )
        for pool, cents in explain_residual(bills, user)
    ]


def _transport_charges(year: Year, bills: Bills, user: int) -> list[TransportCharge]:
    if (transport := bills.transport) is None:
        return []
    return [
        TransportCharge(
            side=side,
            mw=mw,
            zonal_km=transport.zonal_km[side][year.network.user_bus[user]],
            split_km=side.sign * transport.split_km,
            expansion_constant=transport.expansion_constant,
            security_factor=transport.security_factor,
        )
        for side in Side
        if (mw := paying_mw(year, side)[user])
    ]


def _lines(year: Year, lines: Lines, shows_flows: bool) -> pa.RecordBatch:
    """The fields of `ChargeLine`."""
    figures, asset_ids = lines.figures, year.assets.ids
    in_mw = "flow_mw", "user_mw", "user_flow_mw", "use_mw", "capacity_mw"
    hidden = pa.nulls(len(lines.cents), pa.float64())
    columns = {
        "branch_id": named(asset_ids, lines.asset),
        "side": named(SIDES, lines.side),
        "snapshot": named(year.profile.scenario.ids, figures.snapshot),
        "outage": named(asset_ids, figures.outage),
        **{name: numbers(getattr(figures, name)) if shows_flows else hidden for name in in_mw},
        "share": numbers(figures.share),
        "fraction": numbers(lines.fraction),
        "annual_cost": amounts(np.rint(100 * lines.annual_cost).astype(np.int64)),
        "amount": amounts(lines.cents),
    }
    return pa.record_batch(columns)
