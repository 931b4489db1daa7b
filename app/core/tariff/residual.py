"""Sharing what usage charges leave of each side's part of the revenue."""

from collections.abc import Mapping
from dataclasses import dataclass

from app.core.allocation.choices import Side
from app.core.arrays import Floats
from app.core.outcomes import Notice, StudyError
from app.core.tariff.revenue import ResidualRule, Revenue
from app.core.tolerances import IDLE_MW

Weights = Mapping[ResidualRule, Floats]
"""One side's weight per user under each rule."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Who pays a side's residual, and by what."""

    payer: Side
    rule: ResidualRule
    weight: Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """An amount that one side's users share in proportion to their weights."""

    basis: Basis
    amount: float

    @property
    def charges(self) -> Floats:
        return self.amount * self.basis.weight / self.basis.weight.sum()


def residual_bases(
    revenue: Revenue, weights: Mapping[Side, Weights], notices: list[Notice]
) -> dict[Side, Basis]:
    """For each paying side: its rule, else energy, else the other side."""
    bases = {}
    for side in filter(revenue.fraction, Side):
        payers = sorted(Side, key=lambda payer: payer is not side)
        options = [
            Basis(payer, rule, weights[payer][rule])
            for payer in payers
            for rule in (revenue.residual, ResidualRule.ENERGY)
        ]
        basis = next((option for option in options if option.weight.sum() >= IDLE_MW), None)
        if basis is None:
            raise StudyError("Nobody can be charged: no user injects or withdraws in any snapshot.")
        if basis is not options[0]:
            message = (
                f"The {side} side has no weight under the residual rule {revenue.residual}, so "
                f"its residual is shared on the {basis.payer} side by {basis.rule}."
            )
            notices.append(Notice("residual_fallback", message))
        bases[side] = basis
    return bases


def residual_pools(bases: Mapping[Side, Basis], left: Mapping[Side, float]) -> list[Pool]:
    """One pool per side that pays, from what is `left` of each side's part."""
    by_payer = {basis.payer: basis for basis in bases.values()}
    return [
        Pool(basis, sum(left[side] for side in bases if bases[side].payer is payer))
        for payer, basis in by_payer.items()
    ]
