"""A user's lines and residual shares, as replies give them."""

import numpy as np
import pyarrow as pa

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.tariff.bills import Bills
from app.core.tariff.explanation import SIDES, Lines, explain_residual
from app.core.tariff.tnuos.backgrounds import BACKGROUNDS
from app.reports.columns import amounts, named, numbers
from app.reports.content import Explained
from app.schemas.base import amount_text, cents_text
from app.schemas.charges import Charge, Explanation, ResidualShare, TransportCharge
from app.services.results.tnuos_prices import tnuos_charge


def explained(
    year: Year,
    bills: Bills,
    user: int,
    charge: Charge,
    lines: Lines | None,
    shows_flows: bool,
    most_lines: int | None = None,
) -> Explained:
    head = Explanation(
        **dict(charge),
        residual=_residual_shares(bills, user),
        transport=_transport_charges(year, bills, user),
        tnuos=tnuos_charge(bills.tnuos, user) if bills.tnuos else None,
        lines=[],
    )
    if lines is None:
        return Explained(head, pa.record_batch({}))
    shown = lines if most_lines is None else lines.first(most_lines)
    rest = lines.cents[len(shown.cents) :]
    table = _lines(year, shown, shows_flows)
    return Explained(head, table, len(rest), cents_text(sum(rest)), lines)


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
        if (mw := transport.mw_on(year, side)[user])
    ]


def _lines(year: Year, lines: Lines, shows_flows: bool) -> pa.RecordBatch:
    """The fields of `ChargeLine`."""
    figures, asset_ids = lines.figures, year.assets.ids
    in_mw = (
        "flow_mw",
        "user_mw",
        "user_flow_mw",
        "flow_mvar",
        "user_flow_mvar",
        "use_mw",
        "capacity_mw",
    )
    hidden = pa.nulls(len(lines.cents), pa.float64())
    columns = {
        "branch_id": named(asset_ids, lines.asset),
        "side": named(SIDES, lines.side),
        "snapshot": named(year.profile.scenario.ids, figures.snapshot),
        "outage": named(year.factors.table.ids, figures.outage),
        **{name: numbers(getattr(figures, name)) if shows_flows else hidden for name in in_mw},
        "share": numbers(figures.share),
        "fraction": numbers(lines.fraction),
        "annual_cost": amounts(np.rint(100 * lines.annual_cost).astype(np.int64)),
        "amount": amounts(lines.cents),
        "background": pa.nulls(len(hidden), pa.string())
        if lines.background is None
        else named(BACKGROUNDS, lines.background),
    }
    return pa.record_batch(columns)
