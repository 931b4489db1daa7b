"""How a run is dispatched, and what comes of it."""

from dataclasses import dataclass, fields
from enum import StrEnum

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.network.contingencies import Security
from app.core.powerflow.dc import DcModel
from app.core.storage import stored


class Mode(StrEnum):
    SCOPF = "scopf"
    OPF = "opf"
    GIVEN = "given"
    SCALED = "scaled"
    MEASURED = "measured"
    AC_OPF = "ac_opf"

    @property
    def optimises(self) -> bool:
        return self in (Mode.SCOPF, Mode.OPF, Mode.AC_OPF)


class Commitment(StrEnum):
    NONE = "none"
    GIVEN = "given"
    MERIT_ORDER = "merit_order"


@dataclass(frozen=True)
class DispatchOptions:
    """`outages`, `monitored` and `contingencies` are ids; None stands for all."""

    mode: Mode = Mode.SCOPF
    outages: tuple[str, ...] | None = None
    monitored: tuple[str, ...] | None = None
    overload_price: float = 10_000.0
    commitment: Commitment = Commitment.NONE
    reserve_mw: float = 0.0
    reserve_largest_unit: bool = False
    reactive_limits: bool = False
    contingencies: tuple[str, ...] | None = None
    generator_outages: bool = False
    dc_link_outages: bool = False
    double_circuits: bool = False

    def __post_init__(self) -> None:
        if self.mode is Mode.MEASURED:
            # Without reactances nothing says where a lost branch's flow would go.
            object.__setattr__(self, "outages", ())
            object.__setattr__(self, "contingencies", ())

    @property
    def security(self) -> Security:
        return Security(**{each.name: getattr(self, each.name) for each in fields(Security)})


@stored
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


@stored
@dataclass(frozen=True, eq=False)
class AcDispatch:
    """What `ac_opf` chose. Its outputs cover the losses, and its prices, by bus, include them."""

    output_mw: Floats
    link_mw: Floats
    voltage_pu: Floats
    price: Floats
    is_penalised: Bools
    """By snapshot: whether a branch is overloaded."""


@stored
@dataclass(frozen=True, eq=False)
class Dispatch:
    """Some snapshots' outputs and DC link flows. Only an optimised dispatch has prices."""

    output_mw: Floats
    link_mw: Floats
    prices: Prices | None = None
    is_measured: bool = False
    """Whether the branch flows are the scenario's own, and not those of the DC model."""
    ac: AcDispatch | None = None
    """Under `ac_opf`. The outputs above are then its own, scaled to demand."""

    def bus_prices(self, model: DcModel, columns: Ints) -> Floats | None:
        if self.ac:
            return self.ac.price[:, columns]
        return self.prices.at_buses(model, columns) if self.prices else None

    @property
    def priced_output_mw(self) -> Floats:
        """The outputs that its cost and its prices go with."""
        return self.ac.output_mw if self.ac else self.output_mw
