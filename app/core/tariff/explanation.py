"""One user's bill, line by line, from the record that set it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Side
from app.core.allocation.shares import UserShares, users_shares
from app.core.allocation.spanning import UserPart, user_parts, whole_user_shares
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, ratio
from app.core.powerflow.outages import NO_OUTAGE
from app.core.storage import stored
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion
from app.core.tariff.icrp import Transport, background, expanded_km, user_growth_mw
from app.core.tariff.residual import Pool
from app.core.tariff.tnuos.transport import TransportModel
from app.core.tolerances import IDLE_MW

SIDES = list(Side)


@stored
@dataclass(frozen=True, eq=False)
class Lines:
    """One entry per asset and side on which the user causes a flow, largest amount first.

    amount = fraction * annual_cost * share, where annual_cost is scaled to the revenue.
    """

    asset: Ints
    side: Ints
    """A place in `SIDES`."""
    fraction: Floats
    annual_cost: Floats
    figures: UserShares
    cents: list[int]
    background: Ints | None = None
    """Under TNUoS, an index into its `BACKGROUNDS`."""

    def first(self, count: int) -> "Lines":
        def cut(owner: object) -> dict[str, Any]:
            return {
                n: v[:count] for n, v in vars(owner).items() if isinstance(v, np.ndarray | list)
            }

        return Lines(**cut(self), figures=UserShares(**cut(self.figures)))


@stored
@dataclass(frozen=True, eq=False)
class LinesPart:
    """What one chunk adds to a user's lines, for each of the bills' ledgers."""

    sides: list[UserPart]


@stored
@dataclass(frozen=True, eq=False)
class UsersLines:
    """The `LinesPart` of each of some users. Those of different chunks add up."""

    users: list[LinesPart]

    def __add__(self, later: "UsersLines") -> "UsersLines":
        pairs = zip(self.users, later.users, strict=True)
        return UsersLines([LinesPart([*map(add, a.sides, b.sides)]) for a, b in pairs])


def users_lines(year: Year, bills: Bills, users: Sequence[int], number: int) -> UsersLines:
    """Needed for every chunk under a method that spans the year, and under no other."""
    choices = bills.method.choices
    assert choices is not None
    by_side = (user_parts(year, choices, each.side, users, number) for each in bills.ledgers)
    return UsersLines([LinesPart(list(sides)) for sides in zip(*by_side, strict=True)])


def lines_part(year: Year, bills: Bills, user: int, number: int) -> LinesPart:
    return users_lines(year, bills, [user], number).users[0]


def explain_usage(
    year: Year, bills: Bills, user: int, parts: Sequence[LinesPart] | None = None
) -> Lines | None:
    """None under a method that charges nothing by use. Parts that are not given are worked out."""
    derived = reduce(add, (UsersLines([part]) for part in parts)) if parts else None
    return next(explain_users(year, bills, [user], derived))


def explain_users(
    year: Year, bills: Bills, users: Sequence[int], derived: UsersLines | None = None
) -> Iterator[Lines | None]:
    """`explain_usage` for one user after another. `derived` is the sum over all chunks."""
    cost = year.assets.annual_cost * bills.revenue.cost_scale(year.network)
    if transport := bills.transport:
        for user in users:
            both = [_transport_shares(year, transport, side, user, cost) for side in SIDES]
            by_side, amount = [shares for shares, _ in both], np.stack([a for _, a in both], axis=1)
            yield _lines(SIDES, np.ones(len(SIDES)), cost, by_side, amount, bills.usage_cents[user])
    elif bills.tnuos:
        yield from _tnuos_lines(year, bills, users, cost)
    elif choices := bills.method.choices:
        sides = [ledger.side for ledger in bills.ledgers]
        fractions = np.array([bills.revenue.fraction(side) for side in sides], dtype=float)
        fractions *= choices.locational_fraction
        for user, by_side in zip(users, _usage_shares(year, bills, users, derived), strict=True):
            amount = cost[:, None] * fractions * np.stack([each.share for each in by_side], axis=1)
            yield _lines(sides, fractions, cost, by_side, amount, bills.usage_cents[user])
    else:
        yield from [None] * len(users)


def _lines(
    sides: list[Side],
    fractions: Floats,
    cost: Floats,
    by_side: list[UserShares],
    amount: Floats,
    usage_cents: int,
) -> Lines:
    table = {f.name: np.stack([getattr(s, f.name) for s in by_side], 1) for f in fields(UserShares)}
    is_used = np.fmax(np.abs(table["user_flow_mw"]), np.abs(table["use_mw"])) >= IDLE_MW
    asset, side = np.nonzero(is_used | (np.abs(amount) >= 1e-7))
    # The shares are worked out afresh, and their last digits are multiplied by the costs.
    cents = apportion(amount[asset, side], usage_cents, FLOAT_ERROR * cost.sum())
    order = np.argsort(-(exact := np.array(cents)).astype(float), kind="stable")
    asset, side = asset[order], side[order]
    return Lines(
        asset=asset,
        side=np.array([SIDES.index(each) for each in sides])[side],
        fraction=fractions[side],
        annual_cost=cost[asset],
        figures=UserShares(**{name: values[asset, side] for name, values in table.items()}),
        cents=exact[order].tolist(),
    )


def _usage_shares(
    year: Year, bills: Bills, users: Sequence[int], derived: UsersLines | None
) -> Iterator[list[UserShares]]:
    choices, ledgers = bills.method.choices, bills.ledgers
    assert choices is not None
    if not bills.method.spans_year:
        by_side = (users_shares(year, choices, ledger, users) for ledger in ledgers)
        yield from map(list, zip(*by_side, strict=True))
        return
    chunks = (users_lines(year, bills, users, number) for number in range(len(year.chunks)))
    for user in (derived or reduce(add, chunks)).users:
        pairs = zip(ledgers, user.sides, strict=True)
        yield [whole_user_shares(year, choices, ledger, [part]) for ledger, part in pairs]


def _transport_shares(
    year: Year, transport: Transport, side: Side, user: int, cost: Floats
) -> tuple[UserShares, Floats]:
    growth_mw = year.assets.padded(user_growth_mw(year, transport, side, user))
    amount = transport.per_mw_km * year.assets.padded(expanded_km(year.network)) * growth_mw
    user_mw, peak = transport.mw_on(year, side)[user], background(year, transport.is_scaled)
    return _worked_back(year, amount, cost, growth_mw, peak.flow_mw[:, 0], user_mw), amount


def _worked_back(
    year: Year, amount: Floats, cost: Floats, growth_mw: Floats, flow_mw: Floats, user_mw: float
) -> UserShares:
    """A transport model's amount does not come from the branch's cost, so the share comes last."""
    return UserShares(
        share=ratio(amount, cost, 1e-9),
        use_mw=growth_mw,
        snapshot=np.full(len(cost), year.states.peak_snapshot),
        outage=np.full(len(cost), NO_OUTAGE),
        flow_mw=flow_mw,
        user_mw=np.full(len(cost), user_mw),
        user_flow_mw=growth_mw,
        capacity_mw=np.full(len(cost), np.nan),
    )


def _tnuos_lines(year: Year, bills: Bills, users: Sequence[int], cost: Floats) -> Iterator[Lines]:
    record, choices, padded = bills.tnuos, bills.method.tnuos, year.assets.padded
    assert record is not None
    assert choices is not None
    model = TransportModel(year, choices, [])
    flow_mw = padded(model.flow_mw)
    chosen = sparse.eye_array(len(record.zone), format="csr")[np.array(users)]
    added_mw = padded(model.added_mw(record.prices[Side.DEMAND], chosen))
    for user, growth_mw in zip(users, added_mw.T, strict=True):
        amount = record.per_mw_km * padded(model.km) * growth_mw
        shares = _worked_back(year, amount, cost, growth_mw, flow_mw, record.paying_mw[user])
        sides, cents = [record.side_of(user)], bills.usage_cents[user]
        lines = _lines(sides, np.ones(1), cost, [shares], amount[:, None], cents)
        yield replace(lines, background=model.background[lines.asset])


def explain_residual(bills: Bills, user: int) -> list[tuple[Pool, int]]:
    """Each pool in which the user has a weight, and the cents that it pays of it."""
    pools = [pool for pool in bills.pools if pool.weight[user]]
    amounts = np.array([pool.charges[user] for pool in pools])
    return list(zip(pools, apportion(amounts, bills.residual_cents[user]), strict=True))
