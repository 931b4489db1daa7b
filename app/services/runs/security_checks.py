"""Whether the contingencies that a run asks for can be studied."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress

import numpy as np

from app.core.ids import name_some
from app.core.network.capacity import lacks_capacity
from app.core.network.contingencies import ContingencyTable, double_circuit_count
from app.core.network.scenario import Scenario
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid

_MOST_DOUBLE_CIRCUITS = 100_000


def security_faults(options: RunOptions, grid: Grid, _: Scenario) -> Iterator[tuple[str, str]]:
    dispatch, network = options.dispatch, grid.network
    branches, listed = set(network.branches.ids), {each.id for each in network.contingencies}
    for field, kind, known in (
        ("outages", "branch", branches),
        ("monitored", "branch", branches),
        ("contingencies", "contingency", listed),
    ):
        if unknown := [each for each in getattr(dispatch, field) or () if each not in known]:
            yield f"dispatch.{field}", f"The network has no {kind} {name_some(unknown)}"
    if (
        dispatch.double_circuits
        and (count := double_circuit_count(network)) > _MOST_DOUBLE_CIRCUITS
    ):
        message = f"There are {count:,} pairs, more than the limit of {_MOST_DOUBLE_CIRCUITS:,}"
        yield "dispatch.double_circuits", f"{message}. List those that matter as contingencies"
        return

    table = ContingencyTable(network, dispatch.to_options().security)
    further = [each for _, each in table.listed_further()]
    counts = Counter([*branches, *(each.id for each in further)])
    if shared := [name for name, count in counts.items() if count > 1]:
        yield "dispatch", f"Two outages would both be called {name_some(shared)}. Rename one"
    units = network.generators
    is_unknown = lacks_capacity(network) & np.isnan(units.pickup_mw)
    if is_unknown.any() and any(each.generators or each.links for each in further):
        yield (
            "dispatch",
            "A lost injection is made up in proportion to capacity, but max_mw is only assumed for "
            f"generator {name_some(compress(units.ids, is_unknown))}. Give pickup_mw or the real "
            "max_mw, in a variant",
        )
