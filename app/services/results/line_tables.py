"""A user's lines and residual shares, as replies give them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.tariff.bills import Bills
from app.core.tariff.explanation import SIDES, Lines, explain_residual
from app.core.tariff.icrp import paying_mw
from app.schemas.base import amount_text, cents_text
from app.schemas.charges import Charge, Explanation, ResidualShare, TransportCharge
from app.services.results.columns import amounts, json_rows, named, numbers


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


def explained(
    year: Year, bills: Bills, user: int, charge: Charge, lines: Lines | None, shows_flows: bool
) -> Explained:
    head = Explanation(
        **dict(charge),
        residual=_residual_shares(bills, user),
        transport=_transport_charges(year, bills, user),
        lines=[],
    )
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
