"""Whether every island can balance in every snapshot, and what it takes."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, Ints, ratio, slabs
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.highs import LinearProgram
from app.core.dispatch.offers import lowest_output_mw, minimum_mw
from app.core.dispatch.options import Commitment, DispatchOptions, Mode
from app.core.ids import name_some
from app.core.network.capacity import needs_real_capacity
from app.core.network.profile import Profile
from app.core.network.topology import find_islands
from app.core.outcomes import Notice, StudyError
from app.core.powerflow.dc import DcModel
from app.core.powerflow.peaks import first_largest
from app.core.tolerances import GIVEN_SCALING, IDLE_MW, LIMIT_MW, TIE_MW


def check_balance(model: DcModel, profile: Profile, options: DispatchOptions) -> list[Notice]:
    """Raise StudyError unless every island can balance in every snapshot."""
    has_minimums = options.commitment is Commitment.GIVEN
    gap_mw, scaling = np.zeros(profile.count), np.zeros(profile.count)
    worst_island = np.zeros(profile.count, dtype=np.int64)
    trim = np.zeros(len(model.network.links.ids))
    is_assumed = model.network.generators.max_mw_assumed
    is_misused = np.zeros_like(is_assumed)
    for balance, snapshots in _alike_in_islands(model, profile, options.mode):
        need_mw = balance.need_mw(snapshots)
        pattern_mw, _, is_given = balance.output_pattern(snapshots)
        supply_mw = balance.by_generator @ pattern_mw
        least_mw = np.zeros_like(need_mw)
        if has_minimums or (options.mode.optimises and model.network.bands.is_bid.any()):
            floor_mw = minimum_mw(model.network, pattern_mw) * has_minimums
            least_mw = balance.by_generator @ lowest_output_mw(profile, snapshots, floor_mw)
        if is_assumed.any() and not options.mode.optimises:
            is_scaled = (~is_given & (need_mw > IDLE_MW))[balance.generator_island]
            is_misused |= is_assumed & (is_scaled & (pattern_mw > 0)).any(axis=1)
        most_mw = np.where(is_given, np.inf, supply_mw)
        gaps_mw = _gaps_mw(balance, snapshots, need_mw, least_mw, most_mw)
        worst_island[snapshots] = np.abs(gaps_mw).argmax(axis=0)
        gap_mw[snapshots] = gaps_mw[worst_island[snapshots], np.arange(len(snapshots))]
        change = ratio(np.abs(need_mw - supply_mw), supply_mw, IDLE_MW)
        scaling[snapshots] = (change * is_given).max(axis=0)
        trim = np.maximum(trim, balance.link_trim(snapshots).max(axis=1))

    if is_misused.any():
        use = "Mode 'scaled'" if options.mode is Mode.SCALED else "An island with no given output"
        raise StudyError(f"{needs_real_capacity(use, model.network, is_misused)}.")
    if (unbalanced := np.abs(gap_mw) > LIMIT_MW).any():
        worst = first_largest(np.abs(gap_mw), profile.precedence)
        balance = IslandBalance(DcModel(profile.at(worst).network), profile, options.mode)
        topology = profile.conditions.topology
        alike = np.flatnonzero(unbalanced & (topology == topology[worst]))
        _refuse_unreachable_load(balance, alike, worst)
        raise StudyError(
            _describe_place(balance, worst, int(worst_island[worst]))
            + _describe_gap(float(gap_mw[worst]), has_minimums, profile.has_fixed_schedules)
            + f" {unbalanced.sum():,} of {profile.count:,} snapshots cannot be balanced."
        )
    return _scaling_notices(profile, scaling) + _trim_notices(model.network.links.ids, trim)


def _alike_in_islands(
    model: DcModel, profile: Profile, mode: Mode
) -> Iterator[tuple[IslandBalance, Ints]]:
    """Slabs of snapshots. Few planned outages change the islands, and only those matter here."""
    is_usual, parts = np.ones(profile.count, dtype=bool), []
    for snapshot, members in profile.conditions.by_topology(np.arange(profile.count)):
        network = profile.at(snapshot).network
        if not np.array_equal(find_islands(network), model.island):
            is_usual[members] = False
            parts.append((snapshot, members))
    for first, members in [(None, np.flatnonzero(is_usual)), *parts]:
        own = model if first is None else DcModel(profile.at(first).network)
        balance = IslandBalance(own, profile, mode)
        for part in slabs(len(members), len(model.network.user_ids), 2**19):
            yield balance, members[part]


def _trim_notices(link_ids: Sequence[str], trim: Floats) -> list[Notice]:
    if not (trimmed := np.flatnonzero(trim > 1e-9).tolist()):
        return []
    message = (
        f"The schedule of DC link {name_some(link_ids[link] for link in trimmed)} was lowered by "
        f"up to {trim.max():.2%}, to what the island that it feeds can take."
    )
    return [Notice("link_schedule_lowered", message)]


def _scaling_notices(profile: Profile, scaling: Floats) -> list[Notice]:
    if not (scaled := scaling > GIVEN_SCALING + 1e-12).any():
        return []
    worst = first_largest(scaling * 1e3, profile.precedence)
    message = (
        f"Given outputs were scaled by more than {GIVEN_SCALING:.0%} to meet demand in "
        f"{scaled.sum():,} of {profile.count:,} snapshots, by up to {scaling[worst]:.1%} in "
        f"snapshot '{profile.scenario.ids[worst]}'."
    )
    return [Notice("outputs_scaled", message)]


def _gaps_mw(
    balance: IslandBalance, snapshots: Ints, need_mw: Floats, least_mw: Floats, most_mw: Floats
) -> Floats:
    """Shortfall (positive) or surplus (negative) left when the free DC links help all they can."""
    gaps_mw = need_mw - np.clip(need_mw, least_mw, most_mw)
    links = np.flatnonzero(balance.is_free_link)
    if not len(links) or not (imports := balance.link_imports[:, links]).count_nonzero():
        return gaps_mw

    count = len(need_mw)
    own = sparse.eye_array(count)
    back_mw, forth_mw = balance.link_leeway_mw(snapshots)
    program = LinearProgram(
        cost=np.r_[np.zeros(len(links) + count), np.ones(2 * count)],
        matrix=sparse.hstack([imports, own, own, -own]).toarray(),
    )
    for column in np.flatnonzero(np.abs(gaps_mw).max(axis=0) > LIMIT_MW):
        program.bound_columns(
            np.r_[back_mw[:, column], least_mw[:, column], np.zeros(2 * count)],
            np.r_[forth_mw[:, column], most_mw[:, column], np.full(2 * count, np.inf)],
        )
        solution = program.solve(need_mw[:, column], need_mw[:, column])
        assert solution is not None
        short_mw, over_mw = np.reshape(solution[0][-2 * count :], (2, count))
        gaps_mw[:, column] = short_mw - over_mw
    return gaps_mw


def _refuse_unreachable_load(balance: IslandBalance, snapshots: Ints, worst: int) -> None:
    network, island = balance.model.network, balance.model.island
    links, generators, loads = network.links, network.generators, network.loads
    sources = np.concatenate(
        [
            generators.bus[generators.in_service],
            links.from_bus[links.in_service],
            links.to_bus[links.in_service],
        ]
    )
    cut_off = ~np.isin(island[loads.bus], island[sources])
    stranded = np.zeros(len(loads.ids), dtype=bool)
    for part in slabs(len(snapshots) * bool(cut_off.any()), len(loads.ids)):
        short = balance.need_mw(snapshots[part]) > LIMIT_MW
        drawing = balance.profile.load_mw(snapshots[part]) > 0
        stranded |= cut_off & (drawing & short[island[loads.bus]]).any(axis=1)
    if stranded.any():
        buses = name_some((network.buses.ids[bus] for bus in np.unique(loads.bus[stranded])), 20)
        if off := _switched_off(balance):
            raise StudyError(
                f"In snapshot '{balance.profile.scenario.ids[worst]}'{off} no generator or DC link "
                f"can reach the load at bus {buses}. Correct the outage plan, or give that load "
                "0 MW while it is cut off."
            )
        raise StudyError(
            f"No generator or DC link can reach the load at bus {buses}. "
            "Connect it with a branch that is in service, or remove the load."
        )


def _switched_off(balance: IslandBalance) -> str:
    own, now = balance.profile.network, balance.model.network
    off = [
        *compress(own.branches.ids, own.branches.in_service & ~now.branches.in_service),
        *compress(own.links.ids, ~now.links.in_service),
    ]
    return f", with {name_some(off)} out of service," if off else ""


def _describe_place(balance: IslandBalance, snapshot: int, island: int) -> str:
    model = balance.model
    place = f"In snapshot '{balance.profile.scenario.ids[snapshot]}'{_switched_off(balance)}"
    if model.island_count > 1:
        buses = [model.network.buses.ids[bus] for bus in np.flatnonzero(model.island == island)]
        place = f"{place.rstrip(',')}, in the island of bus {name_some(buses, 3)},"
    return place


def _describe_gap(gap_mw: float, has_minimums: bool, has_fixed: bool) -> str:
    amount = f"{abs(gap_mw):.3f}" if abs(gap_mw) >= TIE_MW else f"{abs(gap_mw):.6f}"
    amount = amount.rstrip("0").rstrip(".")
    if gap_mw > 0:
        return f" demand is above the available generation: the shortfall is {amount} MW."
    fixed = " fixed schedules and" * has_fixed
    if has_minimums:
        return (
            f"{fixed} the minimum outputs of the units that are not offline exceed demand by "
            f"{amount} MW; list more units as offline, or use commitment 'merit_order'."
        )
    fixed = " fixed schedules," * has_fixed
    return f"{fixed} negative loads and scheduled DC imports exceed demand by {amount} MW."
