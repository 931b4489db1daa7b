"""Profiles as operators publish them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.schemas.network_checks import parse_network
from tests.formats.support import (
    GRID,
    as_csv,
    codes,
    demand_mw,
    file,
    import_scenario,
    load_mw,
    refusal,
    table_of,
    workbook,
)
from tests.formats.test_grid_guesses import NFD, said
from tests.formats.test_profile_times import (
    AUTUMN,
    HOUR,
    SPRING,
    hours_from,
    iso,
    on_the_clock,
    profile,
)

DAY = datetime(2026, 1, 13)
NEW_YORK = ZoneInfo("America/New_York")
US_SPRING, US_AUTUMN = datetime(2026, 3, 8, 3, tzinfo=UTC), datetime(2026, 11, 1, 2, tzinfo=UTC)
UNITS = [
    {"id": "W1", "name": "Zürich", "bus": "2", "max_mw": 100, "technology": "Wind"},
    {"id": "W2", "name": "Twin", "bus": "2", "max_mw": 300, "technology": "wind"},
    {"id": "S", "name": "Twin", "bus": "3", "max_mw": 50, "technology": "Solar"},
]
LINK = {"id": "K", "name": "Cable", "from_bus": "007", "to_bus": "3", "rating_mw": 90}
PLANTS = parse_network(GRID.model_dump() | {"generators": UNITS, "dc_links": [LINK]})


def long_form(header, *rows, count=3):
    lines = (f"{DAY + n * HOUR},{row}\n" for n in range(count) for row in rows)
    return f"time,{header}\n{''.join(lines)}"


def series(*values, header="load"):
    return as_csv([["time", header], *zip(hours_from(DAY, len(values)), values, strict=True)])


def available(text, **options):
    imported = import_scenario(network=PLANTS, availability=text, **options)
    return table_of(imported.scenario.available_mw)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("REGION,DEMAND,PRICE,TYPE", "North,200,55,TRADE", {"column": "DEMAND"}),
        ("REGION,TOTAL DEMAND,PRICE", "North,200,55", {"column": "total"}),
        ("Ort,Wert", "north,200", {}),
        ("Name,PTID,Load", "North,61757,200", {}),
        ("bus,source,mw", "7,meter,200", {}),
    ],
)
def test_a_column_that_names_one_element_is_the_element_column(header, row, options):
    assert load_mw(import_scenario(long_form(header, row), **options))[0].tolist() == [
        200,
        300,
        900,
        400,
    ]


@pytest.mark.parametrize(
    "upload",
    [
        long_form("Region,mw", "N,1000"),
        series(1000, header="Actual load - BZN|North"),
        file(series(1000), "south 2026.csv"),
    ],
)
def test_a_file_that_speaks_of_one_region_is_not_spread_without_a_word(upload):
    assert "region_as_system" in codes(import_scenario(upload))
    assert "region_as_system" not in codes(import_scenario(upload, load_columns="system"))


def test_rows_that_differ_in_another_label_are_summed():
    rows = "South,S1,700,yes", "South,S2,100,yes", "North,N1,200,yes", "RTO,RTO,1000,yes"
    text = long_form("zone,load_area,mw,verified", *rows).replace("yes", "no", 5)
    imported = import_scenario(text)
    assert table_of(imported.scenario.zone_load_scale) == {"North": [0.5] * 3, "South": [0.5] * 3}
    assert "'load_area'" in said(imported, "rows_summed")
    assert "'RTO'" in said(imported, "totals_skipped")


def test_a_part_that_is_missing_is_a_gap_not_a_smaller_sum():
    text = long_form("zone,part,mw", "South,a,700", "South,b,100")
    assert "The value is missing" in refusal(import_scenario, text.rpartition(str(DAY.date()))[0])


@pytest.mark.parametrize("total", [(), ("Total,1000",)])
def test_parts_of_the_system_are_summed_or_picked(total):
    text = long_form("subsistema,mw", "N,400", "S,600", *total)
    assert demand_mw(text) == pytest.approx([1000] * 3)
    assert demand_mw(text, where={"subsistema": "S"}) == pytest.approx([600] * 3)


@pytest.mark.parametrize("label", ["{0:%Z}", "{1}"])
def test_the_autumns_repeated_hour_is_not_summed_for_its_flag(label):
    times = hours_from(US_AUTUMN)
    local = [time.astimezone(NEW_YORK) for time in times]
    rows = [
        [f"{t:%m/%d/%Y %H:%M}", label.format(t, "NY"[t.fold]), z, 300]
        for t in local
        for z in ("North", "South")
    ]
    header = ["Time Stamp", "Time Zone" if "Z" in label else "DSTFlag", "Name", "Load"]
    imported = import_scenario(as_csv([header, *rows]), date_order="month_first")
    assert imported.scenario.ids == iso(times)
    assert load_mw(imported).sum(axis=1) == pytest.approx([600] * 6)


def test_a_repeated_time_is_blamed_on_the_clock_only_at_a_clock_change():
    assert "time_zone" not in refusal(import_scenario, profile([DAY, DAY + HOUR, DAY + HOUR]))


@pytest.mark.parametrize("total", [(1000, 1101), (1000.4, 1100.3), (1000, "")])
def test_a_column_that_is_the_sum_of_the_others_is_skipped(total):
    imported = import_scenario("hour,ISO,North,South\n1,{},200,800\n2,{},300,800\n".format(*total))
    assert load_mw(imported).sum(axis=1) == pytest.approx([1000, 1100])
    assert "'ISO'" in said(imported, "totals_skipped")


def test_a_column_that_is_not_quite_the_sum_is_refused():
    assert "no zone 'ISO'" in refusal(import_scenario, "hour,ISO,North,South\n1,1020,200,800\n")


def test_a_column_or_a_series_with_no_values_is_skipped():
    imported = import_scenario("hour,North,South,East\n1,200,-,\n2,200,n/e,\n")
    assert imported.scenario.zone_load_scale.ids == ["North"]
    assert "'South'" in said(imported, "columns_empty")
    assert "'South'" in said(
        import_scenario(long_form("zone,mw", "North,9", "South,-")), "columns_empty"
    )


def test_a_column_whose_values_start_late_is_not_empty():
    assert demand_mw(series(*["-"] * 300, 1000), gaps="drop") == pytest.approx([1000])


@pytest.mark.parametrize(
    "headers",
    [
        [f"HE{n}" for n in range(1, 25)],
        [f"Hour {n:02}" for n in range(24)],
        list(range(1, 25)),
        [f"{n:02}:00" for n in range(24)],
        [f"{n % 24}:00" for n in range(1, 25)],
        [f"{n:02}:00-{n + 1:02}:00" for n in range(24)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"SP{n}" for n in range(1, 49)],
    ],
    ids=lambda headers: str(headers[-1]),
)
def test_a_row_a_day_with_a_column_an_hour(headers):
    count = len(headers)
    values = [[1000 + day * count + n for n in range(count)] for day in (0, 1)]
    rows = [[f"2026-01-{13 + day}", "Tue", *own, sum(own)] for day, own in enumerate(values)]
    rows = [["Date", "Weekday", *headers, "Total"], *rows]
    for upload in (as_csv(rows), workbook(Load=rows)):
        imported = import_scenario(upload)
        assert imported.scenario.ids == iso(
            DAY + n * timedelta(days=1) / count for n in range(2 * count)
        )
        assert load_mw(imported).sum(axis=1) == pytest.approx(range(1000, 1000 + 2 * count))
        second = imported.tables[0].columns[3]
        assert (second.read_as, second.sample) == ("system", [1001, 1001 + count])


def test_a_row_a_day_and_zone():
    rows = [
        [2026, 1, day, zone, *[mw] * 24]
        for day in (13, 14)
        for zone, mw in (("North", 200), ("South", 800))
    ]
    text = as_csv([["year", "month", "day", "zone", *(f"h{n}" for n in range(1, 25))], *rows])
    assert table_of(import_scenario(text).scenario.zone_load_scale) == {
        "North": [0.5] * 48,
        "South": [0.5] * 48,
    }


@pytest.mark.parametrize(
    ("day", "cells", "count"),
    [
        (datetime(2026, 3, 29), [9] * 23 + ["", ""], 71),
        (datetime(2026, 3, 29), [9, 9, ""] + [9] * 21 + [""], 71),
        (datetime(2026, 10, 25), [9] * 25, 73),
    ],
)
def test_a_row_a_day_has_23_or_25_hours_at_a_clock_change(day, cells, count):
    usual = [9] * 24 + [""]
    rows = [[(day + timedelta(n)).date(), *own] for n, own in ((-1, usual), (0, cells), (1, usual))]
    text = as_csv([["date", *(f"H{n}" for n in range(1, 26))], *rows])
    first = (day - timedelta(1)).replace(tzinfo=ZoneInfo("Europe/Madrid")).astimezone(UTC)
    assert import_scenario(text, time_zone="Europe/Madrid").scenario.ids == iso(
        hours_from(first, count)
    )


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Hour Ending", lambda end: f"{end}"),
        ("SETTLEMENTDATE", lambda end: f"{end:%Y/%m/%d %H:%M:%S}"),
        ("Timestamp (Hour Ending)", lambda end: f"{end:%m/%d/%Y %I %p}"),
        ("interval_end_utc", lambda end: f"{end}"),
        ("Date,Hour Ending", lambda end: f"{end - HOUR:%Y-%m-%d},{end:%H:%M}"),
        ("Date,Hour Ending", lambda end: f"{end:%Y-%m-%d,%H:%M}"),
        (
            "Data Date,Local Time at End of Hour,UTC Time at End of Hour",
            lambda end: f"{(end - 6 * HOUR).date()},{end - 5 * HOUR},{end}",
        ),
    ],
)
def test_a_header_may_say_that_times_end_their_intervals(header, spell):
    times = hours_from(DAY, 48)
    text = profile((spell(time + HOUR) for time in times), f"{header},load")
    assert import_scenario(text).scenario.ids == iso(times)


@pytest.mark.parametrize("start", [US_SPRING, US_AUTUMN])
@pytest.mark.parametrize("by_clock", [True, False])
def test_the_ends_of_hours_may_be_written_either_way_at_a_clock_change(start, by_clock):
    times = hours_from(start, 8)

    def end(time):
        local = (time if by_clock else time + HOUR).astimezone(NEW_YORK).replace(tzinfo=None)
        return local + HOUR * by_clock

    imported = import_scenario(
        profile(map(end, times), "Hour Ending,load"), time_zone="America/New_York"
    )
    assert imported.scenario.ids == iso(times)
    assert load_mw(imported).sum(axis=1) == pytest.approx(range(1000, 1008))


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "spelling",
    ["{} - {} (CET/CEST)", "{} (CET/CEST) - {} (CET/CEST)", "{} - {} (CET)", "{} Europe/Berlin"],
)
def test_a_zone_in_each_stamp_is_the_files_own(start, spelling):
    times = hours_from(start)
    stamps = map(spelling.format, on_the_clock(times), on_the_clock(time + HOUR for time in times))
    imported = import_scenario(profile(stamps), time_zone="Asia/Tokyo")
    assert imported.scenario.ids == iso(times)
    assert imported.scenario.hours.tolist() == [1] * 6


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(
    "minutes",
    [
        [60] * 20 + [15] * 8,
        [60] * 4 + [15] * 40,
        [5] * 12 + [30] * 4,
        [60] * 5 + [15] * 16 + [60] * 5,
    ],
)
def test_a_time_step_may_change_and_stay_changed(minutes, stamps):
    edges = [DAY + timedelta(minutes=sum(minutes[:n])) for n in range(len(minutes) + 1)]
    imported = import_scenario(
        profile(edges[:-1] if stamps == "start" else edges[1:]), stamps=stamps
    )
    assert imported.scenario.ids == iso(edges[:-1])
    assert (imported.scenario.hours * 60).tolist() == minutes
    assert "step_changes" in codes(imported)


def test_a_hole_is_a_gap_at_the_step_that_holds_there():
    quarters = [DAY + 20 * HOUR + n * HOUR / 4 for n in range(40)]
    times = hours_from(DAY, 20) + quarters
    text = profile(times[:5] + times[6:35] + times[38:])
    assert "3 row(s) are missing" in refusal(import_scenario, text)
    assert import_scenario(text, gaps="interpolate").scenario.ids == iso(times)


def test_values_on_every_second_row_last_two_rows_and_may_still_have_a_gap():
    values = [1000, "", 1100, "", 1200, "", "", "", 1400, "", 1500, ""]
    assert import_scenario(series(*values[:6])).scenario.hours.tolist() == [2] * 3
    assert "row 8, column 'load': The value is missing" in refusal(import_scenario, series(*values))
    assert demand_mw(series(*values), gaps="interpolate") == pytest.approx(range(1000, 1600, 100))


def test_a_spring_hour_that_is_filled_with_a_copy_is_not_counted():
    rows = [
        ["2026-03-29", f"0{hour}:00", mw] for hour, mw in enumerate([1000, 1100, 1200, 1200, 1300])
    ]
    text = as_csv([["Date", "Heures", "Consommation"], *rows])
    assert demand_mw(text, time_zone="Europe/Paris") == pytest.approx([1000, 1100, 1200, 1300])


@pytest.mark.parametrize(("mw", "is_spike"), [(5000, False), (5001, True)])
@pytest.mark.parametrize("rows", [[0], [9], [9, 10, 11], [19]])
def test_a_spike_is_named_by_row_and_sets_no_scale(mw, is_spike, rows):
    text = series(*(mw if row in rows else 1000 for row in range(20)))
    imported = import_scenario(text, load_unit="shape")
    assert (f"load.csv, row {rows[0] + 2}," in said(imported, "spikes")) == is_spike
    assert imported.scenario.load_scale[5] == pytest.approx(1 if is_spike else 0.2)
    assert ("load_far_from_network" in codes(import_scenario(text))) != is_spike


def test_a_spike_does_not_turn_fractions_into_megawatts():
    assert demand_mw(series(*[0.5] * 9, 9999))[0] == 1000


def test_a_spike_in_long_form_is_named_by_its_own_row():
    text = long_form("zone,mw", "North,400", "South,1600", count=9).splitlines()
    text[8] = text[8].replace("1600", "16000")
    assert "load.csv, row 9, column 'South'" in said(import_scenario("\n".join(text)), "spikes")


@pytest.mark.parametrize(("header", "warns"), [("load", True), ("North", True), ("A", False)])
def test_a_run_of_zeros_is_named_in_a_system_or_zone_load(header, warns):
    imported = import_scenario(series(400, 400, 0, 0, 0, 400, header=header))
    assert ("3 from load.csv, row 4," in said(imported, "zero_load")) == warns


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("実績(万kW)", 100),
        ("需要\uff08GW\uff09", 1),
        ("Load (thousand MW)", 1),
        ("Load (MW x 1000)", 1),
        ("load_kw_total", 1e6),
        ("Carga (MWmed)", 1000),
        ("Load [MWh/h]", 1000),
    ],
)
def test_a_multiple_in_a_profiles_header_is_converted(header, cell):
    assert demand_mw(series(cell, header=header)) == pytest.approx([1000])


def test_a_column_may_use_a_unique_name():
    assert available(f"hour,{NFD}\n1,40\n") == {"W1": [40]}
    assert "'Twin' is the name of 'S', 'W2'" in refusal(available, "hour,Twin\n1,40\n")


@pytest.mark.parametrize(
    "text",
    [
        "hour,wind\n1,0.5\n",
        "hour,WIND [MW]\n1,200\n",
        "hour,Wind  - Actual Aggregated [MW]\n1,200\n",
        "hour,technology,value\n1,wind,200\n",
    ],
)
def test_availability_by_technology_is_a_share_or_is_spread_by_capacity(text):
    assert available(text) == {"W1": [50], "W2": [150]}


def test_a_units_own_column_overrules_its_technologys_share_but_not_its_sum():
    assert available(["hour,wind\n1,0.5\n", "hour,W1\n1,7\n"]) == {"W1": [7], "W2": [150]}
    assert "'W1' is already given" in refusal(available, "hour,wind,W1\n1,200,7\n")


def test_fixed_schedules_are_by_generator_or_link_and_may_be_negative():
    scenario = import_scenario(network=PLANTS, fixed="hour,S,Cable [GW]\n1,-20,0.08\n").scenario
    assert table_of(scenario.fixed_mw) == {"K": [80], "S": [-20]}
    assert "no generator or DC link 'L1'" in refusal(
        import_scenario, network=PLANTS, fixed="hour,L1\n1,5\n"
    )
    twins = parse_network(PLANTS.model_dump() | {"dc_links": [LINK | {"id": "S"}]})
    assert "both a generator and a DC link" in refusal(
        import_scenario, network=twins, fixed="hour,S\n1,5\n"
    )


def test_a_load_that_is_called_load_does_not_take_the_systems_column():
    loads = [load.model_dump() | {"name": "Load" * (load.id == "A") or None} for load in GRID.loads]
    network = parse_network(GRID.model_dump() | {"loads": loads})
    assert import_scenario(series(1000), network).scenario.load_scale.tolist() == [0.5]


def test_one_slip_in_the_element_column_does_not_make_the_file_the_systems():
    text = long_form("region,mw", "North,200").replace("North", "Nroth", 1)
    assert "no zone 'Nroth'" in refusal(import_scenario, text)


def test_an_element_may_be_spelled_with_either_kind_of_accent():
    text = long_form("unit,mw", "Zürich,40").replace("Zürich", NFD, 1)
    assert available(text) == {"W1": [40] * 3}


def test_the_ends_of_hours_may_be_excels_days():
    text = profile((46035 + hour / 24 for hour in (1, 2, 3)), "Hour Ending,load")
    assert import_scenario(text).scenario.ids == iso(hours_from(DAY, 3))
