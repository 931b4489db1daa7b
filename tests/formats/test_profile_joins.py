"""Profiles in many files."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from tests.formats.support import (
    as_csv,
    demand_mw,
    file,
    import_scenario,
    load_mw,
    refusal,
    table_of,
    workbook,
    zipped,
)
from tests.formats.test_profile_times import AUTUMN, HOUR, hours_from, iso, on_the_clock
from tests.formats.test_table_reader import parquet

START = datetime(2026, 1, 1)


def hours(first, count, header="time,load", cells=lambda n: 1000 + n):
    rows = (f"{START + n * HOUR:%Y-%m-%d %H:%M},{cells(n)}\n" for n in range(first, first + count))
    return f"{header}\n{''.join(rows)}"


def test_a_year_of_daily_files_in_local_time_and_any_order_is_that_of_one_file():
    times = hours_from(datetime(2026, 1, 1, 5, tzinfo=UTC), 8760)
    days = {}
    for number, clock in enumerate(on_the_clock(times, "America/New_York")):
        stamp = f"{clock[5:7]}/{clock[8:10]}/{clock[:4]} {clock[11:]}"
        days.setdefault(clock[:10], []).append(f"{stamp},{1000 + number / 10}\n")
    daily = [
        file(f"Report of {day}\ntime,load\n{''.join(rows)}", f"{day}.csv")
        for day, rows in days.items()
    ]
    random.Random(1).shuffle(daily)
    imported = import_scenario(zipped(daily))
    assert imported.scenario.ids == iso(times)
    assert load_mw(imported).sum(axis=1) == pytest.approx([1000 + n / 10 for n in range(8760)])
    assert sorted(table.row_count for table in imported.tables) == [23, *[24] * 363, 25]
    assert len(imported.notices) == 3


@pytest.mark.parametrize(
    "later",
    [
        hours(3, 3),
        hours(1, 5),
        hours(3, 3, "Zeit;Last [kW]", lambda n: (1000 + n) * 1000).replace(",", ";"),
        parquet(time=[START + n * HOUR for n in (2, 3, 4, 5)], mw=[1002, 1003, 1004, 1005]),
    ],
    ids=["following", "overlapping", "in another form", "Parquet"],
)
def test_files_follow_each_other_in_time(later):
    first = hours(
        0, 3, "time,load [MW]" if isinstance(later, str) and "kW" in later else "time,load"
    )
    assert demand_mw([later, first]) == pytest.approx(range(1000, 1006))


def test_a_sheet_a_month_is_joined():
    sheets = {
        f"Part {n}": [line.split(",") for line in hours(3 * n, 3).splitlines()] for n in (1, 0)
    }
    assert demand_mw(workbook(**sheets)) == pytest.approx(range(1000, 1006))


def test_running_numbers_are_joined_by_number():
    assert demand_mw(
        ["hour,load\n3,1300\n4,1400\n", "hour,load\n1,1100\n2,1200\n"]
    ) == pytest.approx([1100, 1200, 1300, 1400])


@pytest.mark.parametrize("is_long", [True, False])
def test_files_are_joined_both_in_time_and_by_element(is_long):
    def part(zone, first, base):
        if is_long:
            return hours(first, 2, "time,region,mw", lambda n: f"{zone},{base + n}")
        return hours(first, 2, f"time,{zone}", lambda n: base + n)

    uploads = [
        part("North", 2, 400),
        part("South", 0, 1600),
        part("North", 0, 400),
        part("South", 2, 1600),
    ]
    assert demand_mw(uploads) == pytest.approx([2000, 2002, 2004, 2006])


def test_the_columns_of_a_later_file_may_stand_in_another_order():
    first = hours(0, 2, "time,A,B", lambda _: "1,20")
    later = hours(2, 2, "time,B,A", lambda _: "20,1")
    assert table_of(import_scenario([first, later]).scenario.load_mw) == {
        "A": [1] * 4,
        "B": [20] * 4,
    }


def test_a_shape_and_a_unit_are_judged_over_all_the_files():
    low, high = hours(0, 2, cells=lambda _: 1.5), hours(2, 2, "time,Demand", lambda _: 3)
    assert demand_mw([low, high], load_unit="shape") == pytest.approx([1000, 1000, 2000, 2000])
    assert demand_mw([low, high]) == pytest.approx([1.5, 1.5, 3, 3])


@pytest.mark.parametrize("header", ["time,load", "time,Demand"])
def test_files_that_overlap_must_agree(header):
    message = refusal(import_scenario, [hours(0, 3), hours(2, 2, header, lambda _: 7)])
    assert "load1.csv, row 2, column 'load': It has 7 where load.csv, row 4" in message
    assert "time_zone" not in message


def test_an_overlap_may_fill_a_gap_and_span_a_clock_change():
    rows = [[clock, 1000 + n] for n, clock in enumerate(on_the_clock(hours_from(AUTUMN)))]
    first = as_csv([["time", "load"], *rows[:4], [rows[4][0], ""]])
    assert demand_mw([first, as_csv([["time", "load"], *rows[1:]])]) == pytest.approx(
        range(1000, 1006)
    )


@pytest.mark.parametrize("header", ["time,load", "time,Demand"])
def test_a_hole_between_files_is_a_gap(header):
    uploads = [hours(0, 3), hours(5, 3, header)]
    assert "load1.csv, row 2: 2 row(s) are missing" in refusal(import_scenario, uploads)
    assert demand_mw(uploads, gaps="interpolate") == pytest.approx(range(1000, 1008))
    assert import_scenario(uploads, gaps="drop").scenario.hours.tolist() == [1] * 6


def test_a_hole_between_files_of_intervals_is_a_gap_though_their_step_changes():
    hourly = "time,load\n2026-01-13 00:00 - 01:00,1000\n2026-01-13 01:00 - 02:00,1000\n"
    later = "time,load\n2026-01-13 03:00 - 03:15,1000\n2026-01-13 03:15 - 03:30,1000\n"
    assert "1 row(s) are missing" in refusal(import_scenario, [hourly, later])
    assert import_scenario([hourly, later], gaps="interpolate").scenario.hours.sum() == 3.5


def test_an_element_that_a_later_file_lacks_has_gaps_there():
    uploads = [hours(0, 2, "time,A,B", lambda _: "1,2"), hours(2, 2, "time,A")]
    assert "load1.csv, row 2, column 'B': The value is missing" in refusal(import_scenario, uploads)


def test_a_fault_is_located_in_its_own_file():
    uploads = [hours(0, 3), hours(3, 3).replace("1004", "1OO4")]
    assert "load1.csv, row 3, column 'load': '1OO4'" in refusal(import_scenario, uploads)


def test_each_kind_of_profile_may_be_cut_its_own_way():
    wind = [hours(0, 1, "time,Wind", lambda n: 10 + n), hours(1, 3, "time,Wind", lambda n: 10 + n)]
    scenario = import_scenario([hours(0, 2), hours(2, 2)], availability=wind).scenario
    assert table_of(scenario.available_mw) == {"Wind": [10, 11, 12, 13]}
    assert scenario.ids[-1] == iso([START + timedelta(hours=3)])[0]
