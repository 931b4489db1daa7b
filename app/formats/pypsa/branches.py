"""PyPSA's lines, transformers and links."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from app.core.arrays import Floats
from app.core.tolerances import IDLE_MW
from app.formats.models import Element, check_size, link_range, note_not_modelled
from app.formats.pypsa.folder import Component, Folder
from app.formats.pypsa.ports import Ports
from app.formats.pypsa.standard_shunts import LINE_CHARGING, MAGNETISING
from app.formats.pypsa.standard_types import LINE_TYPES, TRANSFORMER_TYPES
from app.formats.reactive import figures
from app.formats.reading import Reading
from app.schemas.problems import invalid

BASE_MVA = 100.0
_USUAL_HZ = 50
_LINE_FIELDS = ("r_per_length", "x_per_length")
_TRANSFORMER_FIELDS = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")


def _type_data(
    elements: Component,
    own: Component,
    standard: dict[str, tuple[float, ...]],
    fields: tuple[str, ...],
) -> Floats:
    """(fields x elements), from the folder's own types or the standard ones; NaN with no type."""
    values = zip(*(own.numbers(field, 0).tolist() for field in fields), strict=True)
    known = standard | dict(zip(own.names, values, strict=True)) | {"": (np.nan,) * len(fields)}
    types = elements.texts("type")
    for row, name in enumerate(types):
        if name not in known:
            message = f"The type '{name:.80}' is neither a standard one nor in the folder"
            raise invalid(elements.locate(row), message)
    return np.array([known[name] for name in types]).reshape(-1, len(fields)).T


def _annual_cost_per_mw(elements: Component) -> Floats:
    """An overnight cost, where there is one, is paid off over the lifetime."""
    overnight, rate = (elements.numbers(a, np.nan) for a in ("overnight_cost", "discount_rate"))
    years = elements.numbers("lifetime", np.inf)
    annuity = np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))
    if (wrong := ~np.isnan(overnight) & ~(np.isfinite(annuity) & (years > 0))).any():
        message = "An overnight_cost needs a discount_rate, and a lifetime above 0"
        raise invalid(elements.locate(int(wrong.argmax())), message)
    capital = np.where(
        np.isnan(overnight), elements.numbers("capital_cost", 0), overnight * annuity
    )
    return (capital + elements.numbers("fom_cost", 0)) * elements.exists()


def _assets(
    elements: Component, capacity_mw: Floats, rating_mw: Floats, **more: Floats
) -> Iterator[Element]:
    cost = _annual_cost_per_mw(elements) * capacity_mw
    ends = zip(elements.names, elements.texts("bus0"), elements.texts("bus1"), strict=True)
    for row, (name, start, end) in enumerate(ends):
        asset: Element = {"id": name, "from_bus": start, "to_bus": end}
        asset["rating_mw"] = rating_mw[row] if 0 < rating_mw[row] < np.inf else None
        if cost[row] > 0:
            asset["annual_cost"] = float(cost[row])
        yield asset | {field: values[row].item() for field, values in more.items()}


def _passive(
    folder: Folder, elements: Component, s_nom: Floats, reading: Reading, **more: Floats
) -> Iterator[Element]:
    """With no circuit at all, or no capacity to put an impedance on, a branch is out of service.

    A power flow needs no `s_nom`, so 0 means "not built" only after an optimisation.
    """
    usable, active = elements.numbers("s_max_pu", 1), elements.active()
    reading.note("derated", "The rating is s_nom times s_max_pu for", *elements.named(usable != 1))
    is_chosen = elements.is_optimised("s_nom") | folder.is_optimised
    is_unbuilt = (is_chosen & (s_nom < IDLE_MW)) | (usable == 0)
    for row, branch in enumerate(_assets(elements, s_nom, s_nom * usable, **more)):
        if not np.isfinite([branch["x_pu"], branch["r_pu"]]).all():
            message = "With a num_parallel or an s_nom of 0, these are out of service"
            reading.note("no_circuit", message, branch["id"])
            active[row], branch["x_pu"], branch["r_pu"] = False, 1, None
        elif is_unbuilt[row]:
            message = "These were not built, or may carry nothing, and are out of service"
            reading.note("not_built", message, branch["id"])
            active[row], branch["rating_mw"] = False, None
        elif branch["rating_mw"] is None:
            reading.note("no_rating", "With an s_nom of 0, these have no rating", branch["id"])
        charging = figures(b_pu=branch.pop("b_pu") or None)
        yield branch | charging | {"in_service": bool(active[row])}


