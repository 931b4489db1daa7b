"""The stored grids, each with its years."""

from uuid import UUID

from fastapi import Response

from app.ui.grid_view import grid_view
from app.ui.rendering import moment
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, table
from app.ui.visit import Visit

router = page_router()


@router.get("/grids")
def list_grids(visit: Visit) -> Response:
    grids = table(
        "Grids",
        visit.newest("/networks"),
        Column("Grid", "name", link=lambda grid: visit.url(f"/grids/{grid['id']}")),
        figure("Buses", "bus_count", 0),
        figure("Branches", "branch_count", 0),
        figure("Generators", "generator_count", 0),
        figure("Loads", "load_count", 0),
        money("Annual cost", "total_annual_cost", is_summed=False),
        Column("Currency", "currency"),
        Column("Imported (UTC)", lambda grid: moment(grid["created_at"])),
    )
    return visit.page("grids", grids=grids)


@router.get("/grids/{network_id}")
def show_grid(visit: Visit, network_id: UUID) -> Response:
    view = grid_view(visit, str(network_id), may_be_gone=True)
    years = visit.newest("/scenarios", network_id=network_id)
    return visit.page("grid", grid=view.network, drawing=view.drawing, years=years)


@router.post("/grids/{network_id}/delete")
def delete_grid(visit: Visit, network_id: UUID) -> Response:
    visit.call("DELETE", f"/networks/{network_id}")
    return visit.go("/grids")


@router.post("/grids/{network_id}/years/{scenario_id}/delete")
def delete_year(visit: Visit, network_id: UUID, scenario_id: UUID) -> Response:
    visit.call("DELETE", f"/scenarios/{scenario_id}")
    return visit.go(f"/grids/{network_id}")
