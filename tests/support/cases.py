"""The inputs of tests/cases, sent over HTTP, and a check for each kind of right result."""

import json
from decimal import Decimal
from functools import cached_property

import pytest

from tests.support.studies import ROOT, public_data

FOLDER = ROOT / "tests" / "cases"
CASES = {case["id"]: case for case in json.loads((FOLDER / "cases.json").read_text())}


def parts(field, names):
    """A folder stands for the files in it."""
    for name in names:
        is_public = name.startswith("../data/")
        path = public_data(name.removeprefix("../data/")) if is_public else FOLDER / name
        for each in sorted(path.iterdir()) if path.is_dir() else [path]:
            yield field, (each.name, each.read_bytes())


def form(fields):
    return {k: json.dumps(v) if isinstance(v, dict | list) else str(v) for k, v in fields.items()}


class Attempt:
    """A case as the service takes it. Each step is made when a check first needs it."""

    def __init__(self, api, case):
        self.api, self.case = api, case

    def but(self, **changes):
        return Attempt(self.api, self.case | changes)

    @cached_property
    def imported(self):
        files = list(parts("files", self.case["network_files"]))
        data = form(self.case.get("network_fields", {}))
        return self.api.post("/networks/import", files=files, data=data)

    @cached_property
    def network(self):
        return self.api.get(f"/networks/{self.imported['id']}")

    def by_id(self, *kinds):
        return {element["id"]: element for kind in kinds for element in self.network[kind]}

    @cached_property
    def scenario(self):
        if "profile_files" not in self.case:
            own = self.imported["scenario_id"]
            return own and self.api.get(f"/scenarios/{own}")
        files = [p for field in self.case["profile_files"].items() for p in parts(*field)]
        data = form(self.case.get("profile_fields", {}) | {"network_id": self.imported["id"]})
        return self.api.post("/scenarios/import", files=files, data=data)

    @cached_property
    def snapshots(self):
        return self.api.items(f"/scenarios/{self.scenario['id']}/snapshots")

    @property
    def warnings(self):
        """Of both imports, as one text."""
        found = self.imported["warnings"] + (self.scenario["warnings"] if self.scenario else [])
        return "\n".join(warning["message"] for warning in found)

    @cached_property
    def run(self):
        """A grid that has no costs is given one, on which no flow depends."""
        if not Decimal(self.imported["total_annual_cost"]):
            fields = self.case.get("network_fields", {}) | {"total_cost": 1000}
            return self.but(network_fields=fields).run
        inputs = {"network_id": self.imported["id"]}
        inputs |= {"scenario_id": self.scenario["id"]} if self.scenario else {}
        methods = [name for name in ("postage_stamp", "zcf_optimal") if name in self.case["right"]]
        options = self.case.get("run", {"dispatch": {"mode": "opf"}})
        return self.api.run(inputs, methods=methods or ["postage_stamp"], **options)

    @cached_property
    def summary(self):
        return self.api.get(f"/runs/{self.run['id']}/summary")

    @cached_property
    def peak(self):
        """The run's result in its peak snapshot."""
        return self.api.get(f"/runs/{self.run['id']}/snapshots/{self.summary['peak_snapshot']}")


def assert_near(found, right, tolerance=0.005):
    """Where `right` is by id, other ids do not count. cases.json gives MW to two decimals."""
    if isinstance(right, dict):
        found = {name: found[name] for name in right}
    assert found == pytest.approx(right, abs=tolerance)


def _same(read):
    def check(attempt, right):
        assert read(attempt) == right

    return check


def _near(read):
    return lambda attempt, right: assert_near(read(attempt), right)


def _of_branches(field, **tolerance):
    def check(attempt, right):
        found = [branch[field] for branch in attempt.network["branches"]]
        assert found == pytest.approx(right, **tolerance)

    return check


def _flows(attempt, right):
    flows = attempt.peak["flow_mw"]
    in_order = [flows[branch["id"]] for branch in attempt.network["branches"]]
    assert_near(in_order if isinstance(right, list) else flows, right)


def _by_generator(field):
    """A list is a profile's values; one figure is the run's."""

    def check(attempt, right):
        for name, mw in right.items():
            if isinstance(mw, list):
                assert_near([snapshot[field][name] for snapshot in attempt.snapshots], mw)
            else:
                assert_near(attempt.peak[field][name], mw)

    return check


def _charges(method):
    def check(attempt, right):
        totals = attempt.api.totals(attempt.run)
        assert {user: str(totals[method, user]) for user in right} == right

    return check


def _costs(attempt, right):
    assets = attempt.by_id("branches", "dc_links")
    assert {name: f"{Decimal(assets[name]['annual_cost']):.2f}" for name in right} == right


def _inactive(attempt, right):
    elements = attempt.by_id("generators", "branches")
    assert not [name for name in right if elements[name]["in_service"]]


def _contingencies(attempt, right):
    found = attempt.network["contingencies"]
    assert [{field: value for field, value in each.items() if value} for each in found] == right


CHECKS = {
    "contingencies": _contingencies,
    "bus_count": _same(lambda a: a.imported["bus_count"]),
    "branch_count": _same(lambda a: a.imported["branch_count"]),
    "ends": _same(lambda a: [[b["from_bus"], b["to_bus"]] for b in a.network["branches"]]),
    "loads": _same(lambda a: {load["bus"]: load["mw"] for load in a.network["loads"]}),
    "x_pu": _of_branches("x_pu", rel=1e-4),
    "r_pu": _of_branches("r_pu", rel=1e-4),
    "rating_mw": _of_branches("rating_mw", abs=0.05),
    "annual_cost": _costs,
    "inactive": _inactive,
    "snapshot_count": _same(lambda a: a.scenario["snapshot_count"]),
    "first_time": _same(lambda a: a.snapshots[0]["time"]),
    "total_hours": _near(lambda a: a.scenario["total_hours"]),
    "peak_demand_mw": _near(lambda a: a.scenario["peak_demand_mw"]),
    "energy_mwh": _near(lambda a: a.scenario["energy_mwh"]),
    "available_mw": _by_generator("available_mw"),
    "output_mw": _by_generator("output_mw"),
    "demand_mw": _near(lambda a: a.peak["demand_mw"]),
    "load_mw": _near(lambda a: a.peak["load_mw"]),
    "flow_mw": _flows,
    "loss_mwh": _near(lambda a: a.summary["loss_mwh"]),
    "postage_stamp": _charges("postage_stamp"),
    "zcf_optimal": _charges("zcf_optimal"),
}
"""By key of a case's `right`: a function of the attempt and the right value."""
