"""The operating states that methods charge by."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.network.profile import Profile
from app.core.storage import stored


@stored
@dataclass(frozen=True, eq=False)
class BranchStates:
    """For each branch one snapshot: its flow then, its worst outage, and the capacity needed."""

    snapshot: Ints
    flow_mw: Floats
    outage: Ints
    needed_mw: Floats


@stored
@dataclass(frozen=True, eq=False)
class KeptDispatch:
    """The dispatch of the snapshots that matter, which are listed in rising order."""

    snapshots: Ints
    output_mw: Floats
    link_mw: Floats

    def columns(self, snapshots: Ints) -> Ints:
        return np.searchsorted(self.snapshots, snapshots)

    def injection_mw(self, profile: Profile, snapshots: Ints) -> Floats:
        """(users x snapshots)."""
        return profile.injection_mw(self.output_mw[:, self.columns(snapshots)], snapshots)

    def one_injection_mw(self, profile: Profile, user: int) -> Floats:
        """One user's injection in each kept snapshot."""
        load = user - len(self.output_mw)
        if load < 0:
            return self.output_mw[user]
        return -profile.load_mw(self.snapshots, slice(load, load + 1))[0]


@stored
@dataclass(frozen=True, eq=False)
class YearStates:
    peak_snapshot: int
    at_system_peak: BranchStates
    at_binding: BranchStates
    at_branch_peak: BranchStates
    kept: KeptDispatch
