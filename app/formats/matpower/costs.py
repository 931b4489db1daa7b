"""MATPOWER cost curves as offers."""

import math
from itertools import accumulate, pairwise
from typing import Any

from app.formats.matpower.matlab import Matrix
from app.schemas.problems import invalid

_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_TERM = 4
_ROUNDING_DIP = 1e-3
"""The relative fall in price between bands that is put down to rounding in the file."""

Bands = list[tuple[float, float]]


def read_offer(
    gencost: Matrix, row: int, max_mw: float, band_count: int
) -> tuple[dict[str, Any], bool]:
    """A generator's `offer` or `offer_bands`, and whether a falling price was levelled."""
    cells = gencost.rows[row]
    model, count = cells[0], int(cells[_FIRST_TERM - 1])
    if model not in (_PIECEWISE, _POLYNOMIAL):
        message = f"The cost model is 1 (piecewise) or 2 (polynomial), not {model:g}"
        raise invalid(gencost.locate(row, 0), message)
    size = count * 2 if model == _PIECEWISE else count
    terms = cells[_FIRST_TERM : _FIRST_TERM + size]
    if len(terms) != size or not all(map(math.isfinite, terms)):
        raise invalid(gencost.locate(row), f"NCOST is {count}, so {size} numbers must follow it")

    if model == _POLYNOMIAL:
        bands = polynomial_bands(terms, max_mw, band_count)
    elif count < 2 or any(b <= a for a, b in pairwise(terms[::2])):
        raise invalid(gencost.locate(row), "A piecewise cost needs two or more rising MW points")
    else:
        bands = _piecewise_bands(terms[::2], terms[1::2], max_mw)

    prices = list(accumulate((price for _, price in bands), max))
    fell = any(
        not math.isclose(level, price, rel_tol=_ROUNDING_DIP)
        for level, (_, price) in zip(prices, bands, strict=True)
    )
    if prices[0] == prices[-1]:
        return {"offer": prices[0]}, fell
    levelled = [{"mw": mw, "price": price} for (mw, _), price in zip(bands, prices, strict=True)]
    return {"offer_bands": levelled}, fell


def polynomial_bands(terms: list[float], max_mw: float, band_count: int) -> Bands:
    """Equal bands, each priced at the marginal cost of its midpoint. Highest power first."""

    def marginal_cost(mw: float) -> float:
        slope = 0.0
        for power, term in zip(range(len(terms) - 1, 0, -1), terms, strict=False):
            slope = slope * mw + power * term
        return slope

    width_mw = max_mw / band_count
    return [(width_mw, marginal_cost((band + 0.5) * width_mw)) for band in range(band_count)]


def _piecewise_bands(points_mw: list[float], costs: list[float], max_mw: float) -> Bands:
    """One band a segment; the first reaches down to 0 and the last up to `max_mw`."""
    slopes = [
        (cost_b - cost_a) / (mw_b - mw_a)
        for (mw_a, cost_a), (mw_b, cost_b) in pairwise(zip(points_mw, costs, strict=True))
    ]
    edges_mw = [0, *(min(max(mw, 0), max_mw) for mw in points_mw[1:-1]), max_mw]
    bands = [(b - a, slope) for (a, b), slope in zip(pairwise(edges_mw), slopes, strict=True)]
    return [band for band in bands if band[0] > 0] or bands[-1:]
