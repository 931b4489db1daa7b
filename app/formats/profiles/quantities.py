"""A file's figures as MW or as scales of the network's own values."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Floats
from app.core.ids import id_key
from app.core.network.scenario import Overrides, Scenario
from app.formats.profiles.frame import PERCENT_SIGNS
from app.formats.profiles.series import Series
from app.formats.profiles.targets import Target
from app.formats.reading import Reading
from app.formats.tables.headers import MW_PER, MWH_PER, is_unit
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.imports import ProfileUnit
from app.schemas.networks import Load, NetworkBody
from app.schemas.problems import invalid

_RELATIVE = {
    "%": ProfileUnit.PERCENT,
    PERCENT_SIGNS: ProfileUnit.PERCENT,
    "pu": ProfileUnit.FRACTION,
}
_MAX_SCALE = 1e6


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
        by_size = ProfileUnit.FRACTION if series.values.max() <= 2 else ProfileUnit.MW
        values, units = self._convert(series, unit, by_size, "load_unit")
        in_mw = np.array([each not in (*_RELATIVE.values(), "shape") for each in units])
        self._compare_peak(series, values @ np.where(in_mw, 1, base_mw), base_mw)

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
        return units

    def add_availability(
        self, series: Series, targets: list[Target], unit: ProfileUnit | None
    ) -> list[str]:
        capacity = {generator.id: generator.max_mw for generator in self.network.generators}
        max_mw = np.array([capacity[target.id] for target in targets])
        small = 0 < series.values.max() <= 1 < max_mw.max()
        by_size = ProfileUnit.FRACTION if small else ProfileUnit.MW
        values, units = self._convert(series, unit, by_size, "availability_unit")
        series.refuse_where(values < 0, "Availability cannot be negative")
        relative = np.array([each in (*_RELATIVE.values(), "shape") for each in units])
        self._store(series, targets, values * np.where(relative, max_mw, 1), "available_mw")
        return units

    def add_megawatts(self, series: Series, targets: list[Target], name: str) -> list[str]:
        """Outputs or flows. A flows file may also hold losses."""
        values, units = self._convert(series, None, ProfileUnit.MW, "")
        if relative := set(units).intersection(_RELATIVE.values()):
            raise invalid(series.file, f"Outputs and flows are in MW, not as a {relative.pop()}")
        is_loss = np.array([target.kind == "loss" for target in targets])
        series.refuse_where((values < 0) & is_loss, "A loss cannot be negative")
        self._store(series, targets, values, name)
        return units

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

    def _convert(
        self, series: Series, given: ProfileUnit | None, by_size: ProfileUnit, option: str
    ) -> tuple[Floats, list[str]]:
        """Turns each column into MW or a fraction, in place, and says what unit it was in."""
        values, units, largest = series.values, [], series.values.max()
        for place, written in enumerate(series.units):
            column, location = values[:, place], f"{series.file}, column '{series.names[place]}'"
            absolute = written in MW_PER or written in MWH_PER
            said = ProfileUnit.MW if absolute else _RELATIVE.get(written or "")
            if written and not said and is_unit(written):
                raise invalid(location, f"'{written}' is not a unit of active power or energy")
            unit = given or said or by_size
            if unit == ProfileUnit.SHAPE:
                if written in MWH_PER:
                    column /= self.snapshots.hours
                column /= column.max() if column.max() > 0 else 1
            elif written == PERCENT_SIGNS:
                unit = ProfileUnit.PERCENT
                column /= 100
            elif unit == ProfileUnit.PERCENT:
                if not given and 0 < largest <= 1:
                    message = "The header says percent, but no value is above 1"
                    raise invalid(location, f"{message}; set {option} to percent or fraction")
                column /= 100
            elif unit == ProfileUnit.MW and written in MWH_PER:
                column *= MWH_PER[written] / self.snapshots.hours
            elif unit == ProfileUnit.MW:
                column *= MW_PER.get(written or "", 1)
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
