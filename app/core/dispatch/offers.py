"""Offer bands: how much of each is available, and what a dispatch costs."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.tolerances import IDLE_MW


def band_fill_mw(network: Network, generator_mw: Floats) -> Floats:
    """(bands x snapshots): the part of each band that lies below its generator's MW."""
    bands = network.bands
    fill_mw = generator_mw[bands.generator]
    fill_mw -= bands.start_mw[:, None]
    return np.clip(fill_mw, 0, bands.width_mw[:, None], out=fill_mw)


def offered_mw(network: Network) -> Floats:
    """The MW that each generator's bands cover."""
    bands = network.bands
    return np.bincount(bands.generator, bands.width_mw, len(network.generators.ids)).astype(float)


def usable_mw(profile: Profile, snapshots: Ints) -> Floats:
    """(generators x snapshots): the MW that is both available and offered."""
    available_mw = profile.available_mw(snapshots)
    return np.minimum(available_mw, offered_mw(profile.network)[:, None], out=available_mw)


def minimum_mw(network: Network, most_mw: Floats) -> Floats:
    """(generators x snapshots): `min_mw`, capped at what each unit can give."""
    return np.clip(network.generators.min_mw[:, None], 0, most_mw)


def average_offer(network: Network) -> Floats:
    """Each generator's price per MWh with all its bands in use."""
    bands = network.bands
    cost = np.bincount(bands.generator, bands.width_mw * bands.price, len(network.generators.ids))
    return ratio(cost.astype(float), offered_mw(network), IDLE_MW)


def lacks_offer(network: Network) -> Bools:
    generators = network.generators
    return generators.in_service & (generators.max_mw > 0) & (offered_mw(network) == 0)


def offer_cost(network: Network, output_mw: Floats) -> Floats:
    """Cost per hour of each snapshot. Output above the last band costs that band's price."""
    bands = network.bands
    last_price = np.zeros(len(network.generators.ids))
    last_price[bands.generator] = bands.price
    beyond_mw = np.maximum(output_mw - offered_mw(network)[:, None], 0)
    return bands.price @ band_fill_mw(network, output_mw) + last_price @ beyond_mw


def merit_order_cost(
    network: Network, available_mw: Floats, output_mw: Floats, market: Ints
) -> Floats:
    """Cost per hour if each market met the same total from its cheapest bands.

    `market` numbers each generator's market.
    """
    bands = network.bands
    constant = bool((available_mw == available_mw[:, :1]).all())
    width_mw = band_fill_mw(network, available_mw[:, :1] if constant else available_mw)
    by_price = np.argsort(bands.price, kind="stable")
    cost = np.zeros(output_mw.shape[1])
    for number in np.unique(market[bands.generator]):
        own = by_price[market[bands.generator[by_price]] == number]
        total_mw = output_mw[market == number].sum(axis=0)
        stack_mw = np.cumsum(width_mw[own], axis=0)
        if constant:
            stack_cost = np.cumsum(bands.price[own] * width_mw[own, 0])
            cost += np.interp(total_mw, np.r_[0, stack_mw[:, 0]], np.r_[0, stack_cost])
        else:
            taken_mw = np.clip(total_mw - stack_mw + width_mw[own], 0, width_mw[own])
            cost += bands.price[own] @ taken_mw
    return cost
