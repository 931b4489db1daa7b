"""Users that are `like` another: they follow its profile, in proportion to their size."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.ids import positions
from app.core.network.model import Users
from app.core.network.scenario import Overrides


class Followers:
    def __init__(self, users: Users, size_mw: Floats) -> None:
        model = positions(users.like, users.ids)
        self.rows = np.flatnonzero(model >= 0)
        self.models = model[self.rows]
        self.scale = size_mw[self.rows] / size_mw[self.models]
        self._ids: Sequence[str] = users.ids

    def extended(self, overrides: Overrides) -> Overrides:
        """With entries for the followers, unless they have some of their own."""
        if not (len(self.rows) and overrides.ids):
            return overrides
        ids, parts = [*overrides.ids], []
        for row, model, scale in zip(
            self.rows.tolist(), self.models.tolist(), self.scale, strict=True
        ):
            if self._ids[model] in overrides.ids and self._ids[row] not in overrides.ids:
                entry = np.flatnonzero(overrides.element == overrides.ids.index(self._ids[model]))
                parts.append((entry, np.full(len(entry), len(ids)), overrides.value[entry] * scale))
                ids.append(self._ids[row])
        if not parts:
            return overrides
        entry, element, value = map(np.concatenate, zip(*parts, strict=True))
        return Overrides(
            ids,
            overrides.start + np.searchsorted(np.sort(entry), overrides.start),
            np.insert(overrides.element, entry, element),
            np.insert(overrides.value, entry, value),
            overrides.row,
        )
