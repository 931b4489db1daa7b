"""Seeded random networks that are full of ties, and ways of writing one down differently."""

import copy
import random
from contextlib import suppress

from pydantic import ValidationError

from app.core.allocation.choices import Capacity, Counterflow, Impact, SnapshotRule, Usage
from app.schemas.methods import CustomMethod


def as_random(seed):
    """A seed, or a generator such as Hypothesis gives, whose failing cases it can shrink."""
    return seed if isinstance(seed, random.Random) else random.Random(seed)


def random_case(seed, bus_count=None):
    """Round numbers and repeated offers make degenerate dispatches and prices common."""
    rng = as_random(seed)
    count = bus_count or rng.randint(3, 9)
    buses = [str(n) for n in range(1, count + 1)]
    pairs = [(rng.choice(buses[max(0, n - 6) : n]), buses[n]) for n in range(1, count)]
    pairs += [tuple(rng.sample(buses, 2)) for _ in range(rng.randint(count // 3, count))]
    pairs += rng.sample(pairs, rng.randint(0, 2))
    branches = [_branch(rng, f"L{n}", *pair) for n, pair in enumerate(pairs, 1)]
    if rng.random() < 0.3:
        branches[-1]["in_service"] = False

    homes = rng.choices(buses, k=rng.randint(2, count + 2))
    load_buses = rng.choices(buses, k=rng.randint(2, count))
    links = []
    if rng.random() < 0.3:
        links.append(_link(rng, "K1", *rng.sample(buses, 2)))
    islands = [(homes, load_buses)]
    if rng.random() < 0.3:
        branches += [_branch(rng, f"I{n}", "a", "b") for n in range(rng.randint(1, 2))]
        if rng.random() < 0.7:
            links.append(_link(rng, "K2", rng.choice(buses), "b"))
        buses += ["a", "b"]
        islands.append((["a", "b"], ["b", "b"]))

    generators, loads = [], []
    for homes, load_buses in islands:
        first = len(loads)
        for bus in load_buses:
            loads.append({"id": f"D{len(loads) + 1}", "bus": bus, "mw": rng.choice([30, 50, 100])})
        need_mw = sum(load["mw"] for load in loads[first:]) + 60
        for bus in homes:
            max_mw = 50 * (need_mw // (50 * len(homes)) + rng.randint(1, 3))
            generators.append(_generator(rng, f"G{len(generators) + 1}", bus, max_mw))
    if rng.random() < 0.3:
        loads.append({"id": "N1", "bus": buses[1], "mw": -5})

    network = {
        "name": "random",
        "buses": [{"id": bus, "zone": rng.choice("NS")} for bus in buses],
        "branches": branches,
        "dc_links": links,
        "generators": generators,
        "loads": loads,
    }
    return network, [_snapshot(rng, str(n), network) for n in range(1, rng.randint(2, 12))]


def _branch(rng, branch_id, from_bus, to_bus):
    branch = {"id": branch_id, "from_bus": from_bus, "to_bus": to_bus}
    branch |= {
        "x_pu": rng.choice([0.05, 0.1, 0.1, 0.23]),
        "annual_cost": rng.randint(1, 10**8) / 100,
        "length_km": 10 + len(branch_id + from_bus) * ord(to_bus[-1]) % 90,
        "owner": "ABC"[ord(from_bus[-1]) % 3],
    }
    branch["r_pu"] = branch["x_pu"] / 10
    if rng.random() < 0.85:
        branch["rating_mw"] = rng.choice([50, 100, 100, 150, 300])
        branch["emergency_rating_mw"] = branch["rating_mw"] * rng.choice([1, 1, 1.25])
    if rng.random() < 0.1:
        branch |= {"shift_deg": rng.choice([-2, 1.5]), "tap_ratio": rng.choice([0.95, 1.1])}
    return branch


def _link(rng, link_id, from_bus, to_bus):
    link = {"id": link_id, "from_bus": from_bus, "to_bus": to_bus, "annual_cost": 5000}
    return link | {"flow_mw": rng.choice([-10, 10]), "rating_mw": rng.choice([None, 20, 50])}


def _generator(rng, generator_id, bus, max_mw):
    generator = {"id": generator_id, "bus": bus, "max_mw": max_mw, "output_mw": rng.randint(1, 99)}
    price = rng.choice([0, 10, 10, 20, 20, 35])
    if rng.random() < 0.6:
        return generator | {"offer": price}
    bands = [{"mw": 25, "price": price}, {"mw": max_mw - 25, "price": price + rng.choice([0, 10])}]
    return generator | {"offer_bands": bands}


def _snapshot(rng, snapshot_id, network):
    snapshot = {"id": snapshot_id, "hours": rng.choice([1, 10, 500])}
    snapshot["load_scale"] = rng.choice([1, 1, 0.5, round(rng.uniform(0.5, 1), 3)])
    if rng.random() < 0.4:
        snapshot["zone_load_scale"] = {network["buses"][0]["zone"]: rng.choice([0.8, 0.9])}
    if rng.random() < 0.3:
        unit = rng.choice(network["generators"])
        snapshot["available_mw"] = {unit["id"]: unit["max_mw"] - rng.choice([25, 40])}
    return snapshot


def flexible_case(seed):
    """A random case with bids, ranges on its links, and fixed schedules in some snapshots."""
    network, snapshots = random_case(seed)
    rng, buses = random.Random(f"flexible {seed}"), [bus["id"] for bus in network["buses"]]
    units, links = network["generators"], network["dc_links"]
    for unit in rng.sample(units, 2):
        lowest = unit["offer_bands"][0]["price"] if "offer_bands" in unit else unit["offer"]
        unit |= {"max_draw_mw": rng.choice([25, 50]), "bid": lowest - rng.choice([0, 0, 10])}
    for number, bus in enumerate(rng.choices(buses[:3], k=rng.randint(1, 3))):
        bid = {"max_draw_mw": rng.choice([20, 50, 100]), "bid": rng.choice([10, 20, 20, 35, 500])}
        units.append({"id": f"P{number}", "bus": bus, "max_mw": 0, **bid})
    links.append(_link(rng, "K3", *rng.sample(buses, 2)))
    for link in links:
        low, high = rng.choice([(0, 20), (-20, 0), (-5, 20), (5, 15), (-15, -5), (5, 5)])
        link |= {"min_mw": low, "max_mw": high, "flow_mw": rng.choice([low, high]) / 2}
    units.append({"id": "S", "bus": rng.choice(buses), "max_mw": 10})
    for snapshot in snapshots:
        chosen = rng.sample([*links, units[-2]], rng.randint(0, 2))
        snapshot["fixed_mw"] = {e["id"]: rng.choice([-5, 0, 5]) for e in [*chosen, units[-1]]}
        snapshot["offline"] = ["P0"] * (rng.random() < 0.2)
    return network, snapshots


def secured_case(seed, bus_count=None):
    """A random case with contingencies, planned outages and ratings, and the dispatch for them.

    Every bus has a dear unit, so that an outage may split an island.
    """
    flexible = seed % 3 == 0 and not bus_count
    network, snapshots = flexible_case(seed) if flexible else random_case(seed, bus_count)
    rng, units = random.Random(f"secured {seed}"), network["generators"]
    network["loads"] = [load for load in network["loads"] if load["mw"] > 0]
    for bus in (each["id"] for each in network["buses"]):
        own_mw = sum(load["mw"] for load in network["loads"] if load["bus"] == bus)
        dear = {"max_mw": own_mw + 30, "offer": rng.choice([35, 90]), "output_mw": 5}
        units.append({"id": f"R{bus}", "bus": bus, **dear, "pickup_mw": rng.choice([0, 0, 40])})
    for unit in rng.sample(units, 3):
        unit["pickup_mw"] = 0
    branches, links = ([each["id"] for each in network[kind]] for kind in ("branches", "dc_links"))

    def some(ids, *counts):
        return rng.sample(ids, min(rng.choice(counts), len(ids)))

    network["contingencies"] = [
        {
            "id": f"C{n}",
            "branches": some(branches, 1, 2, 2, 3),
            "generators": some([unit["id"] for unit in units], 0, 0, 1, 2),
            "dc_links": some(links, 0, 0, 1),
        }
        for n in range(rng.randint(0, len(branches)))
    ]
    plans = [some(branches + links, 1, 1, 2, 3) for _ in range(3)]
    for snapshot in snapshots:
        snapshot["out_of_service"] = rng.choice([[], *plans])
        snapshot["rating_mw"] = {k: rng.choice([40, 120]) for k in some(branches, 0, 2)}
        snapshot["emergency_rating_mw"] = dict.fromkeys(some(branches, 0, 0, 2), 130)
    flags = ("generator_outages", "dc_link_outages", "double_circuits")
    return network, snapshots, {flag: rng.random() < 0.6 for flag in flags}


def rewritten(network, snapshots, seed, keep_references=False):
    """The same case with rows shuffled, branches turned round and another reference bus.

    Buses, branches and generators are renamed too, which reorders every matrix in the solvers.
    To keep each island's reference, and the winner of tied outages, only generators are.
    Also returns each generator's new name.
    """
    rng = as_random(seed)
    network, snapshots = copy.deepcopy(network), copy.deepcopy(snapshots)

    def rename(kind):
        numbers = rng.sample(range(len(network[kind])), len(network[kind]))
        names = {e["id"]: f"{kind}{n}" for e, n in zip(network[kind], numbers, strict=True)}
        if keep_references and kind != "generators":
            return {old: old for old in names}
        for element in network[kind]:
            element["id"] = names[element["id"]]
        return names

    buses, _, generators = rename("buses"), rename("branches"), rename("generators")
    for asset in network["branches"] + network.get("dc_links", []):
        asset["from_bus"], asset["to_bus"] = buses[asset["from_bus"]], buses[asset["to_bus"]]
        if rng.random() < 0.5:
            asset["from_bus"], asset["to_bus"] = asset["to_bus"], asset["from_bus"]
            for signed in {"shift_deg", "flow_mw"} & asset.keys():
                asset[signed] = -asset[signed]
            if "b_pu" in asset and (tap := asset.get("tap_ratio")):
                asset |= {name: asset[name] * tap**2 for name in ("r_pu", "x_pu")}
                asset |= {"b_pu": asset["b_pu"] / tap**2, "tap_ratio": 1 / tap}
            if "min_mw" in asset:
                asset["min_mw"], asset["max_mw"] = -asset["max_mw"], -asset["min_mw"]
            for fixed in (snapshot.get("fixed_mw", {}) for snapshot in snapshots):
                if asset["id"] in fixed:
                    fixed[asset["id"]] *= -1
    for user in network["generators"] + network["loads"]:
        user["bus"] = buses[user["bus"]]
    for snapshot in snapshots:
        for field in ("available_mw", "fixed_mw"):
            snapshot[field] = {
                generators.get(e, e): mw for e, mw in snapshot.get(field, {}).items()
            }
        snapshot["offline"] = [generators[unit] for unit in snapshot.get("offline", [])]
    for rows in (snapshots, *(value for value in network.values() if isinstance(value, list))):
        rng.shuffle(rows)
    if not keep_references:
        network["reference_bus"] = rng.choice(network["buses"])["id"]
    return network, snapshots, generators


_CHOICES = {
    "usage": Usage,
    "snapshot": SnapshotRule,
    "counterflow": Counterflow,
    "impact": Impact,
    "capacity": Capacity,
    "counterflow_min_loading": [0, 0, 0.31],
    "locational_fraction": [1, 0.3],
    "sharing_factor": [1, 2, 3.5],
    "distributed_reference": [False, True],
    "net_at_bus": [False, True],
}


def random_methods(seed, count, usage=None):
    """Custom methods from any choices. `CustomMethod` says which have a meaning together."""
    rng, methods = as_random(seed), []
    for number in range(count):
        method = {"name": f"custom {number}", "preset": "modulus"}
        for name, values in (_CHOICES | ({"usage": [usage]} if usage else {})).items():
            wider = method | {name: rng.choice(list(values))}
            with suppress(ValidationError):
                CustomMethod(**wider)
                method = wider
        methods.append(method)
    return methods


def reactive_case(seed, bus_count=None):
    """A random case with charging, shunts, unlike set points and a unit that holds no voltage."""
    network, snapshots = random_case(seed, bus_count)
    rng = random.Random(f"reactive {seed}")
    for branch in network["branches"]:
        branch |= {
            "b_pu": rng.choice([0, 0.02, 0.1]),
            "tap_ratio": branch.get("tap_ratio", 1) ** 0.3,
        }
    for bus in network["buses"]:
        bus |= {"shunt_mvar": rng.choice([0, 0, 10, -5]), "load_mvar": rng.choice([0, 0, 3])}
    for load in network["loads"]:
        load["mvar"] = load["mw"] * rng.choice([0.3, 0.1, -0.1])
    for unit in network["generators"]:
        unit["voltage_pu"] = rng.choice([1.02, 1.02, 1.04])
    network["generators"][0]["fixed_mvar"] = rng.choice([None, 0, 8])
    return network, snapshots[:4]


def random_ac_methods(seed, count, usage):
    measures = ["mw"] if usage == "commons" else ["mw", "mva"]
    return [
        method | {"flow_model": "ac", "measure": measures[number % len(measures)]}
        for number, method in enumerate(random_methods(seed, count, usage))
    ]
