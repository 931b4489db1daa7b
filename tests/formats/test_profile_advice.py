"""Doing what a refusal of a profile says gives the right numbers."""

from datetime import datetime
from io import BytesIO
from zipfile import ZIP_BZIP2, ZipFile

import pytest

from app.schemas.network_checks import parse_network
from tests.formats.advice import Advice, its_example
from tests.formats.support import (
    GRID,
    as_csv,
    file,
    import_scenario,
    load_mw,
    table_of,
    workbook,
    zipped,
)
from tests.formats.test_profile_joins import hours
from tests.formats.test_profile_layouts import DAY, LINK, PLANTS, UNITS, long_form, series
from tests.formats.test_profile_times import AUTUMN, HOUR, SPRING, hours_from, on_the_clock, profile


def load(*rows):
    return {"load": "\n".join(rows) + "\n"}


def packed(method):
    content = BytesIO()
    with ZipFile(content, "w", method) as archive:
        archive.writestr("load.csv", "load\n900\n")
    return content.getvalue()


ZONES_AS_BUSES = parse_network(
    GRID.model_dump()
    | {"buses": [{"id": "007", "zone": "2"}, {"id": "2", "zone": "3"}, {"id": "3", "zone": "3"}]}
)
FILLED = parse_network(
    PLANTS.model_dump() | {"generators": [UNITS[0] | {"max_mw": 9999, "max_mw_assumed": True}]}
)
TWINS = parse_network(PLANTS.model_dump() | {"dc_links": [LINK | {"id": "S"}]})
TWO_COLUMNS = load("hour,P,Q", "1,400,600")
TWO_VALUES = {"load": long_form("zone,demand,price", "North,200,55", count=1)}
UNKNOWN_ZONE = load("hour,North,Sud", "1,200,800")
ALTERNATIVES = {"load": long_form("kind,mw", "Forecast,900", "Actual,1000", count=2)}
GAP = {"load": series(1000, "", 1200)}
HOLE = {"load": profile([DAY, DAY + HOUR, DAY + 3 * HOUR])}
OVERLAP = {"load": [hours(0, 1, cells=lambda _: 200), hours(0, 1, cells=lambda _: 800)]}
BERLIN = hours_from(datetime.fromisoformat("2026-01-13T00:00Z"), 2)
SAO_PAULO = profile(
    ["2018-02-17 22:00", "2018-02-17 23:00", "2018-02-17 23:00", "2018-02-18 00:00"]
)
BY_HOUR = as_csv(
    [
        ["date", *(f"H{n} ({'kW' if n == 1 else 'MW'})" for n in range(1, 25))],
        ["2026-01-13", *[900] * 24],
    ]
)
PROFILE_ADVICE = [
    Advice(
        "keep one with where",
        {"load": long_form("zone,mw", "N,400", "S,600", count=2)},
        {"where": {"zone": "S"}},
        [600] * 2,
    ),
    Advice(
        "list all the time's headers in columns",
        load("Date,Uur,load", "2026-01-13,1,900", "2026-01-13,2,950") | {"column": "load"},
        {"columns": {"time": ["Date", "Uur"]}},
        [900, 950],
    ),
    Advice("name one as `column`", TWO_COLUMNS, {"column": "Q"}, [600]),
    Advice("sum them", TWO_COLUMNS, {"columns": its_example()}, [1000]),
    Advice(
        "sum them",
        load(",".join(["hour", *"PQRSTUVWXY"]), "1" + ",100" * 10),
        {"columns": its_example()},
        [1000],
    ),
    Advice(
        "sum them",
        {"load": long_form("zone,mw", "N,400", "S,600", count=2)},
        {"columns": its_example()},
        [1000] * 2,
    ),
    Advice(
        "say which load, bus or zone each is",
        TWO_COLUMNS,
        {"columns": {"North": "P", "South": "Q"}},
        [1000],
    ),
    Advice("name one as `column`", TWO_VALUES, {"column": "demand"}, [1800]),
    Advice("skip the others", TWO_VALUES, {"skip": "price"}, [1800]),
    Advice(
        "say which it is in columns", UNKNOWN_ZONE, {"columns": its_example(id="South")}, [1000]
    ),
    Advice("list it in skip", UNKNOWN_ZONE, {"skip": "Sud"}, [1800]),
    Advice(
        "list it in skip",
        {"load": long_form("zone,mw", "North,200", "Sud,800", count=2)},
        {"skip": "Sud"},
        [1800] * 2,
    ),
    Advice(
        "set load_columns to bus or zone",
        load("hour,2,3", "1,100,800") | {"network": ZONES_AS_BUSES},
        {"load_columns": "zone"},
        [900],
    ),
    Advice("keep one with where", ALTERNATIVES, {"where": its_example()}, [1000] * 2),
    Advice(
        "list those to sum", ALTERNATIVES, {"where": {"kind": ["Forecast", "Actual"]}}, [1900] * 2
    ),
    Advice(
        "its header goes second",
        load("hour,Sud", "1,800") | {"columns": {"Sud": "South"}},
        {"columns": {"South": "Sud"}},
        [1200],
    ),
    Advice(
        "name it in columns",
        load("k,w,mw", "North,20260113,200") | {"columns": {"element": "k"}},
        {"columns": {"element": "k", "time": "w"}},
        [1800],
    ),
    Advice("add a header such as 'load'", load("2", "900"), load("load", "2", "900"), [2, 900]),
    Advice(
        "confirm this one in header_rows", load("2", "900"), {"header_rows": {"load": 1}}, [1700]
    ),
    Advice("set gaps to interpolate", GAP, {"gaps": "interpolate"}, [1000, 1100, 1200]),
    Advice("interpolate or drop", GAP, {"gaps": "drop"}, [1000, 1200]),
    Advice("set gaps to interpolate", HOLE, {"gaps": "interpolate"}, [1000, 1001, 1001.5, 1002]),
    Advice(
        "set gaps to interpolate",
        load("load", "1000", "", "1200", "1300", "1400"),
        {"gaps": "interpolate"},
        [1000, 1100, 1200, 1300, 1400],
    ),
    Advice(
        "or add an hours column",
        HOLE,
        {
            "load": profile(
                [f"{DAY},1", f"{DAY + HOUR},2", f"{DAY + 3 * HOUR},1"], "time,hours,load"
            )
        },
        [1, 2, 1],
        "hours",
    ),
    Advice(
        "add an hours column",
        {"load": profile([DAY, DAY + HOUR, DAY + 2.5 * HOUR])},
        {
            "load": profile(
                [f"{DAY},1", f"{DAY + HOUR},1.5", f"{DAY + 2.5 * HOUR},1"], "time,hours,load"
            )
        },
        [1, 1.5, 1],
        "hours",
    ),
    Advice(
        "add an hours column to their ends",
        {"load": profile(["2026-02-01", "2026-03-01"]), "stamps": "end"},
        {"load": profile(["2026-02-01,744", "2026-03-01,672"], "time,hours,load")},
        ["2026-01-01T00:00:00Z", "2026-02-01T00:00:00Z"],
        "ids",
    ),
    Advice(
        "state h, min or s in units",
        load("hour,duration (Sek),load", "1,900,1000"),
        {"units": {"duration": "s"}},
        [0.25],
        "hours",
    ),
    Advice(
        "name it 'hour'",
        load("hours,load", *(f"{n},900" for n in range(1, 5))),
        load("hour,load", *(f"{n},900" for n in range(1, 5))),
        [1] * 4,
        "hours",
    ),
    Advice(
        "give the time of day instead",
        {"load": profile([f"2026-01-13,{n}" for n in range(1, 31)], "date,period,load")},
        {
            "load": profile(
                [f"2026-01-13,{n // 2}:{n % 2 * 30:02}" for n in range(30)], "date,time,load"
            )
        },
        [0.5] * 30,
        "hours",
    ),
    Advice(
        "set date_order",
        {"load": profile(["01/02/2026 00:00"])},
        {"date_order": "day_first"},
        ["2026-02-01T00:00:00Z"],
        "ids",
    ),
    Advice(
        "if the clocks change, set time_zone",
        {"load": SAO_PAULO},
        {"time_zone": "America/Sao_Paulo"},
        [f"2018-02-18T0{n}:00:00Z" for n in range(4)],
        "ids",
    ),
    Advice(
        "if the clocks change, set time_zone",
        {"load": profile(on_the_clock(hours_from(AUTUMN))), "time_zone": "UTC"},
        {"time_zone": "Europe/Berlin"},
        list(range(1000, 1006)),
    ),
    Advice(
        "keep one with where",
        load(
            "time,run,load",
            *(
                f"{DAY + n * HOUR},{r},{900 + n}"
                for n, r in ((0, "x"), (1, "x"), (2, "x"), (2, "y"))
            ),
        ),
        {"where": {"run": "x"}},
        [900, 901, 902],
    ),
    Advice(
        "set time_zone to the file's own, or UTC",
        {
            "load": profile(t.replace(tzinfo=None) for t in hours_from(SPRING)),
            "time_zone": "Europe/Berlin",
        },
        {"time_zone": "UTC"},
        list(range(1000, 1006)),
    ),
    Advice(
        "if one is in local time, set time_zone",
        {"load": profile(on_the_clock(BERLIN)), "availability": profile(BERLIN, "time,Gas")},
        {"time_zone": "Europe/Berlin"},
        [1000, 1001],
    ),
    Advice(
        "head them 'Hour ending'",
        {"load": hours(1, 2), "availability": hours(0, 2, "time,Gas")},
        {"load": hours(1, 2, "Hour ending,load")},
        [1001, 1002],
    ),
    Advice("skip one", OVERLAP, {"skip": "load1.csv"}, [200]),
    Advice(
        "say so in columns",
        OVERLAP,
        {"columns": {"North": "load.csv!load", "South": "load1.csv!load"}},
        [1000],
    ),
    Advice(
        "state the unit of each in units",
        {"load": [hours(0, 1), hours(1, 1, "time,load [GW]", lambda _: 1.1)]},
        {"units": {"load.csv!load": "MW"}},
        [1000, 1100],
    ),
    Advice(
        "give them all in the same one",
        load("hour,zone,value,unit", "1,North,200,MW", "2,North,0.2,GW"),
        load("hour,zone,value,unit", "1,North,200,MW", "2,North,200,MW"),
        [1800] * 2,
    ),
    Advice("state one in units", {"load": BY_HOUR}, {"units": {"H*": "MW"}}, [900] * 24),
    Advice(
        "state its true unit in units",
        load("hour,load (10^3 kW)", "1,900"),
        {"units": its_example(unit="MW")},
        [900],
    ),
    Advice(
        "use MW, kW, GW",
        load("hour,load", "1,9") | {"units": {"load": "giga"}},
        {"units": {"load": "GW"}},
        [9000],
    ),
    Advice(
        "set load_unit to percent or fraction",
        load("hour,load (%)", "1,0.5"),
        {"load_unit": "fraction"},
        [1000],
    ),
    Advice(
        "leave it out with skip",
        {"load": [hours(0, 1), "time,North\n2026-01-01,-\n"]},
        {"skip": "load1"},
        [1000],
    ),
    Advice(
        "save it as CSV or xlsx",
        load('[{"load": 900}]'),
        {"load": workbook(Load=[["load"], [900]])},
        [900],
    ),
    Advice(
        "zip's usual method",
        {"load": packed(ZIP_BZIP2)},
        {"load": zipped([file("load\n900\n")])},
        [900],
    ),
    Advice(
        "say which it is in columns",
        {"network": PLANTS, "availability": "hour,Twin\n1,40\n"},
        {"columns": its_example(id="W2")},
        {"W2": [40]},
        "available_mw",
    ),
    Advice(
        "give it in a table beside the model",
        {"network": FILLED, "availability": "hour,W1\n1,0.5\n"},
        {"network": PLANTS},
        {"W1": [50]},
        "available_mw",
    ),
    Advice(
        "availability in MW",
        {"network": FILLED, "availability": "hour,W1\n1,0.5\n"},
        {"availability": "hour,W1\n1,50\n"},
        {"W1": [50]},
        "available_mw",
    ),
    Advice(
        "give one another id",
        {"network": TWINS, "fixed": "hour,S\n1,5\n"},
        {"network": PLANTS},
        {"S": [5]},
        "fixed_mw",
    ),
]


@pytest.mark.parametrize("advice", PROFILE_ADVICE, ids=lambda advice: advice.words)
def test_the_advice_on_a_profile_works(advice):
    """Unless it says otherwise, `right` is the demand in each snapshot."""
    imported = advice.followed(import_scenario)
    if not advice.measure:
        network = advice.sent.get("network", GRID)
        assert load_mw(imported, network).sum(axis=1) == pytest.approx(advice.right)
    else:
        found = getattr(imported.scenario, advice.measure)
        assert (table_of(found) if advice.measure.endswith("_mw") else list(found)) == advice.right
