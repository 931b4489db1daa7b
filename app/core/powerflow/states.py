"""A branch's flow after a contingency, as a sum of what was so before it.

The sources of such a sum are the branches' flows, then the generators' outputs, then the DC
links' flows. The last two are there only where a contingency loses one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from app.core.arrays import Bools, Floats, Ints

NO_OUTAGE = -1


@dataclass(frozen=True, eq=False)
class States:
    """Branches, each under one contingency or none. Normal states have a factor of 0.

    With `source`, it and `factor` are (states x terms). Without, the source is the lost branch.
    """

    branch: Ints
    outage: Ints
    factor: Floats
    source: Ints | None = None

    @classmethod
    def normal(cls, branches: Ints) -> Self:
        return cls(branches, np.full(len(branches), NO_OUTAGE), np.zeros(len(branches)))

    @classmethod
    def joined(cls, parts: "list[States]") -> Self:
        fields = zip(*((part.branch, part.outage) for part in parts), strict=True)
        branch, outage = map(np.concatenate, fields)
        if all(part.source is None for part in parts):
            return cls(branch, outage, np.concatenate([part.factor for part in parts]))
        terms = [part.terms() for part in parts]
        shape = len(branch), max(factor.shape[1] for factor, _ in terms)
        factors, sources, start = np.zeros(shape), np.zeros(shape, dtype=np.int64), 0
        for factor, source in terms:
            cells = np.s_[start : start + len(factor), : factor.shape[1]]
            factors[cells], sources[cells], start = factor, source, start + len(factor)
        return cls(branch, outage, factors, sources)

    def __len__(self) -> int:
        return len(self.branch)

    def __getitem__(self, which: Ints | Bools | slice) -> "States":
        source = None if self.source is None else self.source[which]
        return States(self.branch[which], self.outage[which], self.factor[which], source)

    def terms(self) -> tuple[Floats, Ints]:
        """(states x terms) factors and sources."""
        if self.source is None:
            return self.factor[:, None], np.maximum(self.outage, 0)[:, None]
        return self.factor, self.source

    def apply(self, by_branch: Floats) -> Floats:
        """(states x columns) from (sources x columns), such as post-contingency flows."""
        return self.weights(len(by_branch)) @ by_branch

    def weights(self, branch_count: int) -> sparse.csr_array:
        """(states x sources): each state's flow as a sum. `branch_count` counts the sources."""
        factor, source = self.terms()
        source = np.concatenate([self.branch[:, None], source], axis=1)
        weight = np.concatenate([np.ones((len(self), 1)), factor], axis=1)
        starts = np.arange(0, source.size + 1, source.shape[1])
        entries = weight.ravel(), source.ravel(), starts
        return sparse.csr_array(entries, shape=(len(self), branch_count))

    def pick(self, normal: Floats, post_outage: Floats) -> Floats:
        """For each state, its branch's value, or row of values, from the array that fits it."""
        is_normal = self.outage == NO_OUTAGE
        return np.where(is_normal, normal[self.branch].T, post_outage[self.branch].T).T
