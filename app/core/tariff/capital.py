"""An asset's annual cost, from its entry in a register."""

from decimal import Decimal
from enum import StrEnum


class CapitalRule(StrEnum):
    ANNUITY = "annuity"
    BUILDING_BLOCKS = "building_blocks"
    FIXED_CHARGE = "fixed_charge"


def capital_charge(
    rule: CapitalRule, capital: Decimal, rate: Decimal, life_years: Decimal, age_years: int
) -> Decimal:
    """Before upkeep. `building_blocks` is depreciation and a return on what is left."""
    if rule is CapitalRule.FIXED_CHARGE:
        return capital * rate
    if rule is CapitalRule.ANNUITY:
        discounted = 1 - (1 + rate) ** -life_years
        return capital * rate / discounted if discounted else capital / life_years
    if age_years >= life_years:
        return Decimal(0)
    return capital / life_years + rate * capital * (1 - age_years / life_years)
