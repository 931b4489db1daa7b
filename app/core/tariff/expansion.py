"""Who pays for new assets: those who gain from them, and those who use them."""

from dataclasses import replace

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Bools, Floats
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.tariff.market import trade

NEW, OLD = "new", "old"


def surplus(year: Year) -> Floats:
    """Per user: sum(hours * (price * injection - offer cost)). The dispatch must have prices."""
    return trade(year).surplus


def benefits(before: Floats, after: Floats) -> Floats:
    """The rise in surplus. A fall counts as nothing, and so does what rounding could explain."""
    rise = after - before
    return np.where(rise > np.maximum(0.005, 1e-10 * np.abs(before)), rise, 0)


def owned_by_age(year: Year, is_new: Bools) -> Year:
    """The same year with the assets owned by NEW and OLD, so that bills keep their use apart."""
    network = year.network
    owner: list[str | None] = [NEW if each else OLD for each in is_new]
    count = year.assets.branch_count
    branches = replace(network.branches, owner=owner[:count])
    links = replace(network.links, owner=owner[count:])
    profile = Profile(replace(network, branches=branches, links=links), year.profile.scenario)
    return replace(year, profile=profile)


def normalised(amounts: Floats) -> Floats:
    """All zero unless they add up to half a cent or more."""
    return amounts / amounts.sum() if amounts.sum() >= 0.005 else np.zeros(len(amounts))


def blended_shares(
    benefit_share: Floats, use_share: Floats, usage_weight: float, notices: list[Notice]
) -> Floats:
    """usage_weight * use + (1 - usage_weight) * benefit; or one alone if the other is nobody's."""
    if not (benefit_share.any() or use_share.any()):
        return use_share
    if usage_weight < 1 and not benefit_share.any():
        notices.append(Notice("no_benefit", "Nobody benefits, so use alone shares the new cost."))
        return use_share
    if usage_weight > 0 and not use_share.any():
        message = "Nobody is charged for using the new assets, so benefit alone shares their cost."
        notices.append(Notice("no_use", message))
        return benefit_share
    return usage_weight * use_share + (1 - usage_weight) * benefit_share


def shares_by_demand(year: Year) -> Floats:
    """By MW of demand at system peak; equally if there is none."""
    demand_mw = Side.DEMAND.mw(year.peak_mw)
    return normalised(demand_mw if demand_mw.sum() >= 0.005 else np.ones(len(demand_mw)))
