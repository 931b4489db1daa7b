"""Rounding money once, so that the parts add up to the whole."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from app.core.arrays import Floats
from app.core.ids import id_ranks
from app.core.outcomes import StudyError

_NOISE_DECIMALS = 5
"""Remainders that agree to this many decimals of a cent are tied."""
FLOAT_ERROR = 1e-9
"""How far floating point may take a sum from its true value, as a part of its terms' sizes."""


class Unbalanced(StudyError, ValueError):
    """Amounts miss their total by more than rounding explains: a fault, which no bill may hide."""


def to_cents(amount: Decimal | float) -> int:
    """Half a cent goes up, on whichever side of it a float happened to land."""
    exact = amount if isinstance(amount, Decimal) else Decimal(f"{amount:.{_NOISE_DECIMALS + 2}f}")
    return int((exact * 100).to_integral_value(ROUND_HALF_UP))


def apportion(amounts: Floats, total_cents: int, leeway: float = 0) -> list[int]:
    """Whole cents for each amount, adding up to `total_cents`, by largest remainder.

    Ties go to the earlier amount, so pass them in id order. An amount of zero stays zero.
    Raises Unbalanced unless the amounts make the total, give or take a cent for its rounding,
    half a cent for each of theirs, and any `leeway`, in money, that the caller can account for.
    """
    explained = 0.01 + 0.005 * np.count_nonzero(amounts) + FLOAT_ERROR * np.abs(amounts).sum()
    if not abs(total_cents / 100 - np.sum(amounts)) <= explained + leeway:
        raise Unbalanced(
            f"Amounts of {np.sum(amounts):,.2f} in all should make {total_cents / 100:,.2f}, and "
            "rounding cannot explain the difference."
        )
    exact = np.round(amounts * 100, _NOISE_DECIMALS)
    whole = np.floor(exact)
    remainder = np.round(exact - whole, _NOISE_DECIMALS)
    fits = np.abs(whole).sum() < 2**62
    cents = (
        whole.astype(np.int64) if fits else np.array([int(each) for each in whole], dtype=object)
    )

    if missing := total_cents - int(cents.sum()):
        takers = np.flatnonzero(exact) if exact.any() else np.arange(len(exact))
        takers = takers[np.argsort(-remainder[takers], kind="stable")]
        each, extra = divmod(missing, len(takers))
        cents[takers] += each
        cents[takers[:extra]] += 1
    return cents.tolist()


def apportion_by_id(
    amounts: Floats, total_cents: int, ids: Sequence[str], leeway: float = 0
) -> list[int]:
    """`apportion` for amounts in any order."""
    ranks = id_ranks(ids)
    in_id_order = apportion(amounts[np.argsort(ranks)], total_cents, leeway)
    return [in_id_order[rank] for rank in ranks.tolist()]


def split_in_two(first: Floats, second: Floats, totals: list[int]) -> tuple[list[int], list[int]]:
    """`apportion` for each pair of amounts and its total in cents, all at once."""
    exact = np.round(np.stack([first, second]) * 100, _NOISE_DECIMALS)
    whole = np.floor(exact)
    remainder = np.round(exact - whole, _NOISE_DECIMALS)
    firsts = []
    for (a, b), (whole_a, whole_b), leads, total in zip(
        exact.T.tolist(), whole.T.tolist(), (remainder[0] >= remainder[1]).tolist(), totals,
        strict=True,
    ):  # fmt: skip
        each, extra = divmod(total - int(whole_a) - int(whole_b), 2)
        firsts.append(int(whole_a) + each + extra * leads if a and b else total * bool(a))
    return firsts, [total - part for total, part in zip(totals, firsts, strict=True)]
