"""The form fields that say how uploaded files are to be read."""

import json
from enum import StrEnum
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from app.core.tariff.capital import CapitalRule
from app.schemas.base import Body, Fraction, Id, Money, NonNegative, Text
from app.schemas.networks import CalendarYear, Life
from app.schemas.spelling import plain_number

_MOST_NAMES = 1000
"""In a list of names or patterns, each of which is tried on every header."""


class _Choice(StrEnum):
    """Typed by hand, so case and padding do not count."""

    @classmethod
    def _missing_(cls, value: object) -> "_Choice | None":
        return next((each for each in cls if each == str(value).strip().lower()), None)


class CostKey(_Choice):
    LENGTH = "length"
    REACTANCE = "reactance"
    RATING = "rating"
    EQUAL = "equal"


class LengthUnit(_Choice):
    KM = "km"
    MILES = "miles"
    METRES = "m"
    FEET = "ft"


class DecimalMark(_Choice):
    POINT = "point"
    COMMA = "comma"


class DateOrder(_Choice):
    DAY_FIRST = "day_first"
    MONTH_FIRST = "month_first"


class LoadColumns(_Choice):
    LOAD = "load"
    BUS = "bus"
    ZONE = "zone"
    SYSTEM = "system"


class ProfileUnit(_Choice):
    MW = "mw"
    FRACTION = "fraction"
    PERCENT = "percent"
    SHAPE = "shape"


class Gaps(_Choice):
    REFUSE = "refuse"
    INTERPOLATE = "interpolate"
    DROP = "drop"


class StampPosition(_Choice):
    START = "start"
    END = "end"


def _from_json(value: Any) -> Any:
    """None for text that is not JSON."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return None


def _object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(parsed := _from_json(value), dict):
        raise ValueError(f"Must be a JSON object from {what}")
    return parsed


def _listed(value: Any) -> Any:
    """One value stands for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


def _cell(value: Any) -> Any:
    return str(value).removesuffix(".0") if isinstance(value, bool | float) else value


def _column_map(value: Any) -> Any:
    """`{"buses": {"zone": "Area"}}` is the same as `{"buses.zone": "Area"}`."""
    flat: dict[str, Any] = {}
    for key, header in _object(value, 'field to header, such as {"zone": "Area"}').items():
        nested = isinstance(header, dict)
        flat |= {f"{key}.{f}": h for f, h in header.items()} if nested else {key: header}
    if not all(isinstance(each, str | int | list | tuple) for each in flat.values()):
        raise ValueError("Each field takes a header, or a list of headers")
    return flat


def _names(value: Any) -> Any:
    """Text that is no JSON list is one name."""
    if not (isinstance(value, str) and value.lstrip().startswith(("[", '"', "{"))):
        return _listed(value)
    if not isinstance(parsed := _from_json(value), list | str):
        raise ValueError('Must be a JSON list of names or patterns, such as ["Notes", "B-2-2*"]')
    return _listed(parsed)


def _units(value: Any) -> Any:
    return _object(value, 'header to unit, such as {"X": "% on 100 MVA"}')


def _where(value: Any) -> Any:
    return _object(value, 'header to values, such as {"REGION": ["NSW1"]}')


def _header_rows(value: Any) -> Any:
    return _object(value, 'file or sheet to row numbers, such as {"Lines": [1, 2]}')


def _spelled_money(value: Any, info: ValidationInfo) -> Any:
    """As in a table. Unless `decimal_mark` says otherwise, 300,000 is no fraction."""
    marks = ",." if info.data.get("decimal_mark") == DecimalMark.COMMA else ".,"
    return plain_number(value, marks) if isinstance(value, str) else value


def _time_zone(name: str) -> str:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.strip().lower() not in known:
        raise ValueError("Must be an IANA time zone, such as Europe/Berlin or UTC")
    return known[name.strip().lower()]


TimeZone = Annotated[Text, AfterValidator(_time_zone)]

_AS_TEXT = WithJsonSchema({"type": "string"})
_FEW = Field(max_length=_MOST_NAMES)
_SOME = Field(min_length=1, max_length=_MOST_NAMES)
_Headers = Id | Annotated[list[Id], _SOME]
_Columns = Annotated[dict[Text, _Headers], BeforeValidator(_column_map), _AS_TEXT]
_Cells = Annotated[list[Annotated[Id, BeforeValidator(_cell)]], _SOME, BeforeValidator(_listed)]
_RowNumbers = Annotated[
    list[Annotated[int, Field(strict=True, ge=1, le=10_000)]],
    Field(min_length=1, max_length=10),
    BeforeValidator(_listed),
]


class CostPerKm(Body):
    kv: NonNegative
    cost: Money
    """Per km and year."""


class CapitalCosting(Body):
    """Annual costs for the assets that have a `capital_cost`."""

    rule: CapitalRule
    """`annuity`; `building_blocks`, depreciation and a return on what is left; or `fixed_charge`,
    the rate alone."""
    rate: Fraction
    life_years: Life | None = None
    """For the assets that have none."""
    upkeep_rate: Fraction = 0
    """Operation and maintenance, as a fraction of the capital cost."""
    year: CalendarYear | None = None
    """That which is costed. An asset that is commissioned later costs nothing."""

    @model_validator(mode="after")
    def _knows_ages(self) -> Self:
        if self.rule is CapitalRule.BUILDING_BLOCKS and self.year is None:
            raise ValueError("building_blocks needs the year, to find each asset's age")
        return self


