"""Whatever the layout and the steering, tables give a result or a refusal, and always a preview."""

import pytest

from app.formats.network_import import read_network
from app.formats.profile_import import read_scenario
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.validation import validate
from tests.formats.support import as_csv, file, files
from tests.formats.test_fuzzing import assert_only_clean_refusals, damaged_text
from tests.formats.test_grid_guesses import NAMED
from tests.formats.test_profile_joins import hours
from tests.formats.test_profile_layouts import PLANTS, long_form, series
from tests.support.cases import FOLDER

GRID_TABLES = NAMED | {
    "lines": (FOLDER / "jao/lines.csv")
    .read_text()
    .replace("Alpha,", "Hill,")
    .replace("Beta,", "2,")
    .replace("Gamma,", "4,"),
    "demand": "Total,9,9\n,24/25,25/26\nNode,MW,MW\n2,4,5\n3,5,4\n",
    "costs": "Line,Rate,Status,Cost (£m),X (% on 100 MVA),Unit\nHill line,5,yes,2,1,kEUR\n",
}
DAY = ["date", "zone", *(f"HE{hour}" for hour in range(1, 25))]
PROFILES = {
    "months": [hours(0, 4, "Hour ending,North"), hours(3, 4, "Hour ending,North")],
    "forms": [
        hours(0, 4, "time,A,B [kW]", lambda _: "1,2"),
        hours(4, 2, "time;B (MWh);A", lambda _: "1;2").replace(",", ";"),
    ],
    "labels": [long_form("zone,area,mw", "North,n,2", "South,s,3", "South,t,4", "RTO,RTO,9")],
    "days": [as_csv([DAY, *([f"2026-03-{day}", "North", *range(24)] for day in (28, 29))])],
    "spacing": [series(*[900, ""] * 5, *[0, 0, 9000, 900] * 2)],
    "tags": [(FOLDER / "entsoe_generation.csv").read_text()],
}


def steering(rng, texts, targets):
    """Some of the fields, with names that are mostly the files' own."""
    cells = [
        cell.strip('"\r')
        for text in texts
        for row in text.split("\n")[:3]
        for cell in row.split(",")
    ]

    def name():
        return (
            rng.choice([*filter(None, cells), "*", "H*", "load0", "lines", "lines!X"])[:200] or "?"
        )

    fields = {
        "skip": [name()],
        "units": {name(): rng.choice(["kW", "MWh", "%", "ohm", "A", "million", "% on 1 MVA", "h"])},
        "where": {name(): [name(), "*"][: rng.randint(1, 2)]},
        "header_rows": {rng.choice(["*", "lines"]): rng.sample([1, 2, 3], rng.randint(1, 2))},
        "columns": {rng.choice(targets): [name() for _ in range(rng.randint(1, 2))]},
        "stamps": rng.choice(["start", "end"]),
    }
    return {field: value for field, value in fields.items() if rng.random() < 0.2}


def previewed(read, *arguments):
    reading = Reading(Limits())
    try:
        read(*arguments, Limits(), reading)
    finally:
        for table in reading.tables():
            table.model_validate_json(table.model_dump_json())


def test_steered_grids_get_clean_refusals():
    targets = [
        "id",
        "from_bus",
        "x_pu",
        "rating_mw",
        "annual_cost",
        "in_service",
        "kv",
        "mw",
        "bid",
    ]

    def attempt(rng):
        name = rng.choice(list(GRID_TABLES))
        tables = GRID_TABLES | (
            {name: damaged_text(GRID_TABLES[name], rng)} if rng.random() < 0.5 else {}
        )
        options = validate(
            NetworkImportOptions, steering(rng, tables.values(), targets), "The form"
        )
        previewed(read_network, files(**tables), options)

    assert_only_clean_refusals(attempt, 6)


@pytest.mark.parametrize("layout", PROFILES)
def test_steered_profiles_get_clean_refusals(layout):
    targets = ["time", "hours", "element", "system", "North", "A", "wind", "W1", "K"]

    def attempt(rng):
        texts = [
            damaged_text(text, rng) if rng.random() < 0.5 else text for text in PROFILES[layout]
        ]
        fields = steering(rng, texts, targets) | {
            "gaps": rng.choice(["refuse", "interpolate", "drop"]),
            "time_zone": rng.choice([None, "Europe/Berlin"]),
            "load_unit": rng.choice([None, None, "shape"]),
        }
        uploads = [file(text, f"load{number}.csv") for number, text in enumerate(texts)]
        kind = rng.choice(["load", "load", "load", "availability", "fixed"])
        previewed(
            read_scenario,
            {kind: uploads},
            validate(ScenarioImportOptions, fields, "The form"),
            PLANTS,
        )

    assert_only_clean_refusals(attempt, 7)
