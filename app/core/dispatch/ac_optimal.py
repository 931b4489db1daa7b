"""The AC optimal power flow in polar form, by IPOPT's interior-point method through CasADi.

    minimise    sum(price * band) + overload_price * sum(overload)
    subject to  each bus's MW and MVAr balance, the voltage and MVAr limits,
                |S| <= rating + overload at both ends of each monitored branch

The optimum is local. Each snapshot starts from the same flat point, and ties are shared by a small
quadratic term. Variables are per unit.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, Ints, ratio, summing_matrix
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.offers import band_fill_mw, lowest_output_mw, minimum_mw, usable_mw
from app.core.dispatch.options import AcDispatch, Commitment, Dispatch, DispatchOptions
from app.core.ids import positions
from app.core.interrupt import checkpoint
from app.core.network.profile import Profile
from app.core.outcomes import StudyError
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_schedule import ac_schedule, holds_voltage
from app.core.powerflow.dc import DcModel
from app.core.tolerances import IDLE_MW, OVERLOAD_MW

NEEDS_EXTRA = "Mode 'ac_opf' needs IPOPT. Install it with: pip install 'gridtoll[acopf]'"

_TIE_SLOPE = 1e-4
"""What a band's price rises by over its width."""
_VOLTAGE_TIE = 1e-3
"""Per hour, for a voltage 1 pu from nominal."""
_AT_BOUND_MW = 1e-4
_IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 0,
    "max_iter": 500,
}


def is_installed() -> bool:
    return find_spec("casadi") is not None


def _program(model: AcModel, options: DispatchOptions, rated: Ints, width_mw: Floats) -> Any:
    """Over angles, voltages, the bands and links, and overloads. Its rows are each bus's MW and
    MVAr beyond what those give, and then the limits. Its parameters are the ratings."""
    import casadi

    network, base = model.network, model.network.base_mva
    bands, count = network.bands, network.bus_count
    sizes = count, count, len(width_mw), len(rated)
    angle, size, chosen, overload = (casadi.SX.sym("x", each) for each in sizes)

    def times(matrix: sparse.csr_array, vector: Any) -> Any:
        matrix = sparse.csc_matrix(matrix, copy=True)
        matrix.sum_duplicates()
        return casadi.mtimes(casadi.DM(matrix), vector)

    real, imag = size * casadi.cos(angle), size * casadi.sin(angle)

    def power(at: sparse.csr_array, y: sparse.csr_array) -> tuple[Any, Any]:
        in_phase = times(y.real, real) - times(y.imag, imag)
        across = times(y.real, imag) + times(y.imag, real)
        e, f = times(at, real), times(at, imag)
        return e * in_phase + f * across, f * in_phase - e * across

    mw, mvar = power(sparse.eye_array(count, format="csr"), model.y_bus)
    of_bands = summing_matrix(network.generators.bus[bands.generator], count)
    rows = [times(sparse.hstack([of_bands, network.links_to_buses]), chosen) - mw, mvar]
    rating = casadi.SX.sym("rating", len(rated))
    for at, y in ((model.at_from, model.y_from), (model.at_to, model.y_to)):
        p, q = power(at[rated], y[rated])
        rows.append((p**2 + q**2 - (rating + overload) ** 2) / (2 * rating))
    price = np.r_[bands.price, np.zeros(len(network.links.ids))]
    slope = _TIE_SLOPE * base / np.maximum(width_mw, 1)
    cost = casadi.dot(casadi.DM(price) + casadi.DM(slope / 2) * chosen, chosen)
    cost += options.overload_price * casadi.sum1(overload)
    problem = {
        "x": casadi.vertcat(angle, size, chosen, overload),
        "p": rating,
        "f": base * cost + _VOLTAGE_TIE * casadi.sumsqr(size - 1),
        "g": casadi.densify(casadi.vertcat(*rows)),
    }
    return casadi.nlpsol("ac_opf", "ipopt", problem, {"ipopt": _IPOPT, "print_time": False})


def _ranges_mw(
    balance: IslandBalance, options: DispatchOptions, snapshots: Ints
) -> tuple[Floats, Floats]:
    """(bands and then links x snapshots): the least and the most of each."""
    profile, network = balance.profile, balance.model.network
    most_mw = usable_mw(profile, snapshots)
    least_mw = minimum_mw(network, most_mw) * (options.commitment is Commitment.GIVEN)
    outputs = lowest_output_mw(profile, snapshots, least_mw), most_mw
    ends = []
    for output_mw, leeway_mw in zip(outputs, balance.link_leeway_mw(snapshots), strict=True):
        link_mw = balance.scheduled_link_mw(snapshots)
        link_mw[balance.is_free_link] += leeway_mw
        ends.append(np.concatenate([band_fill_mw(network, output_mw), link_mw]))
    return ends[0], ends[1]


