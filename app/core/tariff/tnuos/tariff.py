"""The tariff stage: from zonal prices and a year's forecasts to the rates that are published.

Prices and rates are per kW, and amounts are in the currency. Nothing is rounded.
"""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.tnuos_choices import PlantClass
from app.core.arrays import Floats, ratio

KW_PER_MW = 1000
_KWH_PER_GWH = 10**6


@dataclass(frozen=True)
class GenerationForecast:
    wider_revenue: float
    local_revenue: float
    """From offshore, substation and circuit charges."""
    pre_existing_revenue: float
    """The part of that which counts towards the cap."""
    chargeable_mw: float
    output_mwh: float
    cap_eur_per_mwh: float
    error_margin: float
    exchange_rate: float
    """Euros for one unit of the currency."""

    @property
    def cap(self) -> float:
        return self.cap_eur_per_mwh * (1 - self.error_margin) * self.output_mwh / self.exchange_rate

    @property
    def adjustment_revenue(self) -> float:
        return min(0, self.cap - self.wider_revenue - self.pre_existing_revenue)

    @property
    def adjustment(self) -> float:
        return self.adjustment_revenue / (KW_PER_MW * self.chargeable_mw)

    @property
    def revenue(self) -> float:
        return self.wider_revenue + self.local_revenue + self.adjustment_revenue


def wider_rate(
    plant_class: PlantClass, load_factor: float, peak: float, shared: float, not_shared: float
) -> float:
    """Before the adjustment."""
    if plant_class is PlantClass.CARBON:
        return peak + load_factor * (shared + not_shared)
    return peak * (plant_class is PlantClass.LOW_CARBON) + load_factor * shared + not_shared


def half_hourly(price: Floats) -> Floats:
    """`price` is the peak and the year round one together."""
    return np.maximum(price, 0)


def embedded_export(price: Floats, agic: float) -> Floats:
    """`agic` is the avoided grid supply point infrastructure credit."""
    return np.maximum(price + agic, 0)


def non_half_hourly(price: Floats, peak_mw: Floats, evening_gwh: Floats) -> Floats:
    """Per kWh used from 16:00 to 19:00, for the `peak_mw` that has no half-hourly meter."""
    return ratio(half_hourly(price) * KW_PER_MW * peak_mw, _KWH_PER_GWH * evening_gwh, 1e-9)


def band_rates(residual: float, gwh: Floats, sites: Floats, days: float) -> Floats:
    """Per site and day; per kWh where `sites` is NaN."""
    per_gwh = residual / gwh.sum()
    return np.where(np.isnan(sites), per_gwh / _KWH_PER_GWH, per_gwh * gwh / sites / days)
