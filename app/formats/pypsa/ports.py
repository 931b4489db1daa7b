"""Links and processes, which turn power at one bus into power at others, of any carrier."""

import re

import numpy as np

from app.core.arrays import Bools, Floats
from app.formats.pypsa.folder import Folder
from app.formats.pypsa.snapshots import Snapshots

KINDS = ("links", "processes")


class Ports:
    """Arrays are (ports x elements). A rate is what 1 MW through the element feeds into a bus."""

    def __init__(self, folder: Folder, kind: str) -> None:
        self.kind, self.elements = kind, folder.component(kind)
        further = (re.fullmatch(r"bus([2-9]|[1-9]\d)", each) for each in self.elements.attributes)
        self._numbers = [0, 1, *sorted(int(found[1]) for found in further if found)]
        self.buses = [self.elements.texts(f"bus{number}") for number in self._numbers]
        self.rates: Floats = np.array([self._rate(number) for number in self._numbers])
        other = folder.other_carriers
        self.is_electric: Bools = np.array(
            [
                [bus not in other and (bool(bus) or port < 2) for bus in buses]
                for port, buses in enumerate(self.buses)
            ],
            dtype=bool,
        )
        self.is_dc_link: Bools = self.is_electric[0] & self.is_electric[1]

    def _rate(self, number: int) -> Floats:
        if self.kind == "processes":
            return self.elements.numbers(f"rate{number}", 1 if number else -1)
        if not number:
            return np.full(len(self.elements.names), -1.0)
        return self.elements.numbers(f"efficiency{number if number > 1 else ''}", 1)

    def solved_mw(self, snapshots: Snapshots) -> list[dict[str, Floats]]:
        """By port and element, what a solved network has it feed into its bus."""
        drawn = [snapshots.results(self.kind, f"p{number}") for number in self._numbers]
        return [{name: -mw for name, mw in each.items()} for each in drawn]