def ac_optimal_dispatch(
    dc: DcModel, profile: Profile, options: DispatchOptions, snapshots: Ints
) -> Dispatch:
    if not is_installed():
        raise StudyError(f"{NEEDS_EXTRA}.")
    model, balance, network = AcModel(dc), IslandBalance(dc, profile, options.mode), dc.network
    branches, buses, count, base = (
        network.branches,
        network.buses,
        dc.network.bus_count,
        network.base_mva,
    )
    is_monitored = positions(branches.ids, options.monitored or ()) >= 0
    is_monitored |= options.monitored is None
    rating_mw = profile.conditions.ratings(snapshots).rating_mw + np.zeros(len(snapshots))
    is_rated = np.isfinite(rating_mw)
    rated = np.flatnonzero(is_monitored & branches.carries_flow & is_rated.any(axis=1))
    rating_pu = np.where(is_rated, rating_mw / base, 1)[rated]
    leeway = np.where(is_rated, 0, np.inf)[rated]
    links, band_count = network.links, len(network.bands.price)
    width_mw = np.r_[
        network.bands.width_mw, np.where(balance.is_free_link, links.max_mw - links.min_mw, 1)
    ]
    program = _program(model, options, rated, width_mw)

    least_mw, most_mw = _ranges_mw(balance, options, snapshots)
    fixed_mw = profile.fixed_output_mw(snapshots)
    given = ac_schedule(model, profile, snapshots, fixed_mw, np.zeros_like(least_mw[band_count:]))
    holds = holds_voltage(model, profile.is_online(snapshots))
    has_unit = network.users_to_buses[:, : len(fixed_mw)] @ (1.0 * holds) > 0
    is_pinned = given.is_dead | (given.is_held & ~has_unit)
    # Where neither a unit nor a link can move, whatever holds the voltage covers the losses.
    moves = abs(network.links_to_buses) @ (most_mw - least_mw)[band_count:] + has_unit
    is_unbalanced = is_pinned & (model.by_island(moves) == 0)

    def within(free: Any, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        return np.where(free, -np.inf, least), np.where(free, np.inf, most)

    found, price = (
        np.zeros((2 * count + len(width_mw) + len(rated), len(snapshots))),
        np.zeros(has_unit.shape),
    )
    for t, snapshot in enumerate(snapshots.tolist()):
        checkpoint()
        own, zeros, pinned = given.injection_mva[:, t] / base, np.zeros(len(rated)), is_pinned[:, t]
        angle = within(~(model.is_angle_reference | given.is_dead[:, t]), *np.zeros((2, count)))
        size = [np.where(pinned, 1, pu) for pu in (buses.min_voltage_pu, buses.max_voltage_pu)]
        mw = within(is_unbalanced[:, t], -own.real, -own.real)
        limits = (np.where(has_unit[:, t], q[:, t], 0) for q in (given.min_mvar, given.max_mvar))
        mvar = within(pinned, *(own.imag + each / base for each in limits))
        chosen = least_mw[:, t] / base, most_mw[:, t] / base
        start = (
            dc.angles_rad(np.zeros((count, 1)))[:, 0],
            np.clip(1, *size),
            np.mean(chosen, axis=0),
        )
        result = program(
            x0=np.concatenate([*start, zeros]),
            p=rating_pu[:, t],
            lbx=np.r_[angle[0], size[0], chosen[0], zeros],
            ubx=np.r_[angle[1], size[1], chosen[1], zeros + np.inf],
            lbg=np.r_[mw[0], mvar[0], zeros - np.inf, zeros - np.inf],
            ubg=np.r_[mw[1], mvar[1], leeway[:, t], leeway[:, t]],
        )
        if not program.stats()["success"]:
            rows = result["g"].full()[: 2 * count, 0]
            missing = np.abs(rows - np.clip(rows, np.r_[mw[0], mvar[0]], np.r_[mw[1], mvar[1]]))
            raise StudyError(
                f"ac_opf finds no dispatch for snapshot '{profile.scenario.ids[snapshot]}' within "
                f"the limits on voltages and MVAr: {base * missing.max():,.3f} MVA do not balance "
                f"at bus '{buses.ids[missing.argmax() % count]}'. Widen the limits near it, and "
                "check that the offers cover the losses too."
            )
        found[:, t], price[:, t] = (
            result["x"].full()[:, 0],
            -result["lam_g"].full()[:count, 0] / base,
        )

    _, size_pu, chosen_mw, overload = np.split(found, np.cumsum([count, count, len(width_mw)]))
    chosen_mw = chosen_mw * base
    # An interior point stops just short of its bounds, and a unit that is off must give nothing.
    for bound_mw in (least_mw, most_mw):
        chosen_mw = np.where(np.abs(chosen_mw - bound_mw) < _AT_BOUND_MW, bound_mw, chosen_mw)
    output_mw = summing_matrix(network.bands.generator, len(fixed_mw)) @ chosen_mw[:band_count]
    is_penalised = (overload * base > OVERLOAD_MW).sum(axis=0) > 0
    ac = AcDispatch(output_mw + fixed_mw, chosen_mw[band_count:], size_pu, price, is_penalised)
    lossless_mw, link_mw = _scaled_to_demand(balance, snapshots, output_mw, ac.link_mw, fixed_mw)
    return Dispatch(lossless_mw + fixed_mw, link_mw, ac=ac)


def _scaled_to_demand(
    balance: IslandBalance, snapshots: Ints, output_mw: Floats, link_mw: Floats, fixed_mw: Floats
) -> tuple[Floats, Floats]:
    """The lossless dispatch. In an island that generates too little to give way, imports do."""
    positive_mw, imports = np.maximum(output_mw, 0), balance.link_imports
    need_mw = balance.by_load @ balance.profile.load_mw(snapshots)
    need_mw -= balance.by_generator @ (output_mw - positive_mw + fixed_mw)
    into, out_of = imports.maximum(0), (-imports).maximum(0)
    for _ in range(len(link_mw)):
        imports_mw = into @ np.maximum(link_mw, 0) + out_of @ np.maximum(-link_mw, 0)
        surplus = ratio(np.maximum(imports @ link_mw - need_mw, 0), imports_mw, IDLE_MW)
        link_mw = link_mw * (1 - np.where(link_mw > 0, into.T @ surplus, out_of.T @ surplus))
    left_mw = np.maximum(need_mw - imports @ link_mw, 0)
    scale = ratio(left_mw, balance.by_generator @ positive_mw, IDLE_MW)[balance.generator_island]
    return output_mw + positive_mw * (scale - 1), link_mw
