"""MATPOWER cost curves as offers."""

import math
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from app.formats.matpower.matlab import Matrix
from app.schemas.problems import invalid

_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_TERM = 4
_MOST_BANDS = 100
_ROUNDING_DIP = 1e-3
"""The relative fall in price between bands that is put down to rounding in the file."""

Bands = list[tuple[float, float]]


def read_offer(
    gencost: Matrix, row: int, max_mw: float, band_count: int, from_mw: float = 0
) -> tuple[dict[str, Any], bool]:
    """A generator's `offer` or `offer_bands`, and whether a falling price was levelled."""
    is_polynomial, terms = _curve(gencost, row)
    if is_polynomial:
        return offer_of(polynomial_bands(terms, max_mw, band_count, from_mw))
    return offer_of(piecewise_bands(terms[::2], terms[1::2], max_mw))


def read_bid(gencost: Matrix, row: int, max_draw_mw: float) -> tuple[float, bool]:
    """What a dispatchable load's MWh is worth on average, and whether its curve is not straight."""
    is_polynomial, terms = _curve(gencost, row)
    if is_polynomial:
        # The mean slope from -max_draw_mw to 0 is the polynomial less its constant, over MW.
        bid = reduce(lambda total, term: term - total * max_draw_mw, terms[:-1], 0.0)
        return bid, any(terms[:-2])
    points_mw = [mw + max_draw_mw for mw in terms[::2]]
    bands = piecewise_bands(points_mw, terms[1::2], max_draw_mw)
    bid = sum(mw * price for mw, price in bands) / max_draw_mw
    return bid, any(not math.isclose(price, bid, rel_tol=_ROUNDING_DIP) for _, price in bands)


def has_fixed_costs(gencost: Matrix, row: int) -> bool:
    """Whether a unit has a cost of starting, of stopping or of running at no load."""
    is_polynomial, terms = _curve(gencost, row)
    if is_polynomial:
        no_load = terms[-1] if terms else 0
    else:
        no_load = float(np.interp(0, terms[::2], terms[1::2]))
        no_load -= max(terms[0], 0) * (terms[3] - terms[1]) / (terms[2] - terms[0])
    return abs(no_load) >= 0.005 or any(gencost.rows[row][1:3])


def _curve(gencost: Matrix, row: int) -> tuple[bool, list[float]]:
    """Whether it is a polynomial, and its terms or its points."""
    cells = gencost.rows[row]
    model, count = cells[0], int(cells[_FIRST_TERM - 1])
    if model not in (_PIECEWISE, _POLYNOMIAL):
        message = f"The cost model is 1 (piecewise) or 2 (polynomial), not {model:g}"
        raise invalid(gencost.locate(row, 0), message)
    size = count * 2 if model == _PIECEWISE else count
    terms = cells[_FIRST_TERM : _FIRST_TERM + size]
    if len(terms) != size or not all(map(math.isfinite, terms)):
        raise invalid(gencost.locate(row), f"NCOST is {count}, so {size} numbers must follow it")
    if model == _PIECEWISE and (count < 2 or any(b <= a for a, b in pairwise(terms[::2]))):
        raise invalid(gencost.locate(row), "A piecewise cost needs two or more rising MW points")
    return model == _POLYNOMIAL, terms


def offer_of(bands: Bands) -> tuple[dict[str, Any], bool]:
    """`offer` or `offer_bands`, and whether a falling price was levelled."""
    prices = list(accumulate((price for _, price in bands), max))
    fell = any(
        not math.isclose(level, price, rel_tol=_ROUNDING_DIP)
        for level, (_, price) in zip(prices, bands, strict=True)
    )
    if prices[0] == prices[-1]:
        return {"offer": prices[0]}, fell
    levelled = [{"mw": mw, "price": price} for (mw, _), price in zip(bands, prices, strict=True)]
    return {"offer_bands": levelled}, fell


def polynomial_bands(
    terms: list[float], max_mw: float, band_count: int, from_mw: float = 0
) -> Bands:
    """Equal bands above `from_mw` and one below it, each priced at the marginal cost of its
    midpoint. The terms have the highest power first."""

    def marginal_cost(mw: float) -> float:
        slope = 0.0
        for power, term in zip(range(len(terms) - 1, 0, -1), terms, strict=False):
            slope = slope * mw + power * term
        return slope

    below = [(from_mw, marginal_cost(from_mw / 2))] if 0 < from_mw < max_mw else []
    start_mw, count = from_mw if below else 0, min(band_count, _MOST_BANDS - len(below))
    width_mw = (max_mw - start_mw) / count
    midpoints_mw = (start_mw + (band + 0.5) * width_mw for band in range(count))
    return below + [(width_mw, marginal_cost(mw)) for mw in midpoints_mw]


def piecewise_bands(points_mw: list[float], costs: list[float], max_mw: float) -> Bands:
    """One band a segment; the first reaches down to 0 and the last up to `max_mw`."""
    slopes = [
        (cost_b - cost_a) / (mw_b - mw_a or math.inf)
        for (mw_a, cost_a), (mw_b, cost_b) in pairwise(zip(points_mw, costs, strict=True))
    ]
    edges_mw = [0, *(min(max(mw, 0), max_mw) for mw in points_mw[1:-1]), max_mw]
    bands = [(b - a, slope) for (a, b), slope in zip(pairwise(edges_mw), slopes, strict=True)]
    return [band for band in bands if band[0] > 0] or bands[-1:]
