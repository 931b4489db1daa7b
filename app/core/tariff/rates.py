"""Charges per MW at system peak, and how widely they spread."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Bools, Floats
from app.core.tariff.bills import Bills
from app.core.tolerances import IDLE_MW


@dataclass(frozen=True)
class Spread:
    count: int
    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    standard_deviation: float | None = None
    volatility: float | None = None


def per_mw(amount: Floats, mw: Floats) -> Floats:
    """NaN where there are no MW."""
    return np.divide(amount, mw, out=np.full(len(mw), np.nan), where=mw >= IDLE_MW)


def user_rates(year: Year, bills: Bills) -> Floats:
    return per_mw(np.array(bills.total_cents, dtype=float) / 100, np.abs(year.peak_mw))


def on_side(year: Year, side: Side) -> Bools:
    """Each user counts on the side that it is on at system peak, or by its kind if on neither."""
    is_generator = np.arange(len(year.peak_mw)) < len(year.network.generators.ids)
    generates = np.where(np.abs(year.peak_mw) >= IDLE_MW, year.peak_mw > 0, is_generator)
    return generates == (side is Side.GENERATION)


def spread(rates: Floats) -> Spread:
    """The deviation is the sample's, and the volatility is that over the plain mean."""
    rates = rates[~np.isnan(rates)]
    if not len(rates):
        return Spread(0)
    mean = float(rates.mean())
    deviation = float(rates.std(ddof=1)) if len(rates) > 1 else None
    volatility = deviation / mean if deviation is not None and abs(mean) > 1e-9 else None
    return Spread(len(rates), float(rates.min()), float(rates.max()), mean, deviation, volatility)
