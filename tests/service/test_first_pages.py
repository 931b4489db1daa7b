"""What a report and a statement open with."""

import re
from collections import Counter
from decimal import Decimal

import pytest

from tests.service.test_reports import Page
from tests.support.service import total
from tests.support.studies import grid, owned_rts

PARTY = "East/West Power"


def opening(api, run, until="Annex:", **query):
    text = Page(api.http.get(f"/v1/runs/{run['id']}/report", params=query)).text
    return re.sub(r" (?=[,.])", "", " ".join(text.split())).partition(until)[0]


def chain(rating_mw=40, **options):
    """Mill feeds 30 MW to Near over a branch that costs 800, and 10 MW on to Far for 400."""
    branches = [
        (1, 2, {"annual_cost": 800, "rating_mw": rating_mw}),
        (2, 3, {"annual_cost": 400, "rating_mw": 50}),
    ]
    network = grid(branches, [(1, 99, 10)], [(2, 30), (3, 10)], currency="EUR")
    for bus, name in zip(network["buses"], ("Mill", "Near", "Far"), strict=True):
        bus |= {"name": name, "zone": name[0]}
    return {"network": network, "scenario": {"snapshots": [{"id": 1}]}, "run": options}


def test_the_findings_are_those_worked_by_hand_though_the_run_has_no_postage_stamp(api):
    found = opening(api, api.run_case(chain(methods=["modulus"])), "Where users pay most")
    for words in (
        "D2 at Far pays most: 60.00 EUR a year per MW at system peak, 2.0 times the mean of 30.00.",
        "D1 at Near pays least: 20.00. Zone F is the dearest, at 60.00, and zone N the cheapest",
        "Only D2 pays more, by 300 EUR (+100.0%). Only D1 pays less, by 300 EUR (-33.3%).",
        "1 of the 2 needs its whole rating. The fullest is Mill to Near (L1), which needs 100%",
    ):
        assert words in found


def test_an_overload_comes_first_and_a_flat_rate_names_nobody(api):
    found = opening(api, api.run_case(chain(25, methods=["postage_stamp"])), "Where users")
    assert "All pay the same wherever they are: 30.00 EUR" in found
    assert "1 branch is overloaded: Mill to Near (L1), by 15.0 MW even with no outage" in found
    assert "pays m" not in found


def test_the_findings_are_of_the_method_in_force_unless_another_is_asked_for(api):
    run = api.run_case(chain(methods=["zcf_optimal", "mw_mile"]))
    assert "Under the method N-1 need, counterflows free" in opening(api, run)
    api.publish(run, "mw_mile")
    assert "Under the method MW-mile" in opening(api, run)
    assert "Under the method N-1 need" in opening(api, run, method="zcf_optimal")
    api.get(f"/runs/{run['id']}/report", 422, method="icrp")


def test_the_loss_of_a_generator_or_a_pair_of_circuits_is_put_in_words(api):
    branches = [(a, b, {"rating_mw": 500}) for a, b in ((1, 2), (1, 2), (1, 3), (2, 3), (3, 4))]
    network = grid(branches, [(1, 200, 10, {"name": "Dam"}), (4, 30, 5)], [(2, 90), (4, 40)])
    dispatch = {"generator_outages": True, "double_circuits": True}
    run = api.run(api.inputs(network), methods=["abs_optimal"], dispatch=dispatch)
    for text in (opening(api, run), opening(api, run, party="D2")):
        assert "both circuits from bus 1 to bus 2 (L1 and L2)" in text
        assert "generator Dam (G1)" in text


@pytest.fixture
def billed(api):
    return api.run_case(owned_rts(), methods=["rev_optimal"])


def test_a_statement_opens_with_the_sum_and_the_reasons_that_add_up_to_it(api, billed):
    path, member = f"/runs/{billed['id']}", api.holding("participant", PARTY)
    assert "This is not a bill" in opening(api, billed, party=PARTY)
    api.publish(billed, "rev_optimal")
    first, charges = opening(member, billed), member.items(f"{path}/charges")
    owed = f"You owe {total(charges, 'total'):,} USD For 1 January 2027 to 31 December 2027"
    assert f"{owed} To Low and High" in first

    by_branch, by_side = Counter(), Counter()
    for each in (member.get(f"{path}/charges/{charge['user_id']}") for charge in charges):
        for line in each["lines"]:
            by_branch[line["branch_id"]] += Decimal(line["amount"])
        for part in each["residual"]:
            by_side[part["side"]] += Decimal(part["amount"])
    ranked = sorted(filter(by_branch.get, by_branch), key=lambda name: -abs(by_branch[name]))
    rows = re.findall(r"Bus \d+ to bus \d+ \((\d+)\) .*?% (-?[\d,.]+)", first)
    assert rows == [(name, f"{by_branch[name]:,}") for name in ranked[:5]]
    assert f"{len(ranked) - 5} other branches {sum(map(by_branch.get, ranked[5:])):,}" in first
    assert len(by_side) == 2
    for side, amount in by_side.items():
        assert f"{amount:,} USD is your part of the rest, for {side}" in first


def test_a_party_whose_credits_pass_its_charges_is_owed(api, billed):
    owed = api.totals(billed)["rev_optimal", "G5"]
    assert owed < 0
    first = opening(api, billed, party="G5")
    assert f"You would be owed {-owed:,} USD From" in first
    assert "USD is a credit for your use of the grid" in first


def test_the_split_between_owners_is_shown_only_with_the_flows(api, billed):
    payments = api.items(f"/runs/{billed['id']}/settlement")
    split = [f"{Decimal(each['amount']):,}" for each in payments if each["payer"] == PARTY]
    member, earlier = api.holding("participant", PARTY), api.publish(billed, "rev_optimal")
    assert [amount in opening(member, billed, "Nowhere") for amount in split] == [False, False]
    api.publish(billed, "rev_optimal", disclose_flows=True, supersedes=earlier["id"])
    assert [amount in opening(member, billed) for amount in split] == [True, True]
