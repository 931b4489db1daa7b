"""Whatever is done to a file, a reader gives a result or a refusal, never another exception."""

import random

import pytest

from app.formats.template import template_workbook
from app.schemas.problems import Refusal
from tests.formats import test_grid_tables, test_pypsa
from tests.formats.support import file, files, import_network, import_scenario
from tests.formats.test_matpower import CASE, case14_fields, mat_file
from tests.formats.test_raw import raw
from tests.formats.test_table_reader import SAVED_AS

ROUNDS = 100
NUMBERS = "0 1 -1 3 4 35 1e308 1e-320 -0 nan inf 99999999999999999999 1,234 0.5 5% ² ٣"
OTHERS = "2026-03-29 02:00 24:00 31/12/9999 é (ohm) [kW] (%) id bus Q x hours"
WORDS = [*NUMBERS.split(), *OTHERS.split(), *"'\",;/\\\t\n[](){}%#=-. ", "", "\n\n", "x" * 300]
RAW = raw(
    35,
    loads="2,'1',1,1,1,50",
    generators="1,'1',40",
    branches="1,2,'1',0,0.1",
    transformers=f"1,2,3,'T',2,3\n9E4,0.3,100,0,0.7,100,0,0.6,100\n400,0,5{',0' * 20},1\n200\n20",
    two_terminal="'DC',2,5,400,500\n3\n1",
    vsc="'VSC',1,0.5\n1,1,1,150\n3,2,1,-60",
    corrections="1,-20,2,0,0,1,0,20,2,0",
)
PROFILES = {
    "intervals": "Time (CET/CEST);North [MWh];South\n"
    + "".join(f"25.10.2026 0{h}:00 - 25.10.2026 0{h + 1}:00;1.400,5;900\n" for h in (1, 2, 2, 3)),
    "calendar": "year,month,day,hour,A,B\n2026,1,1,23,4,5\n2026,1,1,24,4,5\n2026,1,2,1,,5\n",
    "long": "date,time,id,mw\n" + "".join(f"1/13/2026,{h}:00,{x},5\n" for h in "123" for x in "AB"),
    "named": "snapshot,hours,load (%)\nwinter,10,100\nsummer,8750,50\n",
    "single": "load\n0.5\n0.7\n0.9\n",
    "changes": "function chgtab = c\nchgtab = [\n1 0 8 1 4 1 5;\n];\n",
}


def damaged_text(text, rng):
    for _ in range(rng.randint(1, 3)):
        place, lines = rng.randrange(len(text) + 1), text.split("\n")
        line = rng.randrange(len(lines))
        text = rng.choice(
            [
                text[:place] + rng.choice(WORDS) + text[place + rng.choice([0, 1, 3]) :],
                replaced_word(text, place, rng),
                replaced_word(text, place, rng),
                "\n".join(lines[:line] + lines[line + 1 :]),
                "\n".join(lines[: line + 1] + lines[line:]),
                text[: max(place, len(text) // 2)],
            ]
        )
    return text


def replaced_word(text, place, rng):
    start = max(text.rfind(mark, 0, place) for mark in ",; \n") + 1
    end = min((text + "\n").find(mark, place) % (len(text) + 2) for mark in ",; \n")
    return text[:start] + rng.choice(WORDS) + text[end:]


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content[: rng.choice([None, None, None, rng.randrange(len(content))])])


def assert_only_clean_refusals(attempt, seed):
    rng, refusals = random.Random(seed), []
    for _ in range(ROUNDS):
        try:
            attempt(rng)
        except Refusal as refused:
            refusals.append(refused)
    assert refusals
    assert all(f.location and f.message for refused in refusals for f in refused.faults)
    assert all(refused.faults for refused in refusals)


@pytest.mark.parametrize("text", [CASE, RAW], ids=["MATPOWER", "RAW"])
def test_damaged_models_get_clean_refusals(text):
    assert_only_clean_refusals(lambda r: import_network(damaged_text(text, r), total_cost="9"), 1)


@pytest.mark.parametrize(
    "tables",
    [
        test_grid_tables.TABLES | {"costs": "from,to,ckt,cost (k€/km),km,r (ohm)\n007,2,1,5,9,2\n"},
        test_pypsa.FOLDER | test_pypsa.SERIES,
        {
            "flows": "Line,ID,Flow sn1,Losses sn1\n1-2,1,5,0.1\n1-2,2,5,0.1\n",
            "nodes": "Node,Generation sn1,Demand sn1,Country\n1,10,0,P\n2,0,10,E\n",
            "assets": "Line,ID,Type,Cost,Capacity\n1-2,1,1,5,9\n1-2,2,1,5,9\n",
            "settings": "Inputs,Value\nSnapshots Weights,1:8760\n",
        },
    ],
    ids=["tables", "PyPSA", "InfraFair"],
)
def test_damaged_sets_of_tables_get_clean_refusals(tables):
    def attempt(rng):
        name = rng.choice(list(tables))
        import_network(*files(**tables | {name: damaged_text(tables[name], rng)}))

    assert_only_clean_refusals(attempt, 2)


@pytest.mark.parametrize("form", PROFILES)
def test_damaged_profiles_get_clean_refusals(form):
    def attempt(rng):
        options = {
            "gaps": rng.choice(["refuse", "interpolate", "drop"]),
            "blocks": rng.random() < 0.3,
        }
        import_scenario(damaged_text(PROFILES[form], rng), **options)

    assert_only_clean_refusals(attempt, 3)


@pytest.mark.parametrize("form", ["a workbook", "ods", "Parquet", "gzip", "zip"])
def test_damaged_binary_profiles_get_clean_refusals(form):
    content = file(SAVED_AS[form]).content
    assert_only_clean_refusals(lambda rng: import_scenario(damaged_bytes(content, rng)), 4)


@pytest.mark.parametrize("form", ["mat", "compressed mat", "xlsx"])
def test_damaged_binary_models_get_clean_refusals(form):
    content = mat_file({"mpc": case14_fields()}, do_compression=form != "mat").content
    content = template_workbook() if form == "xlsx" else content
    assert_only_clean_refusals(lambda rng: import_network(damaged_bytes(content, rng)), 5)
