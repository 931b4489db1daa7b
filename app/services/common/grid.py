"""A network as calculations take it."""

import json

import numpy as np
from pydantic import ValidationError

from app.core.lazy import cached_property
from app.core.network.model import Network
from app.core.powerflow.dc import DcModel
from app.db.codec import decompress
from app.schemas.as_stored import as_stored
from app.schemas.network_arrays import by_id, to_network
from app.schemas.networks import NetworkBody


def unpack_network(content: bytes) -> NetworkBody:
    """From its stored form, which is also the cheapest to hand to another process."""
    text = decompress(content)
    try:
        return NetworkBody.model_validate_json(text)
    except ValidationError:
        # Validation is only the fast way to build it. An old network need not meet a new rule.
        return as_stored(NetworkBody, json.loads(text))


class Grid:
    """A network's arrays and, once asked for, its factorisation."""

    def __init__(self, body: NetworkBody) -> None:
        self.network: Network = to_network(body)
        degrees = [(bus.latitude, bus.longitude) for bus in by_id(body.buses)]
        self.position_deg = np.array(degrees, dtype=float)
        """(buses x 2): latitude and longitude, NaN where not given."""
        kv = {bus.id: bus.kv for bus in body.buses}
        self.is_transformer = np.array(
            [b.is_transformer(kv[b.from_bus], kv[b.to_bus]) for b in by_id(body.branches)], bool
        )
        self.currency = body.currency
        self.total_annual_cost = body.total_annual_cost()
        self.without_reactance = [
            b.id
            for b in body.branches
            if b.x_pu is None and b.in_service and b.from_bus != b.to_bus
        ]
        self.without_cost = [
            a.id for a in (*body.branches, *body.dc_links) if a.annual_cost is None
        ]

    @cached_property
    def model(self) -> DcModel:
        return DcModel(self.network)
