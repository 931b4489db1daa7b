"""The meter of each usage rule."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.core.allocation.choices import Choices, Side, Usage
from app.core.allocation.usage.ac_shifts import AcFactorsMeter, AcMarginalMeter
from app.core.allocation.usage.ac_tracing import MvaTracingMeter
from app.core.allocation.usage.commons import CommonsMeter
from app.core.allocation.usage.factors import FactorsMeter
from app.core.allocation.usage.marginal import MarginalMeter
from app.core.allocation.usage.meter import Meter
from app.core.allocation.usage.tracing import TracingMeter
from app.core.allocation.year import Moments

METERS: dict[Usage, type[Meter]] = {
    Usage.FACTORS: FactorsMeter,
    Usage.TRACING: TracingMeter,
    Usage.COMMONS: CommonsMeter,
    Usage.MARGINAL: MarginalMeter,
}
_AC_METERS: dict[Usage, type[Meter]] = METERS | {
    Usage.FACTORS: AcFactorsMeter,
    Usage.MARGINAL: AcMarginalMeter,
}


def meter_kind(choices: Choices) -> type[Meter]:
    if choices.counts_mvar and choices.usage is Usage.TRACING:
        return MvaTracingMeter
    return (_AC_METERS if choices.is_ac else METERS)[choices.usage]


def meters(
    choices: Choices, side: Side, moments: Moments, user: int | Sequence[int] | None = None
) -> Iterator[Meter]:
    """Meters that between them cover the snapshots, or just those in which `user`, or any of
    several, has MW."""
    wanted, kind = None if user is None else np.atleast_1d(user), meter_kind(choices)
    for alike in moments.by_topology():
        seen = alike.year.seen_by(choices, alike)
        if wanted is not None:
            seen = seen.only(np.flatnonzero(side.mw(seen.injection_mw[wanted]).any(axis=0)))
        for batch in seen.batches(kind.batch_cells):
            meter = kind(choices, side, batch)
            if len(meter.users) and (wanted is None or np.isin(wanted, meter.users).any()):
                yield meter
