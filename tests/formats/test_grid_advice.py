"""Doing what a refusal of a grid's tables says gives the right numbers."""

import pytest

from tests.formats.advice import Advice, its_example
from tests.formats.support import (
    files,
    import_network,
)
from tests.formats.test_grid_guesses import NAMED
from tests.formats.test_grid_tables import CASE9, TABLES


def grid(model=None, **given):
    """Names of tables replace or add to the usual ones; the rest are options."""
    tables = {name: given.pop(name) for name in (*TABLES, "more") if name in given}
    tables = tables if model else TABLES | tables
    uploads = files(**{name: text for name, text in tables.items() if text})
    return import_network(*[model] * bool(model), *uploads, **given).network


def line(header, cells):
    return {"branches": f"from,to,{header}\n007,2,{cells}\n"}


STATUS = {"branches": "from,to,x,Status\n007,2,0.1,1\n2,3,0.2,Planned\n"}
PARALLEL = {"branches": "from,to,x\n007,2,0.1\n007,2,0.1\n"}
UNRATED = line("x", "0.1") | {"total_cost": 90, "cost_key": "rating"}
GRID_ADVICE = [
    Advice(
        "name it in columns",
        {"branches": "from,end B,x\n007,2,0.1\n"},
        {"columns": its_example(header="end B")},
        ["2"],
        "to_bus",
    ),
    Advice(
        "leave the table out with skip",
        {"loads": "bus,size\n3,9\n"},
        {"skip": "loads"},
        [0.1, 0.2],
        "x_pu",
    ),
    Advice(
        "`columns` can name its ends",
        {"branches": None, "more": "P,Q,X (%)\n007,2,5\n"},
        {"columns": {"from_bus": "P", "to_bus": "Q"}},
        [0.05],
        "x_pu",
    ),
    Advice(
        "say which in columns",
        line("x (%),Reactance (ohm)", "1,16"),
        {"columns": lambda _: {"x_pu": "Reactance (ohm)"}},
        [0.01],
        "x_pu",
    ),
    Advice(
        "say which in columns",
        line("Cost (k€),Costs (k€)", "3,4"),
        {"columns": its_example()},
        [3000],
        "annual_cost",
    ),
    Advice(
        "a taller header in header_rows",
        {"branches": ",,,New\nfrom,to,Cost,Cost\n007,2,5,6\n"},
        {"header_rows": {"branches": [1, 2]}, "columns": {"annual_cost": "New Cost"}},
        [6],
        "annual_cost",
    ),
    Advice(
        "name the header in columns",
        line("Rating (winter)", "90"),
        {"columns": its_example()},
        [90],
        "rating_mw",
    ),
    Advice("convert the column", line("x (mH)", "50.93"), line("x (ohm)", "16"), [0.01], "x_pu"),
    Advice(
        "state it in units",
        line("Cost (10^6 yuan)", "2"),
        {"units": its_example(unit="million")},
        [2e6],
        "annual_cost",
    ),
    Advice(
        "A or kA; state it in units",
        line("Imax", "1"),
        {"units": its_example(unit="kA")},
        [692.8203],
        "rating_mw",
    ),
    Advice(
        "remove the percent signs", line("Rating", "90%"), line("Rating", "90"), [90], "rating_mw"
    ),
    Advice(
        "or a kv column",
        line("x (ohm)", "16") | {"buses": "id\n007\n2\n3\n"},
        line("x (ohm),kv", "16,400"),
        [0.01],
        "x_pu",
    ),
    Advice(
        "add a kv column",
        {"branches": "from,to,x (ohm)\n2,3,16\n"},
        {"branches": "from,to,x (ohm),kv\n2,3,16,200\n"},
        [0.04],
        "x_pu",
    ),
    Advice(
        "needs its rating",
        line("x (% on rating)", "12"),
        line("x (% on rating),rating", "12,240"),
        [0.05],
        "x_pu",
    ),
    Advice(
        "needs the branch's length",
        line("cost (EUR/km)", "12"),
        line("cost (EUR/km),km", "12,5"),
        [60],
        "annual_cost",
    ),
    Advice("the column with skip", STATUS, {"skip": "Status"}, [0.1, 0.2], "x_pu"),
    Advice("such rows with where", STATUS, {"where": {"Status": 1}}, [0.1], "x_pu"),
    Advice(
        "remove one of the two",
        {"buses": "id,load\n007,0\n2,0\n3,9\n"},
        {"skip": "buses!load"},
        [250],
        "mw",
    ),
    Advice(
        "leave out the others with skip",
        {"generators": "bus,max,band1_mw,mw1,price1\n2,9,9,8,7\n"},
        {"skip": "mw1"},
        [9],
        "max_mw",
    ),
    Advice(
        "set decimal_mark",
        {"branches": "from;to;x\n007;2;1,250\n"},
        {"decimal_mark": "comma"},
        [1.25],
        "x_pu",
    ),
    Advice(
        "must be in double quotes",
        line("cost", "1,200.5"),
        line("cost", '"1,200.5"'),
        [1200.5],
        "annual_cost",
    ),
    Advice(
        "is not a field; use",
        {"columns": {"reactanz": "x_pu2"}} | line("x_pu2", "0.3"),
        {"columns": {"x_pu": "x_pu2"}},
        [0.3],
        "x_pu",
    ),
    Advice(
        "skip the id column",
        {"more": "id,from,to,cost\nL1,2,3,7\n"},
        {"skip": "more!id"},
        [None, 7],
        "annual_cost",
    ),
    Advice(
        "add a circuit column",
        PARALLEL | {"more": "from,to,cost\n007,2,7\n"},
        {"more": "from,to,circuit,cost\n007,2,2,7\n"},
        [None, 7],
        "annual_cost",
    ),
    Advice(
        "use their ids",
        NAMED | {"more": "line,cost\nTwin,7\n"},
        {"more": "line,cost\nc,7\n"},
        [None, None, 7],
        "annual_cost",
    ),
    Advice(
        "use their ids",
        NAMED | {"loads": "bus,mw\n2,5\n3,5\n", "more": "bus,party\nDale,P\n"},
        {"more": "bus,party\n3,P\n"},
        [None, "P"],
        "party",
    ),
    Advice(
        "`columns` can say which",
        {"model": CASE9, "more": "Nr,Allowance (k€)\n1,7\n"},
        {"columns": {"branches.id": "Nr", "annual_cost": "Allowance (k€)"}},
        [7000] + [None] * 8,
        "annual_cost",
    ),
    Advice(
        "give total_cost too",
        {"cost_key": "equal"},
        {"total_cost": "1,000,000"},
        [5e5, 5e5],
        "annual_cost",
    ),
    Advice("Choose another cost_key", UNRATED, {"cost_key": "equal"}, [90], "annual_cost"),
    Advice("give these branches a rating", UNRATED, line("x,rating", "0.1,5"), [90], "annual_cost"),
]


@pytest.mark.parametrize("advice", GRID_ADVICE, ids=lambda advice: advice.words)
def test_the_advice_on_a_grids_tables_works(advice):
    network = advice.followed(grid)
    kind = {"mw": "loads", "party": "loads", "max_mw": "generators"}.get(advice.measure, "branches")
    found = [getattr(element, advice.measure) for element in getattr(network, kind)]
    found = [each if each is None or isinstance(each, str) else float(each) for each in found]
    assert found == pytest.approx(advice.right)
