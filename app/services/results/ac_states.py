"""A snapshot's AC power flow, on any run whose network has the data."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Floats
from app.core.dispatch.options import Mode
from app.core.ids import name_some
from app.core.network.model import Network
from app.core.powerflow.sensitivity import Sensitivity
from app.schemas.ac_states import AcStateResult
from app.schemas.problems import Fault, refuse_if_any
from app.services.common.finished_run import FinishedRun


def ac_obstacles(network: Network, mode: Mode) -> Iterator[str]:
    branches, units, buses = network.branches, network.generators, network.buses
    if mode is Mode.MEASURED:
        yield "An AC power flow cannot go with measured flows. Choose another dispatch mode"
    if np.isnan(network.loads.mvar).all() and network.loads.ids:
        yield "An AC power flow needs the loads' mvar. Add it, or import the grid again"
    for text, ids, is_faulty in (
        ("r_pu for branch", branches.ids, np.isnan(branches.r_pu) & branches.carries_flow),
        (
            "min_mvar no higher than max_mvar for generator",
            units.ids,
            (units.min_mvar > units.max_mvar) & units.in_service,
        ),
        (
            "min_voltage_pu no higher than max_voltage_pu for bus",
            buses.ids,
            buses.min_voltage_pu > buses.max_voltage_pu,
        ),
    ):
        if len(faulty := np.flatnonzero(is_faulty)):
            yield f"An AC power flow needs {text} {name_some(ids[each] for each in faulty)}"


def require_ac(run: FinishedRun, location: str) -> None:
    obstacles = ac_obstacles(run.year.network, run.options.dispatch.mode)
    refuse_if_any("The request", (Fault(location=location, message=each) for each in obstacles))


def get_ac_state(run: FinishedRun, snapshot_id: str | None) -> AcStateResult:
    year, snapshot = run.year, run.snapshot(snapshot_id)
    network = year.network
    require_ac(run, "run_id")
    state = year.in_ac(year.moments(np.array([snapshot]))).ac
    voltage, sensitivity = state.solution.voltage, Sensitivity(state, 0)

    def by_id(ids: list[str], values: Floats) -> dict[str, float]:
        return dict(zip(ids, (values.ravel() + 0.0).tolist(), strict=True))

    powers: dict[str, dict[str, float]] = {}
    for name, ids, mva in (
        ("injection", network.user_ids, state.injection_mva),
        ("from", network.branches.ids, state.end_flows_mva[0]),
        ("to", network.branches.ids, state.end_flows_mva[1]),
    ):
        powers |= {f"{name}_mw": by_id(ids, mva.real), f"{name}_mvar": by_id(ids, mva.imag)}
    return AcStateResult(
        snapshot=year.profile.scenario.ids[snapshot],
        voltage_pu=by_id(network.buses.ids, np.abs(voltage)),
        angle_deg=by_id(network.buses.ids, np.degrees(np.angle(voltage + 0))),
        rpaf=by_id(network.loads.ids, sensitivity.reactive_adjustment_factors()),
        reactive_support_mvar=by_id(network.loads.ids, sensitivity.reactive_support_mvar()),
        loss_mw=state.loss_mw.sum(),
        **powers,
    )
