from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.support import as_csv, codes, demand_mw, import_scenario, refusal, table_of

HOUR = timedelta(hours=1)
EVENING = [datetime(2026, 1, 13, 22) + n * HOUR for n in range(4)]
SPRING, AUTUMN = datetime(2026, 3, 28, 23, tzinfo=UTC), datetime(2026, 10, 24, 22, tzinfo=UTC)


def iso(times):
    return [f"{time:%Y-%m-%dT%H:%M:%S}Z" for time in times]


def profile(stamps, header="time,load"):
    """The values count up from 1,000, so that each row can be traced."""
    return f"{header}\n" + "".join(f"{stamp},{1000 + n}\n" for n, stamp in enumerate(stamps))


def hours_from(start, count=6):
    return [start + n * HOUR for n in range(count)]


def on_the_clock(times, zone="Europe/Berlin"):
    return [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for time in times]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: t.isoformat()),
        ("Zeitpunkt", lambda t: f"{t:%d.%m.%Y %H:%M}"),
        ("time", lambda t: f"{t:%d/%m/%y %H:%M}"),
        ("time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"),
        ("time", lambda t: f'"{t:%b %d, %Y %I:%M %p}"'),
        ("time", lambda t: f"{t:%d-%b-%Y %H:%M}"),
        ("time", lambda t: f"{t:%Y/%m/%d %H:%M:%S.000}"),
        ("time", lambda t: f"{t:%Y%m%d%H%M}"),
        ("time", lambda t: f"{t - 5 * HOUR:%Y-%m-%d %H:%M}-05:00"),
        ("time (UTC+1)", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}"),
        ("timestamp", lambda t: f"{t.replace(tzinfo=UTC).timestamp():.0f}"),
        ("time", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.6f}"),
        ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
        ("start,end", lambda t: f"{t},{t + HOUR - timedelta(seconds=1)}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d,%H:%M}"),
        ("date,interval", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M}"),
        ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
        ("date,hour ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Hour Ending", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00"),
        ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
    ],
)
def test_every_spelling_of_time_gives_the_same_instants(header, spell):
    scenario = import_scenario(profile(map(spell, EVENING), f"{header},load")).scenario
    assert scenario.ids == iso(EVENING)
    assert scenario.hours.tolist() == [1] * 4


def test_a_date_that_reads_two_ways_is_refused_until_the_request_settles_it():
    text = profile(["01/02/2026 00:00", "01/02/2026 01:00"])
    assert "may be 2026-02-01 or 2026-01-02; set date_order" in refusal(import_scenario, text)
    assert import_scenario(text, date_order="month_first").scenario.ids[0] == "2026-01-02T00:00:00Z"


@pytest.mark.parametrize(
    ("text", "ids", "hours"),
    [
        ("hour,load\n0,1\n1,1\n", ["0", "1"], [1, 1]),
        ("load\n0.5\n0.6\n", ["1", "2"], [1, 1]),
        ("snapshot,hours,load\nwinter,10,1\nsummer,8750,0.5\n", ["winter", "summer"], [10, 8750]),
        ("time,load\n00:00,1\n00:15,1\n", ["00:00", "00:15"], [0.25, 0.25]),
        ("day,hour,load\n1,1,1\n1,2,1\n2,1,1\n", ["1", "2", "3"], [1, 1, 1]),
        ("no,time,load\n7,2026-01-01 00:00,1\n8,2026-01-01 00:30,1\n", ["7", "8"], [0.5, 0.5]),
        (
            "month,load\n2026-01,1\n2026-02,1\n",
            iso([datetime(2026, n, 1) for n in (1, 2)]),
            [744, 672],
        ),
    ],
)
def test_snapshots_get_their_ids_and_hours(text, ids, hours):
    scenario = import_scenario(text).scenario
    assert (scenario.ids, scenario.hours.tolist()) == (ids, hours)


def test_half_hourly_periods_are_numbered_within_their_day():
    stamps = [f"2026-01-{day},{period}" for day in (13, 14) for period in range(1, 49)]
    scenario = import_scenario(profile(stamps, "date,settlement period,load")).scenario
    assert (scenario.ids[49], scenario.hours.sum()) == ("2026-01-14T00:30:00Z", 48)


def test_an_hour_of_the_year_beside_a_date_gives_both_id_and_time():
    stamps = [f"2026-01-{13 + hour // 24},{hour + 1}" for hour in range(72)]
    scenario = import_scenario(profile(stamps, "date,hour,load")).scenario
    assert scenario.ids[25] == "26"
    assert scenario.time_s[25] == datetime(2026, 1, 14, 1, tzinfo=UTC).timestamp()


def test_intervals_may_change_their_length():
    clocks = ("00:00 - 01:00", "01:00 - 01:15", "01:15 - 01:30")
    text = profile(f"2026-01-13 {clock}" for clock in clocks)
    assert import_scenario(text).scenario.hours.tolist() == [1, 0.25, 0.25]


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London"])
@pytest.mark.parametrize("is_given", [True, False])
def test_each_real_hour_of_a_clock_change_counts_once(start, zone, is_given):
    times = hours_from(start)
    text = profile(on_the_clock(times, zone))
    imported = import_scenario(text, time_zone=zone if is_given else None)
    assert imported.scenario.ids == iso(times)
    assert (imported.scenario.load_scale * 2000).round().tolist() == list(range(1000, 1006))
    assert ("time_zone_assumed" in codes(imported)) != is_given


