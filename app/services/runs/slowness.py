"""Telling beforehand that a run will take minutes, where most take seconds."""

from collections.abc import Iterator

from app.core.allocation.choices import Choices, FlowModel, Impact, SnapshotRule, Usage
from app.core.dispatch.options import Mode
from app.core.ids import name_some
from app.core.network.conditions import Conditions
from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.core.study.plan import element_count
from app.core.tariff.losses import LossMethod
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid

_SLOW_USE_CELLS = 10**10
"""Branches times users times snapshots that take one core about a minute."""
_SLOW_DISPATCH_CELLS = 10**12
"""The same for snapshots times the square of the grid's size."""
_SLOW_AC_OPF_CELLS, _SLOW_NEWTON_CELLS = 50_000, 5_000_000
"""And for snapshots times buses."""
_SLOW_TOPOLOGIES = 1000


def _visits_every_user_in_every_snapshot(choices: Choices) -> bool:
    if choices.snapshot is not SnapshotRule.WEIGHTED_AVERAGE:
        return choices.snapshot.spans_year
    if choices.is_ac:
        return choices.counts_mvar or not choices.usage.follows_flows
    is_linear = choices.impact is Impact.MARGINAL and not choices.distributed_reference
    return not (choices.usage.follows_flows or (choices.usage is Usage.MARGINAL and is_linear))


def _slow_in_ac(options: RunOptions, cells: int) -> str | None:
    """The option for which no two snapshots share a Jacobian, if there are many."""
    tariff = options.to_tariff()
    losses = tariff.losses if tariff.losses and tariff.losses.flow_model is FlowModel.AC else None
    if options.dispatch.mode is Mode.AC_OPF and cells > _SLOW_AC_OPF_CELLS:
        return "ac_opf"
    if cells <= _SLOW_NEWTON_CELLS:
        return None
    if losses and losses.method is LossMethod.MARGINAL:
        return "marginal AC losses"
    spans_year = losses or any(method.is_ac and method.spans_year for method in tariff.methods)
    return "reactive_limits" if spans_year and options.dispatch.reactive_limits else None


def slowness(options: RunOptions, grid: Grid, scenario: Scenario) -> Iterator[Notice]:
    network, count = grid.network, len(scenario.ids)
    branches, users = len(network.branches.ids), len(network.user_ids)
    slow = [
        method.name
        for method in options.to_tariff().methods
        if method.choices and _visits_every_user_in_every_snapshot(method.choices)
    ]
    if len(slow) * branches * users * count > _SLOW_USE_CELLS:
        yield Notice(
            "slow_run",
            f"Under {name_some(slow)}, each of {users:,} users is measured on {branches:,} "
            f"branches in {count:,} snapshots, which takes minutes or more. Another snapshot "
            "rule, or a scenario of load blocks, is far quicker.",
        )
    if (why := _slow_in_ac(options, count * network.bus_count)) is not None:
        yield Notice(
            "slow_run",
            f"Under {why}, each of {count:,} snapshots of {network.bus_count:,} buses is solved by "
            "itself, which takes minutes or more. A scenario of load blocks is far quicker.",
        )
    if (
        options.dispatch.mode.optimises
        and count * element_count(network) ** 2 > _SLOW_DISPATCH_CELLS
    ):
        yield Notice(
            "slow_run",
            f"Dispatching {count:,} snapshots of {network.bus_count:,} buses can take minutes or "
            "more. Fewer monitored branches, or a scenario of load blocks, is quicker.",
        )
    if (topologies := Conditions(network, scenario).topology.max() + 1) > _SLOW_TOPOLOGIES:
        yield Notice(
            "slow_run",
            f"The planned outages make {topologies:,} topologies, and each is dispatched apart, "
            "which takes minutes or more. Outages that begin and end at midnight make fewer.",
        )
