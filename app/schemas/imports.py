"""The form fields that say how uploaded files are to be read."""

import json
from enum import StrEnum
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from app.schemas.base import Body, Money, Text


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


def _column_map(value: Any) -> Any:
    """`{"buses": {"zone": "Area"}}` is the same as `{"buses.zone": "Area"}`."""
    try:
        parsed = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, dict):
        raise ValueError('Must be a JSON object from field to header, such as {"zone": "Area"}')
    flat: dict[str, Any] = {}
    for key, header in parsed.items():
        nested = isinstance(header, dict)
        flat |= {f"{key}.{f}": h for f, h in header.items()} if nested else {key: header}
    return flat


def _time_zone(name: str) -> str:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.strip().lower() not in known:
        raise ValueError("Must be an IANA time zone, such as Europe/Berlin or UTC")
    return known[name.strip().lower()]


_AS_TEXT = WithJsonSchema({"type": "string"})


class ImportOptions(Body):
    name: Text | None = None
    """By default the name in the file, or the file's own."""
    decimal_mark: DecimalMark | None = None
    """Needed only where a table's numbers, such as 1.234, can be read both ways."""


class NetworkImportOptions(ImportOptions):
    currency: Text | None = None
    """A label for the costs, such as EUR."""
    total_cost: Annotated[Money, _AS_TEXT] | None = None
    """The annual cost of the whole grid, to be spread over its branches."""
    cost_key: CostKey | None = None
    """What `total_cost` is spread by. By default length if every branch has one, else reactance."""
    columns: Annotated[dict[Text, Text], BeforeValidator(_column_map), _AS_TEXT] | None = None
    """JSON from field to header, such as `{"zone": "Area"}` or `{"branches.id": "UID"}`."""
    length_unit: LengthUnit | None = None
    """The unit of lengths that the files give without one. By default km."""
    offer_bands: Annotated[int, Field(ge=1, le=100)] = 4
    """How many equal bands a quadratic cost becomes."""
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
    time_zone: Annotated[Text, AfterValidator(_time_zone)] | None = None
    """The IANA zone of times that have no offset, such as Europe/Berlin."""
    date_order: DateOrder | None = None
    """Needed only where dates, such as 01/02/2026, can be read both ways."""
    gaps: Gaps = Gaps.REFUSE
    """What to do where a value or a row is missing."""
    blocks: bool = False
    """Reduce the snapshots to the peak and bands of 10% of it, each at its mean load."""