def read_lines(folder: Folder, buses: Component, reading: Reading) -> list[Element]:
    """Ohms become per unit at bus0. Between DC buses it is the resistance that shares the flow."""
    lines = folder.component("lines")
    r_per_km, x_per_km = _type_data(
        lines, folder.component("line_types"), dict(LINE_TYPES), _LINE_FIELDS
    )
    length_km, parallel = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
    r_ohm = np.where(np.isnan(r_per_km), lines.numbers("r", 0), r_per_km * length_km / parallel)
    x_ohm = np.where(np.isnan(x_per_km), lines.numbers("x", 0), x_per_km * length_km / parallel)
    kv = dict(zip(buses.names, buses.numbers("v_nom", 1).tolist(), strict=True))
    carrier = dict(zip(buses.names, buses.texts("carrier"), strict=True))
    base_ohm = np.array([kv.get(bus, 1) for bus in lines.texts("bus0")]) ** 2 / BASE_MVA
    is_dc = np.array([carrier.get(bus) == "DC" for bus in lines.texts("bus0")], dtype=bool)
    more = {"x_pu": np.where(is_dc, r_ohm, x_ohm) / base_ohm, "r_pu": r_ohm / base_ohm}
    own_types = folder.component("line_types")
    hz, nf_per_km = _type_data(lines, own_types, dict(LINE_CHARGING), ("f_nom", "c_per_length"))
    of_type = 2e-9 * np.pi * np.where(hz == 0, _USUAL_HZ, hz) * nf_per_km * length_km * parallel
    more["b_pu"] = np.where(np.isnan(hz), lines.numbers("b", 0), of_type) * base_ohm * ~is_dc
    more |= {"length_km": length_km} if length_km.any() else {}

    counts = np.clip(np.floor(parallel + 1e-9), 1, 1e9).astype(int).tolist()
    check_size("lines.csv", reading, branches=sum(counts))
    whole = _passive(folder, lines, lines.capacity("s_nom", folder.is_optimised), reading, **more)
    return [c for line, count in zip(whole, counts, strict=True) for c in _circuits(line, count)]


def _circuits(line: Element, count: int) -> list[Element]:
    """Equal circuits that together are the line, so that an outage takes one of them."""
    factors: dict[str, float] = {"x_pu": count, "r_pu": count}
    factors |= dict.fromkeys(("b_pu", "rating_mw", "annual_cost"), 1 / count)
    circuit = line | {f: line[f] * factor for f, factor in factors.items() if line.get(f)}
    return [circuit | {"circuit": number + 1} for number in range(count)]


def read_transformers(folder: Folder, reading: Reading) -> list[Element]:
    """Their impedances are per unit of their own rating."""
    units = folder.component("transformers")
    own_types = folder.component("transformer_types")
    mva, z_percent, r_percent, shift_deg, neutral, step_percent = _type_data(
        units, own_types, dict(TRANSFORMER_TYPES), _TRANSFORMER_FIELDS
    )
    typed, parallel = ~np.isnan(mva), units.numbers("num_parallel", 1)

    def either(of_type: Floats, attribute: str, default: float) -> Floats:
        return np.where(typed, of_type, units.numbers(attribute, default))

    own_mva = either(mva, "s_nom", 0)
    x_own = either(np.sqrt(z_percent**2 - r_percent**2) / 100 / parallel, "x", 0)
    taps = units.numbers("tap_position", 0) - neutral
    more = {
        "x_pu": x_own * BASE_MVA / own_mva,
        "r_pu": either(r_percent / 100 / parallel, "r", 0) * BASE_MVA / own_mva,
        "tap_ratio": either(1 + taps * step_percent / 100, "tap_ratio", 1),
        "shift_deg": either(shift_deg, "phase_shift", 0),
    }
    more["tap_ratio"][more["tap_ratio"] == 0] = 1
    iron_kw, idle_percent, side = _type_data(
        units, own_types, dict(MAGNETISING), ("pfe", "i0", "tap_side")
    )
    idle = np.sqrt(np.maximum((idle_percent / 100) ** 2 - (iron_kw / 1000 / mva) ** 2, 0))
    more["b_pu"] = either(-idle * parallel, "b", 0) * own_mva / BASE_MVA
    # A tap at bus1 is its inverse at bus0, with the impedance seen through it.
    seen = np.where(either(side, "tap_side", 0) == 1, more["tap_ratio"] ** 2, 1)
    for field, power in (("x_pu", 1), ("r_pu", 1), ("b_pu", -1), ("tap_ratio", -1)):
        more[field] = more[field] * seen**power
    is_given = typed & ~units.is_optimised("s_nom", folder.is_optimised)
    s_nom = np.where(is_given, mva, units.capacity("s_nom", folder.is_optimised))
    return list(_passive(folder, units, s_nom, reading, **more))


def read_links(folder: Folder, reading: Reading, kind: str = "links") -> list[Element]:
    """The links, or the processes, that join two buses of the grid."""
    ports = Ports(folder, kind)
    links, sent = ports.elements, -ports.rates[0]
    p_nom = links.capacity("p_nom", folder.is_optimised)
    shares = np.array([links.numbers("p_min_pu", 0), links.numbers("p_max_pu", 1)])
    low_mw, high_mw = np.sort(np.where(shares == 0, 0, shares * p_nom * sent), axis=0)
    active, is_link = links.active(), ports.is_dc_link
    remarks = {
        ("dc_line_losses", "Links are taken as lossless"): active & (ports.rates[1] != sent),
        ("dc_line_off", "Links that are not active are left out"): ~active,
    }
    for (code, message), applies in remarks.items():
        reading.note(code, message, *links.named(applies & is_link))
    costly = links.named((links.numbers("marginal_cost", 0) != 0) & active & is_link)
    note_not_modelled(reading, f"marginal_cost of {kind}", *costly)

    set_mw = links.numbers("p_set", np.nan) * sent
    assets = list(_assets(links, p_nom, p_nom, flow_mw=np.nan_to_num(set_mw) + 0))
    for row in np.flatnonzero(p_nom > 0):
        assets[row] |= link_range(low_mw[row], high_mw[row])
    return list(compress(assets, active & is_link))
