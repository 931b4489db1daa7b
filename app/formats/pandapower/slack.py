"""What pandapower's slack buses give. Its files hold that only as a result, if at all."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from app.core.arrays import Floats, Ints, summing_matrix
from app.core.network.topology import components
from app.core.tolerances import MIN_REACTANCE_PU
from app.formats.models import Element
from app.formats.pandapower.buses import BASE_MVA
from app.formats.reading import Reading
from app.schemas.problems import invalid


def balance_slacks(
    file: str, document: Element, angle_deg: dict[str, float], reading: Reading
) -> None:
    """Set the outputs of the slacks, whose angles are given, to those of the DC power flow.

    An island with no slack is dead, as it is in pandapower.
    """
    slacks = [g for g in document["generators"] if g["id"] in angle_deg and g["in_service"]]
    if not slacks:
        return
    place = {bus: n for n, bus in enumerate(dict.fromkeys(b["id"] for b in document["buses"]))}
    document["reference_bus"] = slacks[0]["bus"]
    branches = [branch for branch in document["branches"] if branch.get("in_service", True)]
    start, end = (
        np.array([place[b[f]] for b in branches], np.int64) for f in ("from_bus", "to_bus")
    )
    island = components(len(place), start, end)
    held = {place[unit["bus"]]: np.radians(angle_deg[unit["id"]]) for unit in reversed(slacks)}
    is_live = np.isin(island, island[list(held)])
    _switch_off(document, {bus for bus, number in place.items() if not is_live[number]}, reading)

    injection_mw = np.zeros(len(place))
    for unit in document["generators"]:
        if unit["in_service"] and unit["id"] not in angle_deg:
            injection_mw[place[unit["bus"]]] += unit["output_mw"]
    for load in document["loads"]:
        injection_mw[place[load["bus"]]] -= load["mw"]
    for link in document["dc_links"]:
        injection_mw[place[link["from_bus"]]] -= link["flow_mw"]
        injection_mw[place[link["to_bus"]]] += link["flow_mw"]

    if len(set(island[list(held)])) == len(held):
        slack_mw = -np.bincount(island, injection_mw).astype(float)[island]
    else:
        slack_mw = _at_held_angles(file, branches, (start, end), injection_mw, held, is_live)
    sharing = Counter(unit["bus"] for unit in slacks)
    for unit in slacks:
        unit["output_mw"] = float(slack_mw[place[unit["bus"]]]) / sharing[unit["bus"]] + 0
    message = "The output of a slack is what balances the DC power flow"
    reading.note("slack_balanced", message, *(unit["id"] for unit in slacks))


def _switch_off(document: Element, dead: set[str], reading: Reading) -> None:
    message = "No slack reaches these, so they are out of service"
    for kind, fields in (("loads", ["bus"]), ("dc_links", ["from_bus", "to_bus"])):
        cut_off = [e["id"] for e in document[kind] if not dead.isdisjoint(map(e.get, fields))]
        reading.note("not_supplied", message, *cut_off)
        document[kind] = [e for e in document[kind] if dead.isdisjoint(map(e.get, fields))]
    for unit in document["generators"]:
        if unit["in_service"] and unit["bus"] in dead:
            reading.note("not_supplied", message, unit["id"])
            unit["in_service"] = False


def _at_held_angles(
    file: str,
    branches: list[Element],
    ends: tuple[Ints, Ints],
    injection_mw: Floats,
    held: dict[int, float],
    is_live: np.ndarray,
) -> Floats:
    """What each bus must add, where an island has several slacks."""
    count = len(injection_mw)
    x_pu = np.array([branch["x_pu"] * branch.get("tap_ratio", 1) for branch in branches])
    mw_per_rad = BASE_MVA / np.where(np.abs(x_pu) < MIN_REACTANCE_PU, MIN_REACTANCE_PU, x_pu)
    shift_rad = np.radians([branch.get("shift_deg", 0) for branch in branches])
    by_bus = summing_matrix(ends[0], count) - summing_matrix(ends[1], count)
    laplacian = (by_bus @ sparse.diags_array(mw_per_rad) @ by_bus.T).tocsr()
    driving_mw = injection_mw + by_bus @ (mw_per_rad * shift_rad)

    angle_rad = np.zeros(count)
    angle_rad[list(held)] = list(held.values())
    if len(free := np.setdiff1d(np.flatnonzero(is_live), list(held))):
        try:
            factors = splu(laplacian[free][:, free].tocsc())
        except RuntimeError:
            raise invalid(file, "The reactances between the slack buses cancel") from None
        angle_rad[free] = factors.solve((driving_mw - laplacian @ angle_rad)[free])
    return laplacian @ angle_rad - driving_mw
