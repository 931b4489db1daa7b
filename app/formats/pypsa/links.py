"""What PyPSA's links do over time, and those that stand for a plant or a consumer."""

import math

import numpy as np

from app.formats.models import Element
from app.formats.pypsa.branches import read_links
from app.formats.pypsa.folder import Folder
from app.formats.pypsa.ports import KINDS, Ports
from app.formats.pypsa.schedules import Schedules
from app.formats.pypsa.snapshots import Snapshots
from app.formats.pypsa.users import scheduled_unit
from app.formats.reading import Reading


class Links:
    """The links, or the processes, of a network."""

    def __init__(
        self,
        folder: Folder,
        kind: str,
        snapshots: Snapshots,
        schedules: Schedules,
        reading: Reading,
    ) -> None:
        self._folder, self._schedules, self._reading = folder, schedules, reading
        self._snapshots, self._ports = snapshots, Ports(folder, kind)
        self._set_points = snapshots.set_points(kind)
        self._solved_mw = self._ports.solved_mw(snapshots)

    def dc_links(self, total_load_mw: float) -> list[Element]:
        elements, kind = self._ports.elements, self._ports.kind
        links = read_links(self._folder, self._reading, kind)
        sent = dict(zip(elements.names, -self._ports.rates[0], strict=True))
        steady = set(elements.named(~np.isnan(elements.numbers("p_set", np.nan))))
        for link in links:
            name = link["id"]
            if link["rating_mw"] == math.inf:
                _bound(link, total_load_mw)
                message = "An infinite limit of a link becomes the network's total load"
                self._reading.note("dc_line_unlimited", message, name)
            if name in self._solved_mw[0]:
                self._schedules.add("flow_mw", link, -self._solved_mw[0][name])
            if name in self._set_points:
                self._schedules.add("fixed_mw", link, self._set_points[name] * sent[name])
            elif name in steady and self._folder.static_set_points_bind:
                # With no snapshots to hold a schedule, its range does.
                link |= {"min_mw": link["flow_mw"], "max_mw": link["flow_mw"]}
                link["rating_mw"] = link["rating_mw"] and max(
                    link["rating_mw"], abs(link["flow_mw"])
                )
        return links

    def users(self) -> list[Element]:
        """A generator for each port on the grid that is not the end of a DC link."""
        ports, elements = self._ports, self._ports.elements
        is_user = ports.is_electric & elements.active()
        is_user[:2] &= ~ports.is_dc_link
        p_nom = elements.capacity("p_nom", self._folder.is_optimised)
        shares = np.array([elements.numbers("p_min_pu", 0), elements.numbers("p_max_pu", 1)])
        through_mw = np.where(shares == 0, 0, shares * p_nom)
        cost, carriers = elements.numbers("marginal_cost", 0), elements.texts("carrier")
        fuel_price, users = _fuel_prices(self._folder, self._snapshots) if is_user.any() else {}, []
        for row, port in np.argwhere(is_user.T):
            name, rate = elements.names[row], ports.rates[port, row]
            most_mw = max(0.0, *(through_mw[:, row] * rate))
            unit = scheduled_unit(name, ports.buses[port][row], most_mw, carriers[row], 0)
            set_mw, solved_mw = self._set_points.get(name), self._solved_mw[port].get(name)
            fuel = ports.buses[0][row]
            if port and rate > 0 > ports.rates[0, row] and fuel in fuel_price:
                del unit["offer_bands"]
                unit["offer"] = (cost[row] - fuel_price[fuel] * ports.rates[0, row]) / rate
                unit["min_mw"] = max(through_mw[0, row] * rate, 0)
                message = "A link from a fuel's bus is a generator, with no limit on its fuel"
                self._reading.note("fuel_links", message, name)
                if solved_mw is not None:
                    self._schedules.add("output_mw", unit, solved_mw)
                if set_mw is not None:
                    self._schedules.add("fixed_mw", unit, set_mw * rate)
            elif solved_mw is not None or set_mw is not None:
                fixed_mw = self._set_points[name] * rate if solved_mw is None else solved_mw
                self._schedules.add("fixed_mw", unit, np.nan_to_num(fixed_mw))
                message = "A link to another carrier is a generator that keeps its schedule"
                self._reading.note("links_fixed", message, name)
            elif ports.is_dc_link[row]:
                self._reading.note("link_ports", "Only bus0 and bus1 are read of", name)
                continue
            else:
                message = "What is connected to a bus of another carrier is left out"
                self._reading.note("isolated_elements", message, name)
                continue
            users.append(unit)
        return users


def _bound(link: Element, most_mw: float) -> None:
    low_mw, high_mw = link.get("min_mw", -math.inf), link.get("max_mw", math.inf)
    link |= {"min_mw": max(low_mw, -most_mw), "max_mw": min(high_mw, most_mw), "rating_mw": None}


def _fuel_prices(folder: Folder, snapshots: Snapshots) -> dict[str, float]:
    """By bus of another carrier, its cheapest generator, or store that is only emptied."""
    units, stores = folder.component("generators"), folder.component("stores")
    filled = {bus for kind in KINDS for buses in Ports(folder, kind).buses[1:] for bus in buses}
    is_stock = (stores.numbers("e_initial", 0) > 0) & ~np.isin(stores.texts("bus"), list(filled))
    supplies = (units.numbers("sign", 1) > 0) & (units.numbers("p_max_pu", 1) > 0)
    prices: dict[str, float] = {}
    for kind, chosen in (("generators", supplies), ("stores", is_stock)):
        elements = folder.component(kind)
        buses, price = elements.texts("bus"), snapshots.averaged(kind, "marginal_cost")
        for row in np.flatnonzero(chosen & elements.active()):
            if buses[row] in folder.other_carriers:
                prices[buses[row]] = min(price[row], prices.get(buses[row], math.inf))
    return prices
