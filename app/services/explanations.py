"""A user's charge, line by line, from what its run stored."""

from itertools import repeat
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, select

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.tariff.bills import Bills
from app.core.tariff.explanation import SIDES, Lines, explain_residual, explain_usage
from app.core.tariff.icrp import paying_mw
from app.db.queue import Queue
from app.db.tables import ChargeRow
from app.schemas.base import amount_text, cents_text
from app.schemas.charges import Charge, ChargeLine, Explanation, ResidualShare, TransportCharge
from app.schemas.problems import NotFound
from app.services import stored
from app.services.access import Results, results_of
from app.services.derived_lines import derived_lines
from app.services.work import Work

_ONE_CHARGE = select(ChargeRow).filter_by(
    run_id=bindparam("run_id"), user_id=bindparam("user_id"), method=bindparam("method")
)


def get_explanation(
    work: Work, run_id: UUID, user_id: str, method: str | None
) -> Explanation | None:
    """None while workers are deriving the lines."""
    results = results_of(work, run_id)
    wanted = {"run_id": run_id, "user_id": user_id, "method": results.method(method)}
    row = work.session.scalar(_ONE_CHARGE, wanted)
    if row is None or results.party not in (None, row.party):
        raise NotFound(f"The run has no user '{user_id}'.")
    return explain(work, results, Charge.model_validate(row))


def explain(work: Work, results: Results, charge: Charge) -> Explanation | None:
    run = results.run
    year, bills = stored.year(work.session, run), stored.bills(work.session, run.id, charge.method)
    user = year.network.user_ids.index(charge.user_id)
    if bills.method.spans_year and run.queue != Queue.QUICK:
        if (lines := derived_lines(work, run, charge.method, user)) is None:
            return None
    else:
        lines = explain_usage(year, bills, user)
    return Explanation.model_construct(
        **dict(charge),
        residual=_residual_shares(bills, user),
        transport=_transport_charges(year, bills, user),
        lines=_lines(year, lines, results.shows_flows[charge.method]) if lines else [],
    )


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


def _named(ids: list[str], places: Ints) -> list[str | None]:
    return [ids[place] if place >= 0 else None for place in places.tolist()]


def _numbers(values: Floats) -> list[float | None]:
    unknown = np.isnan(values)
    return np.where(unknown, None, values).tolist() if unknown.any() else (values + 0.0).tolist()  # type: ignore[call-overload]


def _lines(year: Year, lines: Lines, shows_flows: bool) -> list[ChargeLine]:
    f, asset_ids, sides = lines.figures, year.assets.ids, [side.value for side in SIDES]
    in_mw = f.flow_mw, f.user_mw, f.user_flow_mw, f.use_mw, f.capacity_mw
    mw_rows = zip(
        *(_numbers(each) if shows_flows else repeat(None) for each in in_mw), strict=False
    )
    return [
        {
            "branch_id": asset_ids[asset],
            "side": sides[side],
            "snapshot": snapshot,
            "outage": outage,
            "flow_mw": mw[0],
            "user_mw": mw[1],
            "user_flow_mw": mw[2],
            "use_mw": mw[3],
            "capacity_mw": mw[4],
            "share": share,
            "fraction": fraction,
            "annual_cost": f"{cost:.2f}",
            "amount": cents_text(cents),
        }
        for asset, side, snapshot, outage, mw, share, fraction, cost, cents in zip(
            lines.asset.tolist(),
            lines.side.tolist(),
            _named(year.profile.scenario.ids, f.snapshot),
            _named(asset_ids, f.outage),
            mw_rows,
            (f.share + 0.0).tolist(),
            lines.fraction.tolist(),
            lines.annual_cost.tolist(),
            lines.cents,
            strict=False,
        )
    ]