class Costing(Body):
    """New costs for every branch: `total_cost` with `cost_key`, or `cost_per_km` with
    `transformer_cost`. Or `capital`, from the asset register."""

    total_cost: Money | None = None
    cost_key: CostKey | None = None
    cost_per_km: list[CostPerKm] | None = None
    transformer_cost: Money | None = None
    """For each branch that joins two voltages, or has a tap or a phase shift."""
    capital: CapitalCosting | None = None

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        by_unit = self.cost_per_km is not None or self.transformer_cost is not None
        by_total = self.total_cost is not None
        if by_unit + by_total + bool(self.capital) != 1 or (self.cost_key and not by_total):
            raise ValueError(
                "Give total_cost with cost_key, or cost_per_km with transformer_cost, or capital"
            )
        voltages = [each.kv for each in self.cost_per_km or ()]
        if len(set(voltages)) < len(voltages):
            raise ValueError("cost_per_km names a voltage twice")
        return self


def _costing(value: Any) -> Any:
    return _object(value, 'field to value, such as {"capital": {"rule": "annuity", "rate": 0.06}}')


class ImportOptions(Body):
    name: Text | None = None
    """By default the name in the file, or the file's own."""
    decimal_mark: DecimalMark | None = None
    """Needed only where a table's numbers, such as 1.234, can be read both ways."""
    skip: Annotated[list[Id], _FEW, BeforeValidator(_names), _AS_TEXT] | None = None
    """JSON: the files, sheets or columns to leave out, such as `["B-2-2*", "ERCOT"]`."""
    units: Annotated[dict[Text, Text], _FEW, BeforeValidator(_units), _AS_TEXT] | None = None
    """JSON from header to unit, such as `{"X": "% on 100 MVA", "Cost": "million"}`."""
    where: Annotated[dict[Text, _Cells], _FEW, BeforeValidator(_where), _AS_TEXT] | None = None
    """JSON from header to the values of the rows to keep, such as `{"REGION": ["NSW1"]}`."""
    header_rows: (
        Annotated[dict[Text, _RowNumbers], _FEW, BeforeValidator(_header_rows), _AS_TEXT] | None
    ) = None
    """JSON from file or sheet to the rows of its header, such as `{"Lines": [1, 2]}`."""
    stamps: StampPosition | None = None
    """Whether times start or end their intervals. By default the start, unless a header says."""
    columns: _Columns | None = None

    def named_headers(self) -> list[str]:
        """All that `columns` names."""
        return [header for each in (self.columns or {}).values() for header in _listed(each)]


class NetworkImportOptions(ImportOptions):
    currency: Text | None = None
    """A label for the costs, such as EUR."""
    total_cost: Annotated[Money, BeforeValidator(_spelled_money), _AS_TEXT] | None = None
    """The annual cost of the whole grid, to be spread over its branches."""
    cost_key: CostKey | None = None
    """What `total_cost` is spread by. By default length if every branch has one, else reactance."""
    costing: Annotated[Costing, BeforeValidator(_costing), _AS_TEXT] | None = None
    """JSON, as a variant takes it: `{"capital": {"rule": "annuity", "rate": 0.06}}`."""
    columns: _Columns | None = None
    """JSON from field to header, such as `{"zone": "Area"}` or `{"branches.id": "UID"}`.
    A list of headers is summed."""
    length_unit: LengthUnit | None = None
    """The unit of lengths that the files give without one. By default km."""
    offer_bands: Annotated[int, Field(ge=1, le=100)] = 4
    """How many equal bands a quadratic cost becomes."""
    offer_bands_from: Literal["zero", "min"] | None = None
    """With `min`, those bands start at the unit's minimum, and one more lies below it."""
    base_mva: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """The base of the per-unit values in network tables. By default 100."""


class ScenarioImportOptions(ImportOptions):
    load_columns: LoadColumns | None = None
    """What the columns of a load file stand for. By default found from their headers."""
    load_unit: ProfileUnit | None = None
    """By default what the header says, else a fraction if no value exceeds 2, else MW."""
    availability_unit: ProfileUnit | None = None
    """By default what the header says, else a fraction if no value exceeds 1, else MW."""
    column: Text | None = None
    """The header of the one column, among several, that holds the system's load."""
    columns: _Columns | None = None
    """JSON from an element, a zone, a technology, `system`, `time`, `hours` or `element` to a
    header, such as `{"Solar": "PV [MW]"}`. A list of headers is summed."""
    time_zone: TimeZone | None = None
    """The IANA zone of times that have no offset, such as Europe/Berlin."""
    date_order: DateOrder | None = None
    """Needed only where dates, such as 01/02/2026, can be read both ways."""
    gaps: Gaps = Gaps.REFUSE
    """What to do where a value or a row is missing."""
    blocks: bool = False
    """Reduce the snapshots to the peak and bands of 10% of it, each at its mean load."""
