"""How a run is to be dispatched."""

from dataclasses import fields
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.dispatch.options import Commitment, DispatchOptions, Mode
from app.core.network.contingencies import Security
from app.core.storage import stored
from app.schemas.base import Body, Flag, IdSet, NonNegative, Reply

BranchIds = IdSet


@stored
class DispatchBody(Body):
    mode: Mode = Mode.SCOPF
    """`scopf`: least cost, secure against each contingency. `opf`: least cost within the ratings.
    `given`: the outputs that you gave. `scaled`: in proportion to available capacity.
    `measured`: the outputs, loads and branch flows that you gave, with no balancing.
    `ac_opf`: least cost on the AC model, within the ratings and the voltage and MVAr limits."""
    commitment: Commitment = Commitment.NONE
    """`none`: every unit may run from 0 to its available MW. `given`: every unit that is not
    `offline` runs at `min_mw` or more. `merit_order`: the units needed for demand and reserve
    are committed, cheapest first, and run at `min_mw` or more."""
    reserve_mw: NonNegative = 0
    """Under `merit_order`, the spare capacity that each island keeps committed."""
    reserve_largest_unit: Flag = False
    """Under `merit_order`, spare capacity is also at least the largest committed unit."""
    outages: BranchIds | None = None
    """The branches whose outages count, in the dispatch and the sweep. By default all."""
    contingencies: IdSet | None = None
    """Those of the network's own list that count. By default all."""
    generator_outages: Flag = False
    """Also the loss of each generator. The others of its island make it up, by `pickup_mw`."""
    dc_link_outages: Flag = False
    """Also the loss of each DC link."""
    double_circuits: Flag = False
    """Also the loss of each pair of branches with the same two ends."""
    monitored: BranchIds | None = None
    """The branches whose limits bind the dispatch. By default all."""
    overload_price: Annotated[float, Field(strict=True, ge=0.01, le=1e7)] = 10_000
    """Per MW and hour of a branch's worst overload."""
    reactive_limits: Flag = False
    """In an AC power flow, a bus whose units would pass their MVAr limits is fixed at them."""

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        if self.commitment is not Commitment.NONE and not self.mode.optimises:
            raise ValueError(
                f"Mode '{self.mode}' does not choose outputs, so it cannot commit units; "
                "use mode 'scopf' or 'opf', or leave commitment out"
            )
        if self.mode is Mode.AC_OPF and self.commitment is Commitment.MERIT_ORDER:
            raise ValueError("Mode 'ac_opf' takes commitment 'none' or 'given'")
        wants_reserve = self.reserve_mw > 0 or self.reserve_largest_unit
        if wants_reserve and self.commitment is not Commitment.MERIT_ORDER:
            raise ValueError("A reserve is kept only with commitment 'merit_order'")
        for name in (each.name for each in fields(Security)):
            if getattr(self, name) and self.mode is Mode.MEASURED:
                raise ValueError(f"Measured flows say nothing about outages; leave {name} out")
        return self

    def to_options(self) -> DispatchOptions:
        return DispatchOptions(
            mode=self.mode,
            outages=None if self.outages is None else tuple(self.outages),
            monitored=None if self.monitored is None else tuple(self.monitored),
            overload_price=self.overload_price,
            commitment=self.commitment,
            reserve_mw=self.reserve_mw,
            reserve_largest_unit=self.reserve_largest_unit,
            reactive_limits=self.reactive_limits,
            contingencies=None if self.contingencies is None else tuple(self.contingencies),
            generator_outages=self.generator_outages,
            dc_link_outages=self.dc_link_outages,
            double_circuits=self.double_circuits,
        )


@stored
class DispatchUsed(Reply):
    mode: str
    commitment: str
    reserve_mw: float
    reserve_largest_unit: bool
    outages: list[str] | None
    monitored: list[str] | None
    overload_price: float
    reactive_limits: bool = False
    contingencies: list[str] | None = None
    generator_outages: bool = False
    dc_link_outages: bool = False
    double_circuits: bool = False
