"""How a run is dispatched, and what comes of it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.powerflow.dc import DcModel


class Mode(StrEnum):
    SCOPF = "scopf"
    OPF = "opf"
    GIVEN = "given"
    SCALED = "scaled"

    @property
    def optimises(self) -> bool:
        return self in (Mode.SCOPF, Mode.OPF)


@dataclass(frozen=True)
class DispatchOptions:
    """`outages` and `monitored` are branch ids; None stands for every branch."""

    mode: Mode = Mode.SCOPF
    outages: tuple[str, ...] | None = None
    monitored: tuple[str, ...] | None = None
    overload_price: float = 10_000.0


@dataclass(frozen=True, eq=False)
class Prices:
    """Nodal prices in short form: the island's price plus H' times the branches' shadow prices."""

    island_price: Floats
    branches: Ints
    shadow_price: Floats

    def at_buses(self, model: DcModel, columns: Ints) -> Floats:
        weights = np.zeros((len(model.network.branches.ids), len(columns)))
        weights[self.branches] = self.shadow_price[:, columns]
        congestion = model.ptdf_transposed_times(weights)
        return self.island_price[:, columns][model.island] + congestion


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Some snapshots' outputs and DC link flows. Only an optimised dispatch has prices."""

    output_mw: Floats
    link_mw: Floats
    prices: Prices | None = None
