"""Every worked case in tests/reference, through HTTP and real workers."""

import pytest

from tests.support.studies import ROOT, reference

CASES = sorted(path.stem for path in (ROOT / "tests" / "reference").glob("*.json"))
LISTS = {
    "branch": ("branches", "branch_id"),
    "bus": ("buses", "bus_id"),
    "charge": ("charges", "user_id"),
}


def found_in_run(api, run, expected):
    path = f"/runs/{run['id']}"
    if expected["what"] == "supply_mw":
        mw = {(e["generator_id"], e["load_id"]): e["mw"] for e in api.items(f"{path}/supply")}
        return {g: {d: mw.get((g, d), 0) for d in row} for g, row in expected["values"].items()}
    kind, field = expected["what"].split(".")
    if kind == "snapshot":
        return api.get(f"{path}/snapshots/{expected['snapshot']}")[field]
    if kind == "ac":
        return api.get(f"{path}/ac-state", snapshot=expected["snapshot"])[field]
    if kind == "run":
        return {"total": api.get(f"{path}/summary")[field]}
    if kind == "summary":
        return {each["method"]: each[field] for each in api.get(f"{path}/summary")["methods"]}
    route, key = LISTS[kind]
    query = {"method": expected["method"]} if "method" in expected else {}
    return {item[key]: item[field] for item in api.items(f"{path}/{route}", **query)}


def found_in_quote(api, quote, expected):
    if expected["what"].startswith("line."):
        path = f"/wheeling-quotes/{quote['id']}/lines"
        lines = api.items(path, transaction_id=expected["transaction"])
        found = {line["branch_id"]: line[expected["what"].removeprefix("line.")] for line in lines}
        return dict.fromkeys(expected["values"], 0) | found
    field = expected["what"].removeprefix("transaction.")
    if field == "owner_charge":
        return {
            each["id"]: each["owner_charges"][expected["owner"]] for each in quote["transactions"]
        }
    return {each["id"]: each[field] for each in quote["transactions"]}


def check(found, expected):
    for key, value in expected["values"].items():
        where = f"{expected['what']} {expected.get('method', '')} {key}"
        if isinstance(value, str):
            assert found[key] == value, where
        elif isinstance(value, dict):
            check(found[key], expected | {"values": value})
        else:
            assert float(found[key]) == pytest.approx(value, abs=expected["tolerance"]), where


@pytest.mark.parametrize("name", CASES)
def test_the_case_gives_its_published_figures(api, name):
    case = reference(name)
    run = api.run_case(case)
    assert case["expect"] or case["quotes"]
    for expected in case["expect"]:
        check(found_in_run(api, run, expected), expected)
    for each in case.get("quotes", []):
        quote = api.post("/wheeling-quotes", {"run_id": run["id"], **each["request"]})
        for expected in each["expect"]:
            check(found_in_quote(api, quote, expected), expected)