def test_the_springs_empty_row_is_no_gap_but_a_filled_one_is_refused():
    lines = profile(on_the_clock(hours_from(SPRING))).splitlines(keepends=True)
    empty, filled = (
        "".join([*lines[:3], f"2026-03-29 02:00,{mw}\n", *lines[3:]]) for mw in ("", 9)
    )
    assert import_scenario(empty).scenario.ids == iso(hours_from(SPRING))
    assert "row 4: The clocks of Europe/Berlin skip" in refusal(
        import_scenario, filled, time_zone="Europe/Berlin"
    )


def test_the_day_of_a_clock_change_has_its_real_hours():
    text = profile(f"2026-03-{day}" for day in (28, 29, 30))
    assert import_scenario(text, time_zone="Europe/Paris").scenario.hours.tolist() == [24, 23, 24]


def test_a_file_in_falling_order_keeps_the_autumns_two_hours_apart():
    header, *rows = profile(on_the_clock(hours_from(AUTUMN))).splitlines()
    assert demand_mw("\n".join([header, *reversed(rows)])) == pytest.approx(range(1000, 1006))


@pytest.mark.parametrize(
    ("day", "count"), [(datetime(2026, 3, 29), 23), (datetime(2026, 10, 25), 25)]
)
def test_a_market_day_may_have_23_or_25_numbered_hours(day, count):
    days = [(day - 24 * HOUR, 24), (day, count), (day + 24 * HOUR, 24)]
    stamps = [f"{date:%Y-%m-%d},{hour + 1}" for date, hours in days for hour in range(hours)]
    first = days[0][0].replace(tzinfo=ZoneInfo("Europe/Madrid")).astimezone(UTC)
    imported = import_scenario(profile(stamps, "date,hour,load"), time_zone="Europe/Madrid")
    assert imported.scenario.ids == iso(hours_from(first, 48 + count))


def test_a_long_table_keeps_the_autumns_two_hours_apart():
    clocks = on_the_clock(hours_from(AUTUMN))
    rows = [[clock, load, 100 + n] for load in "AB" for n, clock in enumerate(clocks)]
    scenario = import_scenario(as_csv([["time", "id", "mw"], *rows])).scenario
    assert scenario.ids == iso(hours_from(AUTUMN))
    assert table_of(scenario.load_mw) == {load: list(range(100, 106)) for load in "AB"}


def test_files_in_local_time_and_in_utc_line_up_by_instant():
    times = hours_from(AUTUMN)
    wind = as_csv([["time", "Wind"], *([t, 10 + n] for n, t in reversed(list(enumerate(times))))])
    imported = import_scenario(profile(on_the_clock(times)), availability=wind)
    assert table_of(imported.scenario.available_mw) == {"Wind": list(range(10, 16))}


@pytest.mark.parametrize(
    ("time_zone", "cause"),
    [(None, "Files must cover the same snapshots"), ("Europe/Berlin", "from 2026-10-25T01:00:00Z")],
)
def test_two_files_of_which_only_one_has_the_autumns_extra_hour_are_refused(time_zone, cause):
    clocks = on_the_clock(hours_from(AUTUMN))
    wind = profile(dict.fromkeys(clocks), "time,Wind")
    message = refusal(import_scenario, profile(clocks), availability=wind, time_zone=time_zone)
    assert cause in message
    assert "availability.csv" in message


@pytest.mark.parametrize("gap", ["N/A", "n/e", "-", "", None])
def test_a_gap_or_a_missing_row_is_refused_interpolated_or_dropped(gap):
    values = [1000, gap, 1200, 1300]
    rows = [[time, mw] for time, mw in zip(EVENING, values, strict=True) if mw is not None]
    text = as_csv([["time", "load"], *rows])
    message = refusal(import_scenario, text)
    assert "load.csv, row 3" in message
    assert "set gaps to interpolate or drop" in message
    assert demand_mw(text, gaps="interpolate") == pytest.approx([1000, 1100, 1200, 1300])
    dropped = import_scenario(text, gaps="drop")
    assert dropped.scenario.ids == iso([EVENING[0], *EVENING[2:]])
    assert dropped.scenario.hours.tolist() == [1, 1, 1]
    assert "gaps_dropped" in codes(dropped)


def test_a_snapshot_dropped_for_one_files_gap_goes_from_all():
    wind = "hour,Wind\n1,10\n2,\n3,30\n"
    demand = demand_mw("hour,load\n1,1000\n2,1100\n3,1200\n", availability=wind, gaps="drop")
    assert demand == pytest.approx([1000, 1200])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (profile([*EVENING, EVENING[3]]), "row 6: Row 5 has the same time"),
        (profile([*EVENING, EVENING[3] + 1.5 * HOUR]), "add an hours column"),
        (profile([*EVENING, "2026-02-30 01:00"]), "row 6, column 'time': '2026-02-30 01:00'"),
        (profile([*EVENING, "soon"]), "row 6, column 'time': 'soon' is not a date"),
        ("hour,load\n1,5\n1,6\n", "row 3, column 'hour': '1' is also in row 2"),
        ("hours,load\n1,5\n2,5\n3,5\n4,5\n", "a running number or durations"),
        ("hour,hours,load\n1,0,5\n", "row 2, column 'hours'"),
    ],
)
def test_faulty_times_are_refused_by_row(text, cause):
    assert cause in refusal(import_scenario, text)
