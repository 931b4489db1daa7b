"""Between a scenario's snapshots and the core's arrays, and whether it fits a network."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain, compress
from typing import Any

import numpy as np

from app.core.arrays import slabs
from app.core.ids import id_key, name_some, positions
from app.core.network.conditions import Conditions
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides, Placed, Scenario
from app.core.outcomes import Notice
from app.core.tolerances import LIMIT_MW
from app.schemas.base import as_text
from app.schemas.problems import Fault
from app.schemas.scenarios import ScenarioBody, Snapshot
from app.schemas.validation import elements, repeated_ids, validate

MAP_TARGETS = {
    "zone_load_scale": "zone",
    "load_mw": "load",
    "output_mw": "generator",
    "available_mw": "generator",
    "offline": "generator",
    "flow_mw": "branch or DC link",
    "loss_mw": "branch or DC link",
    "fixed_mw": "generator or DC link",
    "out_of_service": "branch or DC link",
    "rating_mw": "branch",
    "emergency_rating_mw": "branch",
}
_LISTS = ("offline", "out_of_service")
_LASTING = ("out_of_service", "rating_mw", "emergency_rating_mw")


def _known_ids(network: Network) -> dict[str, set[str | None]]:
    return {
        "zone": set(network.buses.zone) - {None},
        "load": set(network.loads.ids),
        "generator": set(network.generators.ids),
        "branch": set(network.branches.ids),
        "branch or DC link": {*network.branches.ids, *network.links.ids},
        "generator or DC link": {*network.generators.ids, *network.links.ids},
    }


def ambiguous_ids(network: Network) -> set[str]:
    """Those that `fixed_mw` cannot use, since they name both a generator and a DC link."""
    return set(network.generators.ids) & set(network.links.ids)


def parse_scenario(document: Any, network: Network) -> ScenarioBody:
    """The scenario, or one refusal that lists every fault."""
    faults = chain(repeated_ids(document, "snapshots"), _unknown_elements(document, network))
    return validate(ScenarioBody, document, "The scenario", faults)


def _unknown_elements(document: Any, network: Network) -> Iterator[Fault]:
    known, ambiguous = _known_ids(network), ambiguous_ids(network)
    for location, snapshot in elements(document, "snapshots"):
        for field, kind in MAP_TARGETS.items():
            named = snapshot.get(field)
            for element_id in map(as_text, named if isinstance(named, dict | list) else ()):
                if isinstance(element_id, str) and element_id not in known[kind]:
                    message = f"The network has no {kind} '{element_id:.200}'"
                    yield Fault(location=f"{location}.{field}", message=message)
                elif (
                    field == "fixed_mw" and isinstance(element_id, str) and element_id in ambiguous
                ):
                    message = f"'{element_id}' is both a generator and a DC link; rename one"
                    yield Fault(location=f"{location}.{field}", message=message)


def to_scenario(snapshots: Sequence[Snapshot]) -> Scenario:
    maps = {field: [getattr(s, field) for s in snapshots] for field in MAP_TARGETS}
    maps |= {field: [dict.fromkeys(ids, 1.0) for ids in maps[field]] for field in _LISTS}
    overrides = {field: _overrides(values) for field, values in maps.items()}
    return Scenario(
        ids=[s.id for s in snapshots],
        time_s=np.array([s.time.timestamp() if s.time else np.nan for s in snapshots]),
        hours=np.array([s.hours for s in snapshots], dtype=float),
        load_scale=np.array([s.load_scale for s in snapshots], dtype=float),
        **overrides | {field: overrides[field].folded() for field in _LASTING},
    )


def _overrides(maps: Sequence[Mapping[str, float]]) -> Overrides:
    ids = sorted(set().union(*maps), key=id_key)
    if not ids:
        return Overrides()
    counts = [len(values) for values in maps]
    element = positions(chain.from_iterable(maps), ids)
    value = np.array([value for values in maps for value in values.values()], dtype=float)
    order = np.lexsort((element, np.repeat(np.arange(len(maps)), counts)))
    return Overrides(ids, np.cumsum([0, *counts]), element[order], value[order])


def snapshot_time(scenario: Scenario, index: int) -> datetime | None:
    time_s = scenario.time_s[index]
    return None if np.isnan(time_s) else datetime.fromtimestamp(time_s, UTC)


def to_snapshot(scenario: Scenario, index: int) -> Snapshot:
    maps: dict[str, Any] = {}
    for field in MAP_TARGETS:
        overrides: Overrides = getattr(scenario, field)
        element, _, value = overrides.entries(np.array([index]))
        maps[field] = dict(zip((overrides.ids[e] for e in element), value.tolist(), strict=True))
    maps |= {field: list(maps[field]) for field in _LISTS}
    return Snapshot.model_construct(
        id=scenario.ids[index],
        time=snapshot_time(scenario, index),
        hours=float(scenario.hours[index]),
        load_scale=float(scenario.load_scale[index]),
        **maps,
    )


def fit_notices(scenario: Scenario, network: Network) -> list[Notice]:
    """What of a scenario will not apply, as given, to this network."""
    known, notices = _known_ids(network), []
    for field, kind in MAP_TARGETS.items():
        if unknown := [i for i in getattr(scenario, field).ids if i not in known[kind]]:
            message = f"The scenario's {field} is skipped where the network has no such {kind}"
            notices.append(Notice("not_in_network", f"{message}: {name_some(unknown)}."))

    available = scenario.available_mw
    max_mw = np.r_[network.generators.max_mw, np.inf]
    limit_mw = max_mw[positions(available.ids, network.generators.ids)]
    above = np.unique(available.element[available.value > limit_mw[available.element] + LIMIT_MW])
    if len(above):
        names = name_some(available.ids[element] for element in above)
        message = f"Availability above a generator's max_mw counts as max_mw: {names}."
        notices.append(Notice("availability_capped", message))
    return notices + _fixed_notices(scenario, network) + _rating_notices(scenario, network)


def _rating_notices(scenario: Scenario, network: Network) -> list[Notice]:
    given, ids = scenario.emergency_rating_mw, network.branches.ids
    if not given.ids:
        return []
    conditions, placed = Conditions(network, scenario), Placed(given, ids)
    distinct = np.unique(conditions.season, return_index=True)[1]
    is_raised = np.zeros(len(ids), dtype=bool)
    for part in slabs(len(distinct), len(ids)):
        branch, column, given_mw = placed.entries(distinct[part])
        rating_mw = conditions.ratings(distinct[part]).rating_mw
        is_raised[branch[given_mw < rating_mw[branch, column]]] = True
    if not is_raised.any():
        return []
    message = (
        "An emergency rating below the snapshot's rating, or with none, limits nothing further"
    )
    return [Notice("emergency_rating_raised", f"{message}: {name_some(compress(ids, is_raised))}.")]


def _fixed_notices(scenario: Scenario, network: Network) -> list[Notice]:
    fixed, generators, links = scenario.fixed_mw, network.generators, network.links
    if not fixed.ids:
        return []
    row = positions(fixed.ids, generators.ids + links.ids)[fixed.element]
    # A negative schedule needs no max_draw_mw.
    min_mw = np.r_[np.full(len(generators.ids), -np.inf), links.min_mw, -np.inf][row]
    max_mw = np.r_[generators.max_mw, links.max_mw, np.inf][row]
    is_beyond = (fixed.value < min_mw - LIMIT_MW) | (fixed.value > max_mw + LIMIT_MW)

    snapshots, profile = np.arange(len(scenario.ids)), Profile(network, scenario)
    is_off = np.zeros(len(row), dtype=bool)
    for part in slabs(len(snapshots), len(generators.ids)):
        entries = np.arange(fixed.start[part.start], fixed.start[part.stop])
        is_unit = (row[entries] >= 0) & (row[entries] < len(generators.ids))
        column = fixed.entries(snapshots[part])[1][is_unit]
        kept_mw = profile.fixed_output_mw(snapshots[part])[row[entries[is_unit]], column]
        is_off[entries[is_unit]] = kept_mw != fixed.value[entries[is_unit]]
    findings = {
        ("fixed_beyond_limit", "A fixed schedule is kept though it passes the limit of"): (
            is_beyond & ~is_off
        ),
        ("fixed_but_off", "A unit that is offline or out of service gives 0, not its fixed_mw"): (
            is_off
        ),
    }
    return [
        Notice(code, f"{text}: {name_some(fixed.ids[e] for e in np.unique(fixed.element[found]))}.")
        for (code, text), found in findings.items()
        if found.any()
    ]
