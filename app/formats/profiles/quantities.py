"""A file's figures as MW or as scales of the network's own values."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.ids import id_key, name_some
from app.core.network.scenario import Overrides, Scenario
from app.formats.profiles.frame import PERCENT_SIGNS
from app.formats.profiles.screening import find_spikes, tell_spikes, tell_zeros
from app.formats.profiles.snapshots import Series
from app.formats.profiles.targets import Target
from app.formats.reading import Reading
from app.formats.tables.headers import folded, is_unit
from app.formats.tables.scales import power_unit, seems_measure
from app.formats.tables.steering import example
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.imports import ProfileUnit
from app.schemas.networks import Generator, Load, NetworkBody
from app.schemas.problems import invalid

_RELATIVE = {
    "%": ProfileUnit.PERCENT,
    PERCENT_SIGNS: ProfileUnit.PERCENT,
    "pu": ProfileUnit.FRACTION,
}
_MAX_SCALE = 1e6
_SHARES = "available_mw by technology"


def overrides_of(by_id: dict[str, Floats]) -> Overrides:
    """From each element's values in every snapshot."""
    ids = sorted(by_id, key=id_key)
    if not ids:
        return Overrides()
    return Overrides.from_table(ids, np.column_stack([by_id[each] for each in ids]))


@dataclass
class ScenarioBuilder:
    """Takes aligned files one at a time. Each method returns the unit of each of its columns."""

    snapshots: Scenario
    network: NetworkBody
    reading: Reading
    _maps: defaultdict[str, dict[str, Floats]] = field(default_factory=lambda: defaultdict(dict))
    _set_by: dict[tuple[str, str], str] = field(default_factory=dict)

    def scenario(self) -> Scenario:
        maps = dict(self._maps)
        if shares := maps.pop(_SHARES, None):
            maps["available_mw"] = shares | maps.get("available_mw", {})
        if any(name == "load" for name, _ in self._set_by):
            rest = [x.id for x in self.network.loads if ("load", x.id) not in self._set_by]
            message = "No column gives these loads, which keep the network's value throughout"
            self.reading.note("loads_constant", message, *rest)
        load_scale = maps.pop("load_scale", {}).get("", self.snapshots.load_scale)
        overrides = {name: overrides_of(values) for name, values in maps.items()}
        return replace(self.snapshots, load_scale=load_scale, **overrides)  # type: ignore[arg-type]

    def add_load(
        self, series: Series, targets: list[Target], unit: ProfileUnit | None
    ) -> list[str]:
        groups = self._loads_of(targets)
        base_mw = np.array([sum(load.mw for load in loads) for loads in groups])
        spikes = self._spikes(series)
        tell_spikes(series, spikes, self.reading)
        largest = series.values.max(where=~spikes, initial=-np.inf)
        by_size = ProfileUnit.FRACTION if largest <= 2 else ProfileUnit.MW
        values, units = self._convert(series, unit, by_size, "load_unit", spikes)
        in_mw = np.array([each not in (*_RELATIVE.values(), "shape") for each in units])
        demand_mw, is_usual = values @ np.where(in_mw, 1, base_mw), ~spikes.any(axis=1)
        self._compare_peak(series, demand_mw[is_usual] if is_usual.any() else demand_mw, base_mw)

        for place, (target, loads) in enumerate(zip(targets, groups, strict=True)):
            column, base = values[:, place], base_mw[place]
            for load in loads:
                self._claim("load", load.id, series, place)
            one_bus = target.kind in ("load", "bus")
            if in_mw[place] and not base and not (one_bus and loads) and column.any():
                message = f"The network has no load there to spread {column.max():g} MW over"
                raise invalid(f"{series.file}, column '{series.names[place]}'", message)
            if one_bus:
                for load in loads:
                    share = load.mw / base if base else 1 / len(loads)
                    factor = share if in_mw[place] else load.mw
                    self._maps["load_mw"][load.id] = column if factor == 1 else column * factor
                continue
            scale = column / (base or 1) if in_mw[place] else column
            if (wrong := (scale < 0) | (scale > _MAX_SCALE)).any():
                row = int(wrong.argmax())
                message = f"This would scale the network's load by {scale[row]:g}"
                raise invalid(series.locate(row, place), message)
            name = "load_scale" if target.kind == "system" else "zone_load_scale"
            self._maps[name][target.id] = scale
            if base:
                tell_zeros(series, place, self.reading)
        return units

    def spare_shunts(self, zones: list[Target]) -> None:
        """Take these zones' scales off their shunts, as a MATPOWER change table does."""
        for zone, loads in zip(zones, self._loads_of(zones), strict=True):
            scale = self._maps["zone_load_scale"][zone.id]
            for load in loads:
                if load.shunt_mw:
                    own_mw = scale * (load.mw - load.shunt_mw) + load.shunt_mw
                    self._maps["load_mw"][load.id] = own_mw

    def add_availability(
        self, series: Series, targets: list[Target], unit: ProfileUnit | None
    ) -> list[str]:
        groups = self._generators_of(targets)
        max_mw = np.array(
            [sum(g.max_mw for g in group if g.in_service or len(group) == 1) for group in groups]
        )
        small = 0 < series.values.max() <= 1 < max_mw.max()
        by_size = ProfileUnit.FRACTION if small else ProfileUnit.MW
        spikes = None
        if unit == ProfileUnit.SHAPE:
            # Wind does rise fivefold from a calm, but not far above all that it ever reaches.
            spikes = self._spikes(series)
            spikes &= series.values > 2 * series.values.max(axis=0, where=~spikes, initial=0)
            tell_spikes(series, spikes, self.reading)
        values, units = self._convert(series, unit, by_size, "availability_unit", spikes)
        series.refuse_where(values < 0, "Availability cannot be negative")
        for place, (target, group) in enumerate(zip(targets, groups, strict=True)):
            is_share = units[place] in (*_RELATIVE.values(), "shape")
            if (is_share or len(group) > 1) and (
                fillers := [g.id for g in group if g.max_mw_assumed]
            ):
                message = (
                    f"The max_mw of {name_some(fillers)} is only a filler; give it in a table "
                )
                message += "beside the model, or give each unit's availability in MW"
                raise invalid(f"{series.file}, column '{series.names[place]}'", message)
            # A unit's own column overrules its technology's share, but is no part of a sum in MW.
            name = _SHARES if is_share and target.kind == "technology" else "available_mw"
            for generator in group:
                part = generator.max_mw / (max_mw[place] or 1) if len(group) > 1 else 1
                self._claim(name, generator.id, series, place)
                self._maps[name][generator.id] = values[:, place] * (
                    generator.max_mw if is_share else part
                )
        return units

    def _generators_of(self, targets: list[Target]) -> list[list[Generator]]:
        groups = defaultdict(list)
        for generator in self.network.generators:
            groups["generator", generator.id].append(generator)
            groups["technology", folded(generator.technology or "")].append(generator)
        for target in (target for target in targets if target.kind == "generator"):
            if any(each.id != target.id for each in groups["technology", folded(target.id)]):
                message = (
                    "These columns are read as one generator each, not as the technology of that "
                )
                message += "name, which is 'technology' and the name in columns"
                self.reading.note("generator_or_technology", message, target.id)
        return [groups[t.kind, t.id if t.kind == "generator" else folded(t.id)] for t in targets]

    def add_megawatts(self, series: Series, targets: list[Target], name: str) -> list[str]:
        """Outputs, schedules or flows. A flows file may also hold losses."""
        values, units = self.in_megawatts(series)
        is_loss = np.array([target.kind == "loss" for target in targets])
        series.refuse_where((values < 0) & is_loss, "A loss cannot be negative")
        self._store(series, targets, values, name)
        return units

    def in_megawatts(self, series: Series) -> tuple[Floats, list[str]]:
        values, units = self._convert(series, None, ProfileUnit.MW, "")
        if relative := set(units).intersection(_RELATIVE.values()):
            raise invalid(
                series.file,
                "Outputs, schedules, ratings, flows and readings are in MW, "
                f"not as a {relative.pop()}",
            )
        return values, units

    def _store(self, series: Series, targets: list[Target], values: Floats, name: str) -> None:
        for place, target in enumerate(targets):
            own = "loss_mw" if target.kind == "loss" else name
            self._claim(own, target.id, series, place)
            self._maps[own][target.id] = values[:, place]

    def _claim(self, name: str, element_id: str, series: Series, place: int) -> None:
        location = f"{series.file}, column '{series.names[place]:.80}'"
        if earlier := self._set_by.get((name, element_id)):
            raise invalid(location, f"'{element_id}' is already given by {earlier}")
        self._set_by[name, element_id] = location

    def _loads_of(self, targets: list[Target]) -> list[list[Load]]:
        zone = {bus.id: bus.zone for bus in self.network.buses}
        groups = defaultdict(list)
        for load in self.network.loads:
            owners = {"load": load.id, "bus": load.bus, "zone": zone[load.bus], "system": ""}
            for owner in owners.items():
                groups[owner].append(load)
        return [groups[target.kind, target.id] for target in targets]

    def _spikes(self, series: Series) -> Bools:
        """Blocks and typical hours, which have weights of their own, have no neighbours."""
        hours = self.snapshots.hours
        if np.ptp(hours) == 0:
            return find_spikes(series.values)
        if np.isnan(self.snapshots.time_s).any():
            return np.zeros(series.values.shape, dtype=bool)
        is_energy = [(power_unit(unit or "") or (1, False))[1] for unit in series.units]
        return find_spikes(series.values / np.where(is_energy, hours[:, None], 1))

    def _convert(
        self,
        series: Series,
        given: ProfileUnit | None,
        by_size: ProfileUnit,
        option: str,
        spikes: Bools | None = None,
    ) -> tuple[Floats, list[str]]:
        """Turns each column into MW or a fraction, in place, and says what unit it was in."""
        values, units, largest = series.values, [], series.values.max()
        for place, written in enumerate(series.units):
            column, location = values[:, place], f"{series.file}, column '{series.names[place]}'"
            absolute = power_unit(written or "")
            mw, is_energy = absolute or (1, False)
            said = ProfileUnit.MW if absolute else _RELATIVE.get(written or "")
            if (
                written
                and not said
                and (
                    is_unit(written) or (seems_measure(written) and given in (None, ProfileUnit.MW))
                )
            ):
                name = series.names[place]
                message = f"'{written}' is not a unit of active power or energy"
                advice = f"state its true unit in units, as in {example({name: 'its unit'})}"
                raise invalid(location, f"{message}; skip the column, or {advice}")
            unit = given or said or by_size
            if unit == ProfileUnit.SHAPE:
                if is_energy:
                    column /= self.snapshots.hours
                peak = column.max(where=True if spikes is None else ~spikes[:, place], initial=0)
                column /= peak or 1
            elif written == PERCENT_SIGNS:
                unit = ProfileUnit.PERCENT
                column /= 100
            elif unit == ProfileUnit.PERCENT:
                if not given and 0 < largest <= 1:
                    message = "The header says percent, but no value is above 1"
                    raise invalid(location, f"{message}; set {option} to percent or fraction")
                column /= 100
            elif unit == ProfileUnit.MW:
                column *= mw / self.snapshots.hours if is_energy else mw
            elif not (given or said):
                message = f"With no {option}, the small values in these files are read as fractions"
                self.reading.note("unit_assumed", message, series.file)
            units.append(written if written and absolute and unit == ProfileUnit.MW else unit.value)
        series.refuse_where(
            (values > MAX_MAGNITUDE) | (values < -MAX_MAGNITUDE), "The value is too large"
        )
        return values, units

    def _compare_peak(self, series: Series, demand_mw: Floats, base_mw: Floats) -> None:
        peak_mw, own_mw = demand_mw.max(), base_mw.sum()
        if own_mw > 0 and not own_mw / 2 <= peak_mw <= 2 * own_mw:
            self.reading.tell(
                "load_far_from_network",
                f"{series.file} peaks at {peak_mw:,.6g} MW where the network has {own_mw:,.6g} MW. "
                "Check load_unit; `shape` scales the peak to the network's load.",
            )
