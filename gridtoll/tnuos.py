"""The tariff stage of Great Britain's TNUoS."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import BaseModel

from app.schemas import tnuos
from app.services.tnuos.rates import make_tariff
from gridtoll._requests import expected, parsed
from gridtoll._tables import table
from gridtoll.errors import plain_errors, warn
from gridtoll.results import Result

_LISTS: dict[str, type[BaseModel]] = {
    "generation_zones": tnuos.GenerationRates,
    "demand_zones": tnuos.DemandRates,
    "boundary_sites": tnuos.SiteRates,
    "bands": tnuos.BandRate,
}


@dataclass(frozen=True, eq=False)
class TnuosTariff:
    """From `tnuos_tariff`."""

    summary: pd.Series
    generation_zones: pd.DataFrame
    demand_zones: pd.DataFrame
    boundary_sites: pd.DataFrame
    bands: pd.DataFrame


@plain_errors()
def tnuos_tariff(result: Result | None = None, **fields: Any) -> TnuosTariff:
    """From a run's prices or from given ones, with the fields of `POST /tnuos-tariffs`."""
    run = None if result is None else expected(result, Result, "result")._run
    reply = make_tariff(parsed(tnuos.TnuosTariffBody, fields), run)
    warn(each.model_dump() for each in reply.warnings)
    left_out = "inputs", *_LISTS, *tnuos.TnuosTariffInfo.model_fields
    return TnuosTariff(
        table(tnuos.TnuosTariff, [reply], *left_out).iloc[0],
        **{name: table(model, getattr(reply, name)) for name, model in _LISTS.items()},
    )
