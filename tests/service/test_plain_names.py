"""Every method and option has a name that people can read."""

import pytest

from app.core.allocation.presets import ALL_PRESETS
from app.core.dispatch.options import Mode
from app.core.tariff.losses import LossMethod
from app.core.tariff.revenue import ResidualRule
from app.core.tariff.wheeling.deals import WheelingMethod
from app.reports import plain_names


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (plain_names.METHODS, ALL_PRESETS),
        (plain_names.WHEELING_METHODS, WheelingMethod),
        (plain_names.RESIDUAL_RULES, ResidualRule),
        (plain_names.DISPATCH_MODES, Mode),
        (plain_names.LOSS_METHODS, LossMethod),
    ],
)
def test_each_choice_has_a_plain_name_of_its_own(table, names):
    assert set(table) == set(names)
    assert len({each.title for each in table.values()}) == len(table)
    assert not any("_" in each.title + each.when for each in table.values())


def test_a_custom_method_keeps_its_name():
    assert plain_names.method_title("mw_mile") == "MW-mile"
    assert plain_names.method_title("our_2027") == "our_2027"
