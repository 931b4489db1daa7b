"""The rate matrix: what a quote would charge for 1 MW between each pair of zones or of buses."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cache

import numpy as np
from scipy import sparse

from app.core.arrays import slabs
from app.core.ids import id_key, name_some
from app.core.tariff.wheeling.deals import Deals, RateBasis
from app.core.tariff.wheeling.mw_mile import price_by_mw_mile
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.schemas.quotes import RateTerms, TermsUsed, WheelingRate, WheelingRates
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging
from app.services.wheeling.checks import Router, Unroutable, grid_faults

_CELLS = 2**20


def list_wheeling_rates(
    run: FinishedRun,
    wanted: RateTerms,
    bus_ids: Sequence[str],
    snapshot: str | None,
    paging: Paging,
) -> WheelingRates:
    grid, year, terms = run.grid, run.year, wanted.to_terms()
    refuse_if_any("The request", [*grid_faults(terms, grid), *_faults(run, wanted, bus_ids)])
    moment = year.moments(np.array([run.snapshot(snapshot)]))
    router, kind = Router(moment, grid, terms.method), "bus" if bus_ids else "zone"
    zones = sorted(filter(None, set(year.network.buses.zone)), key=id_key)
    if not (names := list(dict.fromkeys(bus_ids)) or zones):
        raise invalid("bus_id", "The network has no zones, so name two or more buses")

    def unpriced(position: int) -> WheelingRate:
        # A zone's generation can serve its own demand, but a bus is not paired with itself.
        start, end = divmod(position, len(names) - (kind == "bus"))
        end += kind == "bus" and end >= start
        return WheelingRate.model_validate({f"from_{kind}": names[start], f"to_{kind}": names[end]})

    @cache
    def weights(end: str, bus: str | None, zone: str | None) -> sparse.csc_array:
        return sparse.csc_array(router.weights(end, bus, zone)[:, None])

    page = paging.of_list(range(len(names) * (len(names) - (kind == "bus"))), unpriced)
    routed = []
    for pair in page.items:
        try:
            source = weights("from", pair.from_bus, pair.from_zone)
            sink = weights("to", pair.to_bus, pair.to_zone)
            ends = pair.from_bus or pair.from_zone, pair.to_bus or pair.to_zone
            router.check_islands((source - sink).toarray()[:, 0], *ends)
        except Unroutable as error:
            pair.reason = error.args[1]
        else:
            routed.append((pair, source, sink))

    revenue, owners = run.bills(run.methods[0]).revenue, [o or "" for o in year.assets.owners]
    for part in slabs(len(routed), len(year.assets), _CELLS):
        pairs, *columns = zip(*routed[part], strict=True)
        source, sink = (sparse.hstack(each, format="csc") for each in columns)
        deals = Deals(moment, revenue, [""] * len(pairs), np.ones(len(pairs)), source, sink)
        priced = price_by_mw_mile(replace(deals, is_transformer=grid.is_transformer), terms)
        by_owner = year.assets.owner_totals(priced.amount) + 0.0
        for column, pair in enumerate(pairs):
            pair.rate_per_mw = float(by_owner[:, column].sum())
            pair.owner_rates = dict(zip(owners, by_owner[:, column].tolist(), strict=True))
            if priced.impact_mw_km is not None:
                pair.impact_mw_km = float(priced.impact_mw_km[:, column].sum())
    return WheelingRates(
        **dict(page),
        snapshot=year.profile.scenario.ids[moment.snapshots[0]],
        terms=TermsUsed.model_validate(asdict(terms)),
    )


def _faults(run: FinishedRun, wanted: RateTerms, bus_ids: Sequence[str]) -> Iterator[Fault]:
    if unknown := sorted(set(bus_ids) - set(run.grid.network.buses.ids), key=id_key):
        yield Fault(location="bus_id", message=f"The network has no bus {name_some(unknown)}")
    elif len(set(bus_ids)) == 1:
        yield Fault(location="bus_id", message="Name two or more buses, or none for the zones")
    if wanted.rate_basis is RateBasis.USE and wanted.rate_per_mw_km is None:
        message = "The basis 'use' depends on all the transactions, so it needs a quote"
        yield Fault(location="rate_basis", message=message)
