"""Uploaded profiles as meter readings. Nothing here touches the database."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.ids import positions
from app.core.invoicing.readings import HOUR_S, Readings
from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.db.codec import encode
from app.formats.files import Upload
from app.formats.profile_import import ImportedScenario, read_scenario
from app.schemas.base import as_warnings
from app.schemas.imports import LoadColumns, ScenarioImportOptions
from app.schemas.invoices import ReadingsImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import by_id
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.services.billing.periods import instant, local_text
from app.services.common.grid import unpack_network
from app.services.inputs.parsing import Draft, pack


@dataclass(frozen=True)
class MeterContext:
    """What a tariff's readings are read against."""

    packed_network: bytes
    time_zone: str
    start_s: float
    end_s: float


def readings_from_files(
    uploads: Mapping[str, Sequence[Upload]],
    options: ReadingsImportOptions,
    context: MeterContext,
    limits: Limits,
) -> Draft:
    network = unpack_network(context.packed_network)
    by_user = ScenarioImportOptions(load_columns=LoadColumns.LOAD).model_copy(
        update=dict(options) | {"time_zone": options.time_zone or context.time_zone}
    )
    read = read_scenario(uploads, by_user, network, limits, is_metered=True)
    refuse_if_any("The upload", _unmetered_columns(read))
    user_ids = [user.id for user in (*by_id(network.generators), *by_id(network.loads))]
    notices = [*read.notices]
    file = next(each.name for own in uploads.values() for each in own)
    readings = _within(_readings(read.scenario, user_ids, file), context, file, notices)
    columns = {
        "name": options.name,
        "starts_at": instant(readings.start_s[0]),
        "ends_at": instant(readings.end_s[-1]),
        "user_count": len(readings.users),
        "interval_count": len(readings.start_s),
        "warnings": as_warnings(notices),
        "content": encode(readings),
    }
    return Draft(columns, pack(uploads), tables=read.tables)


def _unmetered_columns(read: ImportedScenario) -> Iterator[Fault]:
    for column in read.columns:
        location = f"{column.file}, column '{column.column}'"
        if column.meaning in ("system", "zone", "bus"):
            message = f"Readings are by user, and this is the load of a {column.meaning}"
            yield Fault(location=location, message=message)


def _readings(scenario: Scenario, user_ids: list[str], file: str) -> Readings:
    if np.isnan(scenario.time_s).any():
        raise invalid(file, "Readings need a date and a time on every row")
    order = np.argsort(scenario.time_s, kind="stable")
    start_s = scenario.time_s[order].round()
    end_s = start_s + (scenario.hours[order] * HOUR_S).round()
    if len(wrong := np.flatnonzero((end_s <= start_s) | (end_s > np.r_[start_s[1:], np.inf]))):
        row = order[wrong[0]]
        message = f"The reading of {scenario.ids[row]} lasts {scenario.hours[row]:g} hours"
        raise invalid(file, f"{message}; it must last a second, and end before the next starts")
    output, load = scenario.output_mw, scenario.load_mw
    output_mw, load_mw = (each.value.reshape(len(order), len(each.ids)) for each in (output, load))
    users = positions(output.ids + load.ids, user_ids)
    return Readings(users, start_s, end_s, np.c_[output_mw, -load_mw][order])


def _within(
    readings: Readings, context: MeterContext, file: str, notices: list[Notice]
) -> Readings:
    kept = (readings.end_s > context.start_s) & (readings.start_s < context.end_s)
    if kept.all():
        return readings
    start, end = (local_text(each, context.time_zone) for each in (context.start_s, context.end_s))
    if not kept.any():
        raise invalid(file, f"No reading lies in the tariff's period, from {start} to {end}")
    message = f"{(~kept).sum():,} interval(s) lie outside {start} to {end}, and are not billed."
    notices.append(Notice("outside_period", message))
    times = readings.start_s[kept], readings.end_s[kept]
    return Readings(readings.users, *times, readings.injection_mw[kept])
