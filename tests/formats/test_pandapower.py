import gzip
import json
import sys

import pytest

from tests.formats.model_support import MODELS, THEIR_FLOWS, flows_under, outputs_under, told
from tests.formats.support import codes, file, import_network, named, refusal


def saved(name="market"):
    return json.loads(gzip.decompress((MODELS / f"pandapower_{name}.json.gz").read_bytes()))


def edited(table, net=None, **columns):
    """The network with these columns set, in every row of a table that has any."""
    net = net or saved()
    frame = net["_object"].setdefault(table, {"_class": "DataFrame", "_object": "{}"})
    old = {"columns": [], "index": [], "data": []} | json.loads(frame["_object"])
    rows = [dict(zip(old["columns"], row, strict=True)) | columns for row in old["data"]]
    rows = rows or [columns]
    new = {"columns": list(rows[0]), "index": old["index"] or [0]}
    frame["_object"] = json.dumps(new | {"data": [list(row.values()) for row in rows]})
    return net


def imported(net):
    return import_network(file(json.dumps(net), "net.json"))


@pytest.mark.parametrize("form", ["json.gz", "xlsx"])
def test_every_kind_of_element_gives_pandapowers_dc_flows(form):
    """It has switches of each kind, taps of each type, two slacks, and a part with no supply."""
    found = import_network(MODELS / f"pandapower_every_kind.{form}")
    expected = THEIR_FLOWS["pandapower_every_kind"] | {"line 6": 0}
    flows = {"line 6": 0} | flows_under(found, "given")
    assert {name: flows[name] for name in expected} == pytest.approx(expected, abs=2e-6)
    assert told(found, "No slack reaches", "'load 5'")
    assert not {"not_modelled", "attributes_unknown"} & codes(found)


def test_names_ratings_and_circuits_are_kept():
    network = imported(saved("every_kind")).network
    branches, unit = named(network.branches), named(network.generators)["gen 0"]
    assert [branches[each].name for each in ("line 0", "line 0#2")] == ["North double"] * 2
    ratings = [branches[each].rating_mw for each in ("line 0", "line 2", "trafo 0#2")]
    assert ratings == pytest.approx([789.815, 394.908, 300], abs=1e-3)
    assert (unit.name, unit.technology, unit.max_mw, unit.output_mw) == ("Hydro", "hydro", 200, 108)
    assert named(network.generators)["ext_grid 0"].max_mw_assumed
    assert [(k.min_mw, k.max_mw, k.flow_mw) for k in network.dc_links] == [(0, 100, 45)]


def test_costs_a_controllable_load_and_a_fixed_unit_give_pandapowers_optimal_flows():
    found = imported(saved())
    assert flows_under(found, "opf") == pytest.approx(THEIR_FLOWS["pandapower_market"], abs=1e-5)
    assert outputs_under(found, "opf")["sgen 0"] == 40


def test_the_order_of_keys_does_not_matter():
    net = saved()
    backwards = dict(reversed((net | {"a remark": " " * 200_000}).items()))
    assert imported(backwards).network == imported(net).network


def test_a_piecewise_cost_becomes_bands():
    net = edited(
        "pwl_cost", et="gen", element=0, power_type="p", points=[[0, 100, 5], [100, 300, 8]]
    )
    bands = named(imported(net).network.generators)["gen 0"].offer_bands
    assert [(band.mw, band.price) for band in bands] == [(100, 5), (200, 8)]


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        ("tcsc", {"in_service": True}, ["table tcsc", "'tcsc 0'"]),
        ("of_a_later_version", {"p_mw": 5}, ["table of_a_later_version"]),
        ("line", {"of_a_later_version": 5}, ["not known", "'of_a_later_version'"]),
        ("poly_cost", {"cp0_eur": 5}, ["no-load cost", "'gen 0'"]),
    ],
)
def test_what_would_change_a_result_is_named(table, columns, words):
    assert told(imported(edited(table, **columns)), *words)


def test_a_module_that_a_file_names_is_never_imported():
    named_class = {"_module": "this", "_class": "anything", "_object": "{}"}
    net = edited("controller", object=named_class)
    net["_object"]["line"]["_module"], net["_object"]["other"] = "this", named_class
    assert told(imported(net), "table controller")
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("table", "columns", "cause"),
    [
        ("line", {"x_ohm_per_km": "much"}, "line 0, column 'x_ohm_per_km': 'much' is not a number"),
        ("line", {"to_bus": 9}, "line 0, column 'to_bus': Unknown bus '9'"),
        ("line", {"parallel": 1.5}, "column 'parallel': It must be a whole number"),
        ("bus", {"vn_kv": 0}, "bus 0, column 'vn_kv': It must be above 0"),
        ("load", {"p_kw": 5}, "pandapower 1, in kW; load it in pandapower 2 or later"),
    ],
)
def test_a_faulty_file_is_refused_for_its_cause(table, columns, cause):
    assert cause in refusal(imported, edited(table, **columns))
