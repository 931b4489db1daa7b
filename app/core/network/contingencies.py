"""The table of contingencies. An outage, wherever one is stored or named, is a row of it.

Its rows are each branch alone, the network's own list, each generator, each DC link and, if they
are studied, the double circuits. So a row's number depends on the network alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from app.core.arrays import Bools
from app.core.ids import positions
from app.core.lazy import cached_property
from app.core.network.model import Contingency, Network


@dataclass(frozen=True)
class Security:
    """Which contingencies are studied. For the two lists of ids, None stands for all."""

    outages: tuple[str, ...] | None = None
    contingencies: tuple[str, ...] | None = None
    generator_outages: bool = False
    dc_link_outages: bool = False
    double_circuits: bool = False


class ContingencyTable:
    """`further` holds the rows after the single branches."""

    def __init__(self, network: Network, security: Security) -> None:
        self.branch_ids = network.branches.ids
        units, links = enumerate(network.generators.ids), enumerate(network.links.ids)
        pairs = list(_double_circuits(network)) if security.double_circuits else []
        self.further = [
            *network.contingencies,
            *(Contingency(f"generator {name}", generators=(unit,)) for unit, name in units),
            *(Contingency(f"link {name}", links=(link,)) for link, name in links),
            *pairs,
        ]
        self.is_listed: Bools = np.concatenate(
            [
                _among(self.branch_ids, security.outages),
                _among([each.id for each in network.contingencies], security.contingencies),
                np.full(len(network.generators.ids), security.generator_outages),
                np.full(len(network.links.ids), security.dc_link_outages),
                np.ones(len(pairs), dtype=bool),
            ]
        )

    def __len__(self) -> int:
        return len(self.is_listed)

    def __getitem__(self, row: int) -> Contingency:
        if row < len(self.branch_ids):
            return Contingency(self.branch_ids[row], (row,))
        return self.further[row - len(self.branch_ids)]

    @cached_property
    def ids(self) -> list[str]:
        return self.branch_ids + [each.id for each in self.further]

    def listed_further(self) -> Iterator[tuple[int, Contingency]]:
        rows = enumerate(self.further, len(self.branch_ids))
        return ((row, each) for row, each in rows if self.is_listed[row])


def _among(ids: list[str], chosen: tuple[str, ...] | None) -> Bools:
    return np.ones(len(ids), dtype=bool) if chosen is None else positions(ids, chosen) >= 0


def _parallel(network: Network) -> list[list[int]]:
    branches, corridors = network.branches, defaultdict(list)
    ends = np.sort(np.c_[branches.from_bus, branches.to_bus]).tolist()
    for branch in np.flatnonzero(branches.carries_flow).tolist():
        corridors[tuple(ends[branch])].append(branch)
    return list(corridors.values())


def double_circuit_count(network: Network) -> int:
    return sum(len(each) * (len(each) - 1) // 2 for each in _parallel(network))


def _double_circuits(network: Network) -> Iterator[Contingency]:
    ids = network.branches.ids
    for first, second in sorted(p for each in _parallel(network) for p in combinations(each, 2)):
        yield Contingency(f"{ids[first]} + {ids[second]}", (first, second))
