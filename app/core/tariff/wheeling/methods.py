"""The registry of wheeling methods, and those that need no MW-miles."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, ratio
from app.core.outcomes import Notice, StudyError
from app.core.tariff.revenue import to_year
from app.core.tariff.wheeling.deals import Deals, JointSplit, Pricing, Terms, WheelingMethod
from app.core.tariff.wheeling.mw_mile import coalitions, price_by_mw_mile
from app.core.tolerances import IDLE_MW

EARTH_RADIUS_KM = 6371.0


def _to_assets(deals: Deals, charge: Floats) -> Floats:
    """Each transaction's charge, which goes to the assets by their cost."""
    weight = deals.cost if deals.cost.any() else np.ones(len(deals.cost))
    return np.outer(weight / weight.sum(), charge)


def _by_cost(deals: Deals, fraction: Floats) -> Floats:
    """For each transaction's fraction of the revenue."""
    return _to_assets(deals, fraction * deals.revenue.requirement_cents / 100)


def _postage_stamp(deals: Deals, _: Terms) -> Pricing:
    return Pricing(_by_cost(deals, ratio(deals.mw, deals.year.demand_mw.max(), IDLE_MW)))


def _contract_path(deals: Deals, _: Terms) -> Pricing:
    use_mw = np.zeros((len(deals.cost), len(deals.mw)))
    for deal, path in enumerate(deals.paths):
        use_mw[path, deal] = deals.mw[deal]
    return Pricing(
        use_mw * ratio(deals.cost, deals.year.assets.rating_mw, IDLE_MW)[:, None], use_mw
    )


def _distance(deals: Deals, _: Terms) -> Pricing:
    assert deals.position_deg is not None
    latitude, longitude = np.radians(np.nan_to_num(deals.position_deg)).T
    on_globe = np.cos(latitude) * np.stack([np.cos(longitude), np.sin(longitude)])
    points = np.c_[on_globe.T, np.sin(latitude)]

    def centres(ends: sparse.csc_array) -> Floats:
        return ends.T @ points

    start, end = centres(deals.source), centres(deals.sink)
    angle = np.arctan2(np.linalg.norm(np.cross(start, end), axis=1), (start * end).sum(axis=1))
    km = EARTH_RADIUS_KM * angle
    if deals.mw @ km < IDLE_MW:
        raise StudyError(
            "Every transaction begins where it ends, so there is no distance to split by."
        )
    return Pricing(_by_cost(deals, deals.mw * km / (deals.mw @ km)), distance_km=km)


def _short_run_marginal_cost(deals: Deals, _: Terms) -> Pricing:
    """mw * (price[to] - price[from]) is the congested branches' shadow prices times the step."""
    year = deals.year
    amount = np.zeros(deals.step_mw.shape)
    for number, snapshots in enumerate(year.chunks):
        dispatch, hours = year.dispatch_of(number), year.profile.scenario.hours[snapshots]
        step_mw = deals.step_in(int(snapshots[0]))
        if dispatch.ac:
            # A transfer's steps times the price across each branch add up to that between its ends.
            price = dispatch.ac.price @ hours
            amount -= (year.network.branches.incidence(len(price)) @ price)[:, None] * step_mw
            continue
        prices = dispatch.prices
        assert prices is not None
        amount[prices.branches] -= (prices.shadow_price @ hours)[:, None] * step_mw[prices.branches]
    notices = []
    if to_year(total := float(year.profile.scenario.hours.sum())) != 1:
        notices.append(Notice("not_a_year", f"The charge is for the run's {total:,g} hours."))
    return Pricing(year.assets.padded(amount), notices=notices)


def _short_run_incremental_cost(deals: Deals, terms: Terms) -> Pricing:
    """A case is some of the transactions, the first being none. A charge weighs their costs."""
    assert deals.redispatch is not None
    count = len(deals.mw)
    if not terms.simultaneous:
        members = np.r_[np.zeros((1, count)), np.eye(count)]
        weights = np.r_[-np.ones((1, count)), np.eye(count)]
    elif terms.joint_split is JointSplit.SIZE:
        members = np.outer([0, 1], np.ones(count))
        weights = np.outer([-1, 1], deals.mw / deals.mw.sum())
    else:
        members, weights = coalitions(count)
    cost, penalty = deals.redispatch((deals.source - deals.sink) @ (members * deals.mw).T)
    notices = []
    if penalty.any():
        message = "The dispatch has overloads. Their penalties are not in the charge."
        notices.append(Notice("penalties_apart", message))
    return Pricing(
        _to_assets(deals, (cost - cost[0]) @ weights),
        notices=notices,
        overload_penalty=(penalty - penalty[0]) @ weights,
    )


PRICE_BY: dict[WheelingMethod, Callable[[Deals, Terms], Pricing]] = {
    WheelingMethod.MW_MILE: price_by_mw_mile,
    WheelingMethod.POSTAGE_STAMP: _postage_stamp,
    WheelingMethod.CONTRACT_PATH: _contract_path,
    WheelingMethod.DISTANCE: _distance,
    WheelingMethod.SRMC: _short_run_marginal_cost,
    WheelingMethod.SRIC: _short_run_incremental_cost,
}
