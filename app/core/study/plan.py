"""Checking that a study can work, and cutting its snapshots into chunks."""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Ints, groups
from app.core.dispatch.balance_checks import check_balance
from app.core.dispatch.measured import check_measurements
from app.core.dispatch.options import Mode
from app.core.network.model import Network
from app.core.outcomes import Notice
from app.core.storage import stored
from app.core.study.inputs import Study

_MOST_SNAPSHOTS = 550
_MOST_CELLS = 6_000_000
"""Elements times snapshots in one chunk, which sets a worker's memory."""
_WORTH_SHARING_CELLS = 1_000_000
_LARGE_NETWORK = 5_000
_TIED_EFFORT = 8
"""How much longer a snapshot takes where most offers are equal."""
_MOST_SEASONS = 12
"""More sets of ratings than this are dynamic ones, which may vary within a chunk."""
_AC_EFFORT = 500


@stored
@dataclass(frozen=True, eq=False)
class Plan:
    chunks: list[Ints]
    notices: list[Notice]


def element_count(network: Network) -> int:
    """The height of the tallest matrix over time that a study of this network holds."""
    counts = len(network.branches.ids), len(network.user_ids), len(network.bands.price)
    return max(network.bus_count, *counts)


def plan_study(study: Study, chunk_size: int | None = None) -> Plan:
    """Chunks of one topology and like demand, highest first, whatever the number of workers."""
    profile = study.profile
    if study.options.mode is Mode.MEASURED:
        notices = check_measurements(profile)
    else:
        notices = check_balance(study.model, profile, study.options)
    order = np.lexsort((profile.precedence, -profile.load_demand_mw))
    chunks = []
    for members in sorted(groups(_conditions(study)[order]), key=lambda members: members[0]):
        size = len(members)
        count = math.ceil(size / chunk_size) if chunk_size else _chunk_count(study, size)
        chunks += np.array_split(order[members], min(count, size))
    return Plan(chunks, notices)


def _conditions(study: Study) -> Ints:
    """A number for each snapshot. Only those with the same may share a chunk."""
    conditions = study.profile.conditions
    seasons, season = np.unique(conditions.season, return_inverse=True)
    if len(seasons) > _MOST_SEASONS and study.options.mode is not Mode.AC_OPF:
        return conditions.topology
    return conditions.topology * len(seasons) + season


def _chunk_count(study: Study, snapshots: int) -> int:
    """As few as memory and steady progress allow; an even number if the work is worth sharing."""
    height = element_count(study.network)
    effort = _TIED_EFFORT if study.options.mode.optimises and _mostly_tied(study.network) else 1
    effort = _AC_EFFORT if study.options.mode is Mode.AC_OPF else effort
    count = math.ceil(snapshots / np.clip(_MOST_CELLS // (height * effort), 1, _MOST_SNAPSHOTS))
    # On the largest networks, the work for each cell grows with the limits that bind.
    if snapshots * height * effort * max(height / _LARGE_NETWORK, 1) > _WORTH_SHARING_CELLS:
        count += count % 2
    return count


def _mostly_tied(network: Network) -> bool:
    _, counts = np.unique(network.bands.price, return_counts=True)
    return bool(2 * counts.max(initial=0) > counts.sum())
