"""Offers and bids: how much of each is available, and what a dispatch costs."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.tolerances import IDLE_MW


def band_fill_mw(network: Network, generator_mw: Floats) -> Floats:
    """(bands x snapshots): the part of each band between 0 and its generator's MW.

    That of a bid is negative.
    """
    bands = network.bands
    fill_mw = generator_mw[bands.generator]
    fill_mw -= bands.start_mw[:, None]
    np.minimum(np.maximum(fill_mw, 0, out=fill_mw), bands.width_mw[:, None], out=fill_mw)
    bids = bands.is_bid
    fill_mw[bids] = np.clip(generator_mw[bands.generator[bids]], bands.start_mw[bids, None], 0)
    return fill_mw


def _by_generator(network: Network, by_band: Floats) -> Floats:
    count = len(network.generators.ids)
    return np.bincount(network.bands.generator, by_band, count).astype(float)


def offered_mw(network: Network) -> Floats:
    """The MW that each generator's offers cover."""
    return _by_generator(network, network.bands.width_mw * ~network.bands.is_bid)


def usable_mw(profile: Profile, snapshots: Ints) -> Floats:
    """(generators x snapshots): the MW that is both available and offered."""
    available_mw = profile.available_mw(snapshots)
    return np.minimum(available_mw, offered_mw(profile.network)[:, None], out=available_mw)


def bid_mw(profile: Profile, snapshots: Ints) -> Floats:
    """(generators x snapshots): the MW that may be drawn and is bid for."""
    return profile.drawable_mw(snapshots) * ~lacks_bid(profile.network)[:, None]


def minimum_mw(network: Network, most_mw: Floats) -> Floats:
    """(generators x snapshots): `min_mw`, capped at what each unit can give."""
    return np.clip(network.generators.min_mw[:, None], 0, most_mw)


def lowest_output_mw(profile: Profile, snapshots: Ints, least_mw: Floats) -> Floats:
    """(generators x snapshots): a unit's minimum or, where it has none, minus what it may draw."""
    if not profile.network.bands.is_bid.any():
        return least_mw
    return np.where(least_mw > 0, least_mw, -bid_mw(profile, snapshots))


def average_offer(network: Network) -> Floats:
    """Each generator's price per MWh with all its offers in use."""
    bands = network.bands
    cost = _by_generator(network, bands.width_mw * bands.price * ~bands.is_bid)
    return ratio(cost, offered_mw(network), IDLE_MW)


def lacks_offer(network: Network) -> Bools:
    generators = network.generators
    has_offer = _by_generator(network, (~network.bands.is_bid).astype(float)) > 0
    return generators.in_service & (generators.max_mw > 0) & ~has_offer


def lacks_bid(network: Network) -> Bools:
    generators = network.generators
    has_bid = _by_generator(network, network.bands.is_bid.astype(float)) > 0
    return generators.in_service & (generators.max_draw_mw > 0) & ~has_bid


def is_priced(profile: Profile) -> bool:
    """Whether a dispatch has a cost. A unit whose schedule is always fixed needs no offer."""
    return not (lacks_offer(profile.network) & ~profile.is_always_fixed).any()


def offer_cost(network: Network, output_mw: Floats) -> Floats:
    """Cost per hour of each snapshot, less the value that bids put on what is drawn.

    Output above the last band costs that band's price.
    """
    bands = network.bands
    last_price = np.zeros(len(network.generators.ids))
    last_price[bands.generator] = bands.price * ~bands.is_bid
    beyond_mw = np.maximum(output_mw - offered_mw(network)[:, None], 0)
    return bands.price @ band_fill_mw(network, output_mw) + last_price @ beyond_mw


def merit_order_cost(
    network: Network,
    available_mw: Floats,
    output_mw: Floats,
    market: Ints,
    drawable_mw: Floats | None = None,
) -> Floats:
    """Cost per hour if each market met the same total from its cheapest bands.

    `market` numbers each generator's market. The stack starts with every bid served, so that
    giving one up is an offer at its price.
    """
    bands, cost = network.bands, np.zeros(output_mw.shape[1])
    constant = drawable_mw is None and bool((available_mw == available_mw[:, :1]).all())
    width_mw = band_fill_mw(network, available_mw[:, :1] if constant else available_mw)
    if drawable_mw is not None:
        served_mw = band_fill_mw(network, -drawable_mw)
        cost += bands.price @ served_mw
        width_mw, output_mw = width_mw - served_mw, output_mw + drawable_mw
    by_price = np.argsort(bands.price, kind="stable")
    for number in np.unique(market[bands.generator]):
        own = by_price[market[bands.generator[by_price]] == number]
        total_mw = output_mw[market == number].sum(axis=0)
        if constant:
            stack_mw = np.cumsum(width_mw[own], axis=0)
            stack_cost = np.cumsum(bands.price[own] * width_mw[own, 0])
            cost += np.interp(total_mw, np.r_[0, stack_mw[:, 0]], np.r_[0, stack_cost])
        else:
            own_mw = np.ascontiguousarray(width_mw[own].T)
            taken_mw = total_mw[:, None] - np.cumsum(own_mw, axis=1)
            taken_mw += own_mw
            np.minimum(np.maximum(taken_mw, 0, out=taken_mw), own_mw, out=taken_mw)
            cost += taken_mw @ bands.price[own]
    return cost
