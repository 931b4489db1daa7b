"""Inputs that were once misread or refused, each with its right result in tests/cases."""

import pytest

from tests.support import model_cases, table_cases
from tests.support.cases import CASES, CHECKS, Attempt

ADDED = table_cases.ADDED | model_cases.ADDED
OWN_CHECKS = table_cases.OWN_CHECKS | model_cases.OWN_CHECKS


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_right_result(api, name):
    """`or` is a second answer that would do. A case that gives it says so by a check of its own."""
    attempt = Attempt(api, CASES[name] | ADDED.get(name, {}))
    right = CASES[name]["right"]
    for key in ["or"] if (name, "or") in OWN_CHECKS else [key for key in right if key != "or"]:
        check = OWN_CHECKS.get((name, key)) or CHECKS[key]
        check(attempt, right[key])
