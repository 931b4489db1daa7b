"""Methods that look at every snapshot, in as many parts as the year has chunks.

A part of `weighted_average` is a chunk of snapshots. A part of `user_peak` is some of the assets
over all snapshots, since the users' peaks on all assets at once would be too many to hand on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.allocation.capacity import divisors_mw, shares_per_mw
from app.core.allocation.choices import Capacity, Choices, Side, SnapshotRule
from app.core.allocation.ledger import Account, Ledger
from app.core.allocation.shares import NO_SNAPSHOT, UserShares
from app.core.allocation.usage.meter import Meter
from app.core.allocation.usage.registry import meters
from app.core.allocation.year import Year
from app.core.arrays import Floats, slabs
from app.core.powerflow.outages import NO_OUTAGE
from app.core.powerflow.peaks import Contenders
from app.core.storage import stored

_PEAK_CELLS = 2**24
_MOST_PEAK_PARTS = 32
"""Each goes through every chunk."""


def part_ledger(year: Year, choices: Choices, side: Side, number: int) -> Ledger:
    ledger = Ledger.empty(year, side)
    if choices.snapshot is SnapshotRule.USER_PEAK:
        _enter_peaks(year, Account(year, choices, ledger), number)
        return ledger
    for meter in meters(choices, side, year.chunk(number)):
        side_use_mw, per_mw = weighted_shares_per_mw(meter)
        ledger.branch_share[:] += np.einsum("kt,kt->k", side_use_mw, per_mw)
        ledger.cost_used[meter.users] += meter.weighted_use(
            per_mw * year.assets.annual_cost[:, None]
        )
    return ledger


def _weights(meter: Meter) -> Floats:
    return meter.moments.hours / meter.year.profile.scenario.hours.sum()


def weighted_shares_per_mw(
    meter: Meter, side_use_mw: Floats | None = None
) -> tuple[Floats, Floats]:
    """(assets x snapshots): the side's use, and the share of the year's cost that 1 MW earns."""
    choices = meter.choices
    side_use_mw = meter.side_use_mw() if side_use_mw is None else side_use_mw
    needed_mw = meter.year.asset_states(choices).needed_mw
    divisor_mw = divisors_mw(choices, meter.assets, needed_mw, side_use_mw, meter.moments.rating_mw)
    return side_use_mw, shares_per_mw(choices, divisor_mw, side_use_mw) * _weights(meter)


def _enter_peaks(year: Year, account: Account, number: int) -> None:
    shared = np.flatnonzero(year.assets.shared_under(account.choices.usage))
    if number >= (count := min(len(year.chunks), _MOST_PEAK_PARTS)):
        return
    own = np.array_split(shared, count)[number]
    users = np.arange(len(year.network.user_ids))
    for part in slabs(len(own), len(users), _PEAK_CELLS):
        assets, peak_mw = own[part], np.zeros((part.stop - part.start, len(users)))
        for chunk in map(year.chunk, range(len(year.chunks))):
            for meter in meters(account.choices, account.ledger.side, chunk):
                highest_mw = peak_mw[:, meter.users]
                for some, _, used_mw in meter.use_blocks(assets):
                    rows = np.searchsorted(assets, some)
                    highest_mw[rows] = np.maximum(highest_mw[rows], used_mw.max(axis=0))
                peak_mw[:, meter.users] = highest_mw
        account.enter(assets, users, peak_mw)


@stored
@dataclass(frozen=True, eq=False)
class UserPart:
    """One user's use on one side within one chunk: its part of the averages, or its peaks."""

    share: Floats
    use_mw: Floats
    peaks: Contenders

    def __add__(self, later: "UserPart") -> "UserPart":
        peaks = Contenders.joined([self.peaks, later.peaks])
        return UserPart(self.share + later.share, self.use_mw + later.use_mw, peaks)


def user_part(year: Year, choices: Choices, side: Side, user: int, number: int) -> UserPart:
    return user_parts(year, choices, side, [user], number)[0]


def user_parts(
    year: Year, choices: Choices, side: Side, users: Sequence[int], number: int
) -> list[UserPart]:
    """Those of many users, in one pass over the chunk."""
    sums = np.zeros((2, len(year.assets), len(users)))
    peaks: list[list[Contenders]] = [[] for _ in users]
    for meter in meters(choices, side, year.chunk(number), users):
        _, rows, present = np.intersect1d(meter.users, users, return_indices=True)
        if choices.snapshot is SnapshotRule.USER_PEAK:
            for row, index in zip(rows.tolist(), present.tolist(), strict=True):
                used_mw = meter.user_use_mw(row)
                used = np.flatnonzero(used_mw.any(axis=1))
                peaks[index].append(meter.moments.timeline.contenders(used, used_mw[used]))
        else:
            weights = np.broadcast_arrays(weighted_shares_per_mw(meter)[1], _weights(meter))
            columns = slice(None) if len(present) == len(users) else np.sort(present)
            sums[:, :, columns] += meter.use_sums(rows[np.argsort(present)], np.stack(weights))
    share, mean_mw = sums.transpose(0, 2, 1).copy()
    return [*map(UserPart, share, mean_mw, map(Contenders.joined, peaks))]


def whole_user_shares(
    year: Year, choices: Choices, ledger: Ledger, parts: Sequence[UserPart]
) -> UserShares:
    count = len(year.assets)
    snapshot, unknown = np.full(count, NO_SNAPSHOT), np.full(count, np.nan)
    share = np.sum([part.share for part in parts], axis=0)
    used_mw = np.sum([part.use_mw for part in parts], axis=0)
    capacity_mw = unknown
    if choices.snapshot is SnapshotRule.USER_PEAK:
        peaks = year.peaks([part.peaks for part in parts])
        snapshot[peaks.item], used_mw[peaks.item] = peaks.snapshot, peaks.value_mw
        share, capacity_mw = used_mw * ledger.share_per_mw, ledger.divisor_mw
    elif choices.capacity is Capacity.OPTIMAL or (
        choices.capacity is Capacity.RATING and not year.profile.conditions.has_ratings
    ):
        capacity_mw = divisors_mw(
            choices, year.assets, year.asset_states(choices).needed_mw, used_mw
        )
    outage = np.full(count, NO_OUTAGE)
    return UserShares(share, used_mw, snapshot, outage, unknown, unknown, unknown, capacity_mw)
