"""Distribution factors as tables, one row for each chosen branch."""

from collections.abc import Callable

import numpy as np

from app.core.allocation.choices import Capacity, Choices, Counterflow, Side, SnapshotRule, Usage
from app.core.allocation.usage.factors import FactorsMeter
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.sensitivity import Sensitivity

_FACTORS = Choices(Usage.FACTORS, SnapshotRule.SYSTEM_PEAK, Counterflow.REVERSE, Capacity.RATING)


def ptdf(model: DcModel, branches: Ints, reference: int | None) -> Floats:
    """H: the flow for 1 MW from each bus to the reference; in other islands, to their lowest id."""
    return against_reference(model, model.ptdf_transposed(branches).T, reference)


def against_reference(model: DcModel, shifts: Floats, reference: int | None) -> Floats:
    """(rows x buses) shift factors, from those against each island's lowest id."""
    if reference is None:
        return shifts
    return shifts - shifts[:, [reference]] * (model.island == model.island[reference])


def jdf(model: DcModel, branches: Ints) -> Floats:
    """Justified factors, H[k] - (H[k, from] + H[k, to]) / 2: the same for any reference."""
    shifts, ends = ptdf(model, branches, None), model.network.branches
    rows, start = np.arange(len(branches)), ends.from_bus[branches]
    middle = (shifts[rows, start] + shifts[rows, ends.to_bus[branches]]) / 2
    return shifts - middle[:, None] * (model.island == model.island[start, None])


def lodf(factors: OutageFactors, branches: Ints) -> Floats:
    """L, with a column for every branch: -1 for its own outage, and NaN for that of a bridge."""
    is_live = factors.model.network.branches.carries_flow
    table = np.zeros((len(branches), len(is_live)))
    if len(factors.outages):
        table[:, factors.outages] = factors.rows(branches)
    table[np.arange(len(branches)), branches] = -1.0 * is_live[branches]
    table[:, factors.skipped_bridges] = np.nan
    return table


def generalised_factors(
    year: Year, side: Side, snapshot: int
) -> tuple[Ints, Callable[[Ints], Floats]]:
    """The side's users in a snapshot, and their GGDFs or GLDFs: the flow caused per MW."""
    meter = FactorsMeter(_FACTORS, side, year.moments(np.array([snapshot])))

    def rows(branches: Ints) -> Floats:
        flow_mw = meter.moments.flow_mw[branches, 0]
        return meter.flows_at(branches, np.zeros_like(branches), flow_mw)[0] / meter.user_mw[:, 0]

    return meter.users, rows


def sensitivity_indices(
    year: Year, snapshot: int, of_mvar: bool, per_mvar: bool
) -> Callable[[Ints], Floats]:
    """The change in each AC flow's MW, or its MVAr, for 1 MW, or 1 MVAr, more at each bus."""
    sensitivity = Sensitivity(year.in_ac(year.moments(np.array([snapshot]))).ac, 0)

    def rows(branches: Ints) -> Floats:
        factors = np.split(sensitivity.flow_factors(branches, of_mvar), 2)[per_mvar].T
        return factors.imag if of_mvar else factors

    return rows
