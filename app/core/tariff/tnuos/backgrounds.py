"""The two dispatches of the transport model, each of which scales capacity to the peak demand."""

from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from app.core.allocation.tnuos_choices import Technology, TnuosChoices
from app.core.arrays import Floats
from app.core.ids import name_some
from app.core.network.model import Network
from app.core.outcomes import Notice, StudyError
from app.core.powerflow.dc import DcModel
from app.core.tolerances import IDLE_MW


class Background(StrEnum):
    PEAK = "peak"
    YEAR_ROUND = "year_round"


BACKGROUNDS = list(Background)


def installed_mw(network: Network) -> Floats:
    return network.generators.max_mw * network.generators.in_service


def technology_faults(network: Network, choices: TnuosChoices) -> Iterator[str]:
    generators, lacking = network.generators, dict[str | None, list[str]]()
    for unit in np.flatnonzero(generators.in_service).tolist():
        if not choices.technology(name := generators.technology[unit]):
            lacking.setdefault(name, []).append(generators.ids[unit])
    known = ", ".join(choices.technologies)
    for name, ids in lacking.items():
        if name is None:
            yield f"tnuos needs a technology for generator {name_some(ids)}: one of {known}"
        else:
            yield (
                f"tnuos has no technology '{name}', which generator {name_some(ids)} has. Add it "
                f"in a custom method's technologies, as one of {known}"
            )


def technologies(network: Network, choices: TnuosChoices) -> list[Technology | None]:
    """By generator. One that is out of service needs none."""
    if fault := next(technology_faults(network, choices), None):
        raise StudyError(f"{fault}.")
    return [choices.technology(name) for name in network.generators.technology]


def _factors(
    demand_mw: float, fixed_mw: float, variable_mw: float, least: float
) -> tuple[float, float]:
    """What scales the fixed factors, and the variable factor."""
    if variable_mw < IDLE_MW:
        return demand_mw / fixed_mw, 0
    variable = min(max((demand_mw - fixed_mw) / variable_mw, least), demand_mw / variable_mw)
    return ((demand_mw - variable * variable_mw) / fixed_mw if fixed_mw else 1), variable


def output_mw(
    model: DcModel,
    choices: TnuosChoices,
    background: Background,
    load_mw: Floats,
    notices: list[Notice],
) -> Floats:
    """By generator, for the net `load_mw` at each bus. Each island balances by itself."""
    network = model.network
    factors = [getattr(each, background, 0.0) for each in technologies(network, choices)]
    factor, capacity_mw = np.array(factors, dtype=float), installed_mw(network)
    fixed_mw, variable_mw = np.nan_to_num(factor) * capacity_mw, np.isnan(factor) * capacity_mw
    result_mw = np.zeros(len(factor))
    for island, demand_mw in enumerate((model.buses_to_islands @ load_mw).tolist()):
        if demand_mw < IDLE_MW:
            continue
        own = model.island[network.generators.bus] == island
        if fixed_mw[own].sum() + variable_mw[own].sum() < IDLE_MW:
            buses = (network.buses.ids[bus] for bus in np.flatnonzero(model.island == island))
            raise StudyError(
                f"In the {background} background of tnuos, no generator runs in the island of bus "
                f"{name_some(buses)}. Check the technologies, and enter DC links as branches."
            )
        totals = fixed_mw[own].sum(), variable_mw[own].sum()
        scale, variable = _factors(demand_mw, *totals, choices.min_variable_factor)
        result_mw[own] = scale * fixed_mw[own] + variable * variable_mw[own]
    if len(over := np.flatnonzero(result_mw > capacity_mw + IDLE_MW)):
        names = name_some(network.generators.ids[unit] for unit in over)
        message = f"To meet demand in the {background} background, these run above max_mw: {names}."
        notices.append(Notice("background_short", message))
    return result_mw
