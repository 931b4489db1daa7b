"""Generators whose `max_mw` is only a filler, so that nothing may be shared by it."""

from itertools import compress

from app.core.arrays import Bools
from app.core.ids import name_some
from app.core.network.model import Network


def lacks_capacity(network: Network) -> Bools:
    return network.generators.max_mw_assumed & network.generators.in_service


def needs_real_capacity(use: str, network: Network, units: Bools) -> str:
    """Why `use` is refused, and what to do about it."""
    return (
        f"{use} shares by capacity, but max_mw is only assumed for generator "
        f"{name_some(compress(network.generators.ids, units))}. Give the real max_mw, in a "
        "variant or in a table beside the model"
    )
