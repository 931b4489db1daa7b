"""Telling beforehand that a run will take minutes, where most take seconds."""

from collections.abc import Iterator

from app.core.allocation.choices import Choices, Impact, SnapshotRule, Usage
from app.core.ids import name_some
from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.core.study.plan import element_count
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid

_SLOW_USE_CELLS = 10**10
"""Branches times users times snapshots that take one core about a minute."""
_SLOW_DISPATCH_CELLS = 10**12
"""The same for snapshots times the square of the grid's size."""


def _visits_every_user_in_every_snapshot(choices: Choices) -> bool:
    if choices.snapshot is not SnapshotRule.WEIGHTED_AVERAGE:
        return choices.snapshot.spans_year
    is_linear = choices.impact is Impact.MARGINAL and not choices.distributed_reference
    return not (choices.usage.follows_flows or (choices.usage is Usage.MARGINAL and is_linear))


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
    if (
        options.dispatch.mode.optimises
        and count * element_count(network) ** 2 > _SLOW_DISPATCH_CELLS
    ):
        yield Notice(
            "slow_run",
            f"Dispatching {count:,} snapshots of {network.bus_count:,} buses can take minutes or "
            "more. Fewer monitored branches, or a scenario of load blocks, is quicker.",
        )
