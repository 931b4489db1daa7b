"""What a new user would pay by use at each bus."""

from app.core.allocation.choices import Side
from app.core.outcomes import StudyError
from app.core.tariff.connection import connection_rates
from app.core.tariff.quantities import side_zones, user_quantities
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page
from app.schemas.problems import invalid
from app.schemas.results import ConnectionRate
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging


def list_connection_rates(
    run: FinishedRun, method: str | None, like: str, paging: Paging
) -> Page[ConnectionRate]:
    bills, network = run.bills(run.method(method)), run.grid.network
    if like not in network.user_ids:
        raise invalid("like", f"The run has no user '{like}'")
    user, year = network.user_ids.index(like), run.year
    if not (capacity_mw := user_quantities(year).capacity_mw[user]) >= IDLE_MW:
        raise invalid("like", f"'{like}' has no known capacity for a rate to be per MW of")
    try:
        rates = connection_rates(year, bills, user, capacity_mw)
    except StudyError as error:
        raise invalid("method", str(error)) from None
    side = Side.GENERATION if user < len(network.generators.ids) else Side.DEMAND
    zones = side_zones(network, side)
    return paging.of_list(
        range(network.bus_count),
        lambda bus: ConnectionRate(
            bus_id=network.buses.ids[bus], zone=zones[bus], usage_rate_per_mw=rates[bus] + 0.0
        ),
    )
