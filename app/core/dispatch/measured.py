"""Mode `measured`: injections and branch flows exactly as the scenario gives them."""

import numpy as np

from app.core.arrays import Ints, slabs
from app.core.dispatch.options import Dispatch
from app.core.ids import name_some
from app.core.network.profile import Profile
from app.core.outcomes import Notice, StudyError
from app.core.powerflow.peaks import first_largest


def measured_dispatch(profile: Profile, snapshots: Ints) -> Dispatch:
    """Nothing is balanced: what generation and demand differ by is the losses."""
    output_mw = profile.plus_fixed_mw(profile.given_output_mw(snapshots), snapshots)
    return Dispatch(output_mw, profile.scheduled_link_mw(snapshots), is_measured=True)


def check_measurements(profile: Profile) -> list[Notice]:
    """Raise StudyError unless every branch in service has a flow in every snapshot."""
    ids = profile.network.branches.ids
    is_lacking, is_incomplete = np.zeros(len(ids), dtype=bool), np.zeros(profile.count)
    has_output = False
    for part in slabs(profile.count, len(ids)):
        snapshots = np.arange(part.start, part.stop)
        missing = np.isnan(profile.measured_flow_mw(snapshots))
        is_lacking |= missing.any(axis=1)
        is_incomplete[part] = missing.any(axis=0)
        has_output = has_output or bool(measured_dispatch(profile, snapshots).output_mw.any())
    if is_lacking.any():
        names = name_some(ids[k] for k in np.flatnonzero(is_lacking))
        first = profile.scenario.ids[first_largest(is_incomplete, profile.precedence)]
        raise StudyError(
            f"Branch {names} is in service but has no measured flow. Flows are missing in "
            f"{is_incomplete.sum():,.0f} of {profile.count:,} snapshots, first in '{first}'. "
            "Give them in flow_mw, or choose another dispatch mode."
        )
    if has_output or not profile.network.generators.ids:
        return []
    message = "No generator has an output_mw, so all of them count as idle in every snapshot."
    return [Notice("no_measured_output", message)]
