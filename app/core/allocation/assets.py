"""Everything whose cost is shared: the branches, followed by the DC links."""

import numpy as np

from app.core.allocation.choices import Usage
from app.core.arrays import Bools, Floats, Ints, summing_matrix
from app.core.ids import id_key
from app.core.lazy import cached_property
from app.core.network.model import Network


class Assets:
    def __init__(self, network: Network) -> None:
        branches, links = network.branches, network.links
        self.branch_count = len(branches.ids)
        self.ids = branches.ids + links.ids
        self.from_bus = np.r_[branches.from_bus, links.from_bus]
        self.to_bus = np.r_[branches.to_bus, links.to_bus]
        self.rating_mw: Floats = np.r_[branches.rating_mw, links.rating_mw]
        self.annual_cost: Floats = np.r_[branches.annual_cost, links.annual_cost]
        self.carries_flow: Bools = np.r_[branches.carries_flow, links.carries_flow]
        self.owner = branches.owner + links.owner

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def owners(self) -> list[str | None]:
        """In id order. None stands for the assets that name no owner."""
        return sorted(set(self.owner), key=lambda owner: id_key(owner or ""))

    @cached_property
    def owner_number(self) -> Ints:
        number = {owner: place for place, owner in enumerate(self.owners)}
        return np.array([number[owner] for owner in self.owner], dtype=np.int64)

    def by_owner(self, assets: Ints, weight: Floats) -> tuple[Ints, Floats]:
        """The owners of some assets, and (those owners x assets) each asset's weight."""
        owners = np.unique(self.owner_number[assets])
        return owners, (owners[:, None] == self.owner_number[assets]) * weight

    def owner_totals(self, amounts: Floats) -> Floats:
        """From (assets x ...) to (owners x ...)."""
        return summing_matrix(self.owner_number, len(self.owners)) @ amounts

    def shared_under(self, usage: Usage) -> Bools:
        """The cost of all others goes to the residual."""
        is_branch = np.arange(len(self)) < self.branch_count
        return self.carries_flow & (is_branch | usage.follows_flows)

    def padded(self, by_branch: Floats) -> Floats:
        """Rows of zeros added for the links."""
        if len(self) == self.branch_count:
            return by_branch
        zeros = np.zeros((len(self) - self.branch_count, *by_branch.shape[1:]))
        return np.concatenate([by_branch, zeros])
