"""Outage plans and ratings, as profile files."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from app.schemas.network_checks import parse_network
from app.schemas.scenario_arrays import to_snapshot
from tests.formats.support import as_csv, codes, import_scenario, refusal, workbook

GRID = parse_network(
    {
        "name": "two buses",
        "buses": [{"id": "a", "kv": 400}, {"id": "b", "kv": 400}],
        "branches": [
            {"id": "L1", "name": "Hill", "from_bus": "a", "to_bus": "b", "rating_mw": 100},
            {"id": "L2", "from_bus": "a", "to_bus": "b", "rating_mw": 100},
            {"id": "3", "from_bus": "a", "to_bus": "b"},
        ],
        "dc_links": [{"id": "K", "from_bus": "a", "to_bus": "b"}],
        "generators": [{"id": "G", "bus": "a", "max_mw": 200}],
        "loads": [{"id": "D", "bus": "b", "mw": 100}],
    }
)
START = datetime(2026, 3, 31)


def hours(count=48, header="time", start=START, step=timedelta(hours=1)):
    return as_csv([[header, "load"], *([start + n * step, 50 + n % 50] for n in range(count))])


def read(load=None, **fields):
    return import_scenario(hours() if load is None else load, network=GRID, **fields)


def column(imported, field):
    scenario = imported.scenario
    return [getattr(to_snapshot(scenario, n), field) for n in range(len(scenario.ids))]


def off(imported, name="L1", field="out_of_service"):
    return [n for n, ids in enumerate(column(imported, field)) if name in ids]


@pytest.mark.parametrize(
    "plan",
    [
        "element,start,end\nL1,2026-03-31 08:00,2026-03-31 11:00\n",
        "Asset;From;To\nhill;31.03.2026 07:30;31.03.2026 11:00\n",
        "Line,Start date,Start time,End date,End time\nL1,3/31/2026,08:00,3/31/2026,11:00\n",
        "From bus,To bus,Ckt,Begin,Planned end\nb,a,1,2026-03-31T10:00+02:00,2026-03-31T11:00Z\n",
        "Ticket,Circuit,Start (CET),End (CET)\n3,L1,2026-03-31 10:00,2026-03-31 13:00\n",
        "element,start,end\nL1,2026-03-31 08:00,2026-03-31 10:00\n"
        "L1,2026-03-31 09:00,2026-03-31 11:00\n",
        workbook(
            Plan=[["Element", "Start", "End"], ["L1", *(START.replace(hour=h) for h in (8, 11))]]
        ),
    ],
)
def test_a_snapshot_has_the_outages_that_it_starts_in(plan):
    imported = read(outages=plan)
    assert off(imported) == [8, 9, 10]
    assert imported.scenario.out_of_service.ids == ["L1"]
    assert imported.tables[-1].kind == "outages"
    assert "2026-03-31T11:00:00Z" in [c.sample[-1] for c in imported.tables[-1].columns]


def test_random_plans_equal_a_plain_loop_and_are_stored_folded():
    random = np.random.default_rng(1)
    rows = [
        [random.choice(["L1", "L2", "K", "G"]), first, first + int(random.integers(1, 60))]
        for first in random.integers(-30, 330, 25).tolist()
    ]
    stamps = [[name, *(START + timedelta(hours=n) for n in span)] for name, *span in rows]
    header = ["element", "start", "end"]
    imported = read(hours(300), outages=[as_csv([header, *stamps[n::2]]) for n in (0, 1)])
    for name in ("L1", "L2", "K", "G"):
        right = [n for n in range(300) if any(r[0] == name and r[1] <= n < r[2] for r in rows)]
        assert off(imported, name, "offline" if name == "G" else "out_of_service") == right
    assert len(imported.scenario.out_of_service.start) <= 2**3 + 1


def test_a_last_day_is_included_and_an_open_end_lasts():
    imported = read(
        outages="element,start,end\nL1,2026-03-30,2026-03-31\nL2,2026-04-01,\nK,2027-01-01,2027-01-02\n"
    )
    assert (off(imported), off(imported, "L2")) == (list(range(24)), list(range(24, 48)))
    assert imported.scenario.out_of_service.ids == ["L1", "L2"]
    assert codes(imported) >= {"end_included", "outage_open", "outage_unused"}
    days = workbook(
        Plan=[["Element", "Start", "End"], ["L1", date(2026, 3, 31), date(2026, 3, 31)]]
    )
    assert off(read(outages=days)) == list(range(24))
    night = workbook(
        Plan=[["Element", "Start", "End"], ["L1", START.replace(hour=22), date(2026, 4, 1)]]
    )
    assert off(read(outages=night)) == [22, 23]


def test_outages_and_months_follow_the_profiles_clock():
    files = {
        "outages": "element,start,end\nL1,2026-03-31 08:00,2026-03-31 09:00\n",
        "ratings": "branch,first month,last month,rating\nL1,4,9,80\n",
    }
    summer = [{}] * 24 + [{"L1": 80}] * 24
    for imported in (
        read(hours(header="Time (CET/CEST)"), **files),
        read(time_zone="America/New_York", **files),
    ):
        assert (off(imported), column(imported, "rating_mw")) == ([8], summer)
    imported = read(hours(header="Time (UTC)"), time_zone="Europe/Berlin", **files)
    assert (off(imported), column(imported, "rating_mw")[21:23]) == ([6], summer[23:25])
    assert imported.scenario.time_s[0] == START.replace(tzinfo=UTC).timestamp()


def test_snapshots_without_times_are_named_by_their_ids():
    counted, seasons = "load\n50\n60\n70\n80\n", "snapshot,load\nwinter,90\nspring,60\nsummer,50\n"
    assert off(read(counted, outages="element,start,end\nL1,2,3\nL1,4,9\n")) == [1, 2, 3]
    assert off(read(seasons, outages="element,start,end\nL1,spring,summer\n")) == [1, 2]
    dated = refusal(read, counted, outages="element,start,end\nL1,2026-01-01,2\n")
    assert "row 2, column 'start': There is no snapshot '2026-01-01'" in dated
    monthly = "branch,first_month,last_month,rating\nL1,1,2,5\n"
    assert "no dates, and so no months" in refusal(read, counted, ratings=monthly)
    wide = read(counted, ratings="L1\n90\n90\n80\n80\n")
    assert column(wide, "rating_mw") == [{"L1": mw} for mw in (90, 90, 80, 80)]


def test_an_outage_that_long_snapshots_stretch_is_named():
    daily = hours(5, step=timedelta(days=1))
    imported = read(daily, outages="element,start,end\nL1,2026-03-31 22:00,2026-04-01 02:00\n")
    assert (off(imported), "outage_rounded" in codes(imported)) == ([1], True)


@pytest.mark.parametrize(
    ("plan", "words", "advice"),
    [
        (
            "element,start,end\nL9,2026-03-31,2026-03-31",
            "row 2, column 'element': The network",
            None,
        ),
        ("element,start,end\nL1,2026-04-03,2026-03-31", "row 2: The outage must end after", None),
        ("element,start,end\nL1,2026-03-31,soon", "row 2, column 'end': 'soon' is not", None),
        (
            "element,start,end\nL1,01/04/2026,01/04/2026\nL1,02/04/2026,03/04/2026",
            "set date_order",
            {"date_order": "day_first"},
        ),
        (
            "what,off,on\nL1,2026-04-01,2026-04-01",
            '{"element": "its header", "start": "its header", "end": "its header"}',
            {"columns": {"element": "what", "start": "off", "end": "on"}},
        ),
        (
            "element,start,end,Status\nL1,2026-04-01,,Active\nL1,2026-03-31,,Cancelled",
            'as in {"Status": ["Active"]}',
            {"where": {"Status": ["Active"]}},
        ),
        (
            "element,start,end,Available MW\nL1,2026-04-01,,0\nL1,2026-03-31,,40",
            "An outage takes the whole element",
            {"where": {"Available MW": [0]}},
        ),
    ],
)
def test_a_plan_is_refused_with_advice_that_works(plan, words, advice):
    assert words in refusal(read, outages=plan)
    if advice:
        assert off(read(outages=plan, **advice)) == list(range(24, 48))


def test_a_plan_needs_snapshots_and_real_times():
    plan = "element,start,end\nL1,2026-03-29 02:30,2026-04-01\n"
    assert "no snapshots of their own" in refusal(read, (), outages=plan)
    assert "skip this time" in refusal(read, outages=plan, time_zone="Europe/Berlin")
    assert "tables_skipped" in codes(read(outages="element,start,end\n"))


@pytest.mark.parametrize(
    "ratings",
    [
        "branch,first month,last month,rating,emergency rating\nL1,10,3,120,150\nL1,4,9,80,\n",
        "Line;Season;From;To;Rate A (kW);Rate B (kW)\nHill;W;Oct;March;120000;150000\n"
        "Hill;S;Apr;Sep;80000;\n",
        "Line,Month,Rating,Emergency,Unit\nL1,3,0.12,0.15,GW\nL1,4,0.08,,GW\n",
        [
            "from bus,to bus,circuit,start,end,rating\na,b,1,1,3,120\na,b,1,4,4,80\n",
            "branch,start month,end month,emergency rating\nL1,3,3,150\n",
        ],
    ],
)
def test_seasons_give_each_month_its_ratings(ratings):
    imported = read(ratings=ratings)
    assert column(imported, "rating_mw") == [{"L1": 120}] * 24 + [{"L1": 80}] * 24
    assert column(imported, "emergency_rating_mw") == [{"L1": 150}] * 24 + [{}] * 24
    assert len(imported.scenario.rating_mw.value) == 2


def test_a_seasons_amperes_are_converted():
    imported = read(ratings="branch,first month,last month,rating (A)\nL2,1,12,1000\n")
    assert column(imported, "rating_mw")[0] == {"L2": pytest.approx(3**0.5 * 400)}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            "L1,1,4,90\nL1,4,9,80",
            "row 3: It gives 'L1' 80 MW, at a time for which ratings.csv, row 2",
        ),
        ("L1,1,13,90", "row 2, column 'last month': '13' is not a month"),
        ("L1,1,12,0", "row 2, column 'rating': A snapshot cannot lift a limit"),
        ("L1,1,12,9999", "cannot lift a limit"),
        ("K,1,12,50", "row 2: A row gives the ratings of one AC branch"),
        ("G,1,12,50", "The network has no branch or DC link 'G'"),
    ],
)
def test_seasons_are_refused_by_row(rows, words):
    assert words in refusal(read, ratings=f"branch,first month,last month,rating\n{rows}\n")


def test_ratings_without_months_are_refused_until_columns_names_them():
    ratings = "branch,opens,closes,winter\nL1,11,3,120\n3,11,3,9999\n"
    assert '{"first_month": "its header", ' in refusal(read, ratings=ratings)
    columns = {"first_month": "opens", "last_month": "closes", "rating": "winter"}
    assert column(read(ratings=ratings, columns=columns), "rating_mw")[23:25] == [{"L1": 120}, {}]


def test_dynamic_ratings_are_wide_or_long_and_go_with_seasons():
    times = [START + timedelta(hours=n) for n in range(48)]
    mw = [100 + n // 12 for n in range(48)]
    pairs = list(zip(times, mw, strict=True))
    wide = as_csv([["time", "Hill", "L1 (emergency)"], *([t, x, x + 20] for t, x in pairs)])
    long = [
        as_csv([["time", "branch", name], *([t, "L1", x + more] for t, x in pairs)])
        for name, more in (("rating", 0), ("emergency rating", 20))
    ]
    seasons = "branch,first month,last month,rating\nL2,4,4,70\n"
    for files in ([wide], long):
        imported = read(ratings=[*files, seasons])
        right = [{"L1": x} | ({"L2": 70} if n > 23 else {}) for n, x in enumerate(mw)]
        assert column(imported, "rating_mw") == right
        assert column(imported, "emergency_rating_mw") == [{"L1": x + 20} for x in mw]
        assert len(imported.scenario.emergency_rating_mw.value) == 4
    assert column(read((), ratings=wide), "rating_mw")[-1] == {"L1": 103}
    assert "row 2, column 'Hill': A snapshot" in refusal(read, ratings=wide.replace(",100,", ",0,"))
    assert "has no branch 'K'" in refusal(read, ratings=wide.replace("Hill", "K"))


def test_blocks_keep_the_hours_and_the_energy_of_each_outage_and_rating():
    files = {
        "outages": "element,start,end\nL1,2026-03-31 08:00,2026-04-01 03:00\nG,2026-04-01 20:00,\n",
        "ratings": "branch,first month,last month,rating\nL2,4,9,80\n",
    }

    def by_state(imported):
        found, scenario = {}, imported.scenario
        states = (column(imported, name) for name in ("out_of_service", "offline", "rating_mw"))
        for n, state in enumerate(map(str, zip(*states, strict=True))):
            own = scenario.hours[n] * np.array([1, scenario.load_scale[n]])
            found[state] = found.get(state, 0) + own
        return {state: pytest.approx(own.tolist()) for state, own in found.items()}

    blocks, hourly = read(blocks=True, **files), by_state(read(**files))
    assert {state: own.expected for state, own in by_state(blocks).items()} == hourly
    assert len(hourly) == 5 < len(blocks.scenario.ids) < 12
    assert "blocks_split" in codes(blocks)
