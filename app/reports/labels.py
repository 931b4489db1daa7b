"""What pages call a network's elements, and a run's methods and snapshots."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import datetime

from app.core.network.model import Buses, Connections, Contingency, Network, Users
from app.reports.plain_names import method_title

_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:00Z")


def _names(tables: Iterable[Buses | Connections | Users]) -> dict[str, str]:
    pairs = (pair for table in tables for pair in zip(table.ids, table.name, strict=True))
    return {own_id: name for own_id, name in pairs if name and name != own_id}


def _with_id(names: dict[str, str], own_id: str) -> str:
    return f"{names[own_id]} ({own_id})" if own_id in names else own_id


def _as_contingency(own_id: str) -> str:
    return f"contingency {own_id.removeprefix('contingency ')}"


def _lost(network: Network, contingency: Contingency) -> str:
    """As "A1, A2 and generator G3"; of many, the first few."""
    words = [network.branches.ids[k] for k in contingency.branches]
    words += [f"generator {network.generators.ids[unit]}" for unit in contingency.generators]
    words += [f"DC link {network.links.ids[k]}" for k in contingency.links]
    *first, last = words if len(words) <= 4 else [*words[:3], f"{len(words) - 3} more"]
    return f"{', '.join(first)} and {last}" if first else last


class Labels:
    """A name comes first and its id after it. Where networks differ, the last one counts."""

    def __init__(self, *networks: Network, custom_methods: Collection[str] = ()) -> None:
        self._custom_methods = custom_methods
        self._buses = _names(n.buses for n in networks)
        self._users = _names(t for n in networks for t in (n.generators, n.loads))
        self._branches = _names(t for n in networks for t in (n.branches, n.links))
        self._ends = {
            own_id: (n.buses.ids[start], n.buses.ids[end])
            for n in networks
            for t in (n.branches, n.links)
            for own_id, start, end in zip(t.ids, t.from_bus, t.to_bus, strict=True)
        }
        self._listed = {each.id: (n, each) for n in networks for each in n.contingencies}

    def method(self, name: str) -> str:
        """No two methods of a run get the same title."""
        if name in self._custom_methods:
            return name
        title = method_title(name)
        return f"{title} ({name})" if title in self._custom_methods else title

    def methods(self, names: Iterable[str]) -> list[str]:
        return [*map(self.method, names)]

    def user(self, user_id: str) -> str:
        return _with_id(self._users, user_id)

    def user_name(self, user_id: str) -> str | None:
        return self._users.get(user_id)

    def bus(self, bus_id: str) -> str:
        return _with_id(self._buses, bus_id) if bus_id in self._buses else self.site(bus_id)

    def bus_name(self, bus_id: str) -> str | None:
        return self._buses.get(bus_id)

    def site(self, bus_id: str) -> str:
        """A bus in few letters: "Abel", or "bus 101" if it has only a number."""
        return self._buses.get(bus_id) or (f"bus {bus_id}" if bus_id[:1].isdigit() else bus_id)

    def ends(self, branch_id: str) -> str:
        return " to ".join(map(self.site, self._ends[branch_id]))

    def branch(self, branch_id: str) -> str:
        """A branch or a DC link: "Abel to Adams (A1)", or "Coast line (A1), Abel to Adams"."""
        if branch_id not in self._ends:
            return branch_id
        if branch_id in self._branches:
            return f"{_with_id(self._branches, branch_id)}, {self.ends(branch_id)}"
        return f"{self.ends(branch_id)} ({branch_id})"

    def outage(self, outage: str) -> str:
        """What is lost, in words that can follow "the loss of"."""
        if outage in self._ends:
            return self.branch(outage)
        if outage in self._listed:
            return f"{_lost(*self._listed[outage])} ({_as_contingency(outage)})"
        kind, _, own_id = outage.partition(" ")
        if kind == "generator" and own_id:
            return f"generator {self.user(own_id)}"
        if kind == "link" and own_id in self._ends:
            return f"the DC link {self.branch(own_id)}"
        for plus in re.finditer(r"(?= \+ )", outage):
            first, second = outage[: plus.start()], outage[plus.start() + 3 :]
            if first in self._ends and second in self._ends:
                return f"both circuits from {self.ends(first)} ({first} and {second})"
        return f"the elements of {_as_contingency(outage)}"

    @staticmethod
    def snapshot(snapshot_id: str) -> str:
        """An id that is a time becomes "26 Aug 2020, 14:00 UTC"."""
        if _UTC_TIME.fullmatch(snapshot_id):
            with suppress(ValueError):
                return f"{datetime.fromisoformat(snapshot_id):%-d %b %Y, %H:%M} UTC"
        return f"snapshot {snapshot_id}"
