"""Importing a grid or a year. The files stay in the browser, and are sent for each preview."""

from collections.abc import Iterable, Mapping
from uuid import UUID

from fastapi import Response

from app.formats.grid_tables.spellings import SPELLINGS
from app.reports.svg import BLUE, SKY
from app.ui import charts
from app.ui.grid_view import grid_view
from app.ui.routing import page_router
from app.ui.visit import Document, Visit
from app.ui.wording import plain

router = page_router()

_BY_MENUS = "columns", "skip", "units", "header_rows"
_KINDS = {"bus_additions": "buses", "branch_additions": "branches", "user_additions": "users"}
_POWER_UNITS = ["MW", "kW", "GW", "MWh", "kWh", "GWh"]
_UNITS = {
    "_mw": _POWER_UNITS[:3],
    "_km": ["km", "miles", "m", "ft"],
    "_pu": ["pu", "%", "ohm", "% on 100 MVA"],
    "_kv": ["kV", "V"],
    "_cost": ["thousand", "million"],
}
_ROLES = {"time": "Time", "hours": "Hours", "element": "Element", "system": "The whole system"}
_OF_CONDITIONS = {
    "start": "Start of the outage",
    "end": "End of the outage",
    "kind": "Kind of element",
    "from_bus": "From bus",
    "to_bus": "To bus",
    "circuit": "Circuit",
    "first_month": "First month",
    "last_month": "Last month",
    "rating": "Rating",
    "emergency_rating": "Emergency rating",
}


@router.get("/grids/new")
def new_grid(visit: Visit) -> Response:
    visit.require("import_network")
    menus = {
        kind: {plain(kind): {f"{kind}.{field}": plain(field) for field in fields}}
        for kind, fields in SPELLINGS.items()
    }
    menus["any"] = {group: own for menu in menus.values() for group, own in menu.items()}
    form = visit.form("import_network").without(*_BY_MENUS)
    return visit.page("import", form=form, menus=menus, grid=None, path="/grids/new")


@router.get("/grids/{network_id}/years/new")
def new_year(visit: Visit, network_id: UUID) -> Response:
    visit.require("import_scenario")
    view = grid_view(visit, str(network_id))
    technologies = {user.get("technology") for user in view.users.values()} - {None}
    menu = {
        "General": _ROLES,
        "Outages and seasons": _OF_CONDITIONS,
        "Zones": {zone: f"Zone {zone}" for zone in view.zones},
        "Technologies": {each: each for each in sorted(map(str, technologies))},
        "Generators and loads": {each: view.labels.user(each) for each in view.users},
        "Buses": {each: f"Bus {view.bus_name(each)}" for each in view.buses},
        "Branches": {each: view.labels.branch(each) for each in view.branches},
    }
    form = visit.form("import_scenario").without("network_id", *_BY_MENUS)
    path = f"/grids/{network_id}/years/new"
    return visit.page("import", form=form, menus={"year": menu}, grid=view.network, path=path)


@router.post("/grids/new/preview")
def preview_grid(visit: Visit) -> Response:
    return _preview(visit, visit.upload("/networks/import/preview"), is_grid=True)


@router.post("/grids/{network_id}/years/new/preview")
def preview_year(visit: Visit) -> Response:
    return _preview(visit, visit.upload("/scenarios/import/preview"), is_grid=False)


@router.post("/grids/new")
def import_grid(visit: Visit) -> Response:
    return visit.go(f"/grids/{visit.upload('/networks/import')['id']}")


@router.post("/grids/{network_id}/years/new")
def import_year(visit: Visit) -> Response:
    return visit.go(f"/grids/{visit.upload('/scenarios/import')['network_id']}")


def _preview(visit: Visit, preview: Document, is_grid: bool) -> Response:
    plot = None
    if spans := preview["outline"]:
        by_field = {name: [span[name] for span in spans] for name in spans[0]}
        bands = {
            name: (colour, by_field[f"lowest_{key}_mw"], by_field[f"highest_{key}_mw"])
            for name, key, colour in (
                ("Available generation", "available", SKY),
                ("Demand", "demand", BLUE),
            )
        }
        # A unit with no limit has a filler for one, which would flatten the demand.
        if min(by_field["lowest_available_mw"]) > 5 * max(by_field["highest_demand_mw"]):
            del bands["Available generation"]
        title = "The range of demand over the year"
        plot = charts.year_plot(title, by_field["time"], by_field["snapshot"], bands)
    tables = _grouped(preview["tables"])
    places = {
        (each["column"], each["target"]): f"{plain(each['meaning'])} {each['target']}"
        for each in preview.get("columns", ())
        if each["meaning"] in ("zone", "bus")
    }
    for each in tables:
        _offer_menus(each, is_grid, places)
    return visit.page("preview", preview=preview, tables=tables, plot=plot, is_grid=is_grid)


def _grouped(tables: Iterable[Document]) -> list[Document]:
    """Files of one layout, such as one for each day, are shown and corrected as one."""
    groups: dict[tuple[str, ...], Document] = {}
    for each in tables:
        layout = each["kind"], *(column["header"] for column in each["columns"])
        groups.setdefault(layout, each | {"count": 0})["count"] += 1
    return list(groups.values())


def _offer_menus(table: Document, is_grid: bool, places: Mapping[tuple[str, str], str]) -> None:
    """`places` says which headers and ids stand for a zone or a bus."""
    kind = _KINDS.get(table["kind"], table["kind"])
    table["menu"] = (kind if kind in SPELLINGS else "any") if is_grid else "year"
    table["place"] = table["sheet"] or table["file"]
    for column in table["columns"]:
        read_as = column["read_as"]
        column["name"] = f"{table['place']}!" * (table["count"] == 1) + column["header"]
        if not read_as:
            column["meaning"], column["units"] = "Not used", []
        elif is_grid:
            column["meaning"] = plain(read_as) if kind in SPELLINGS else read_as
            column["units"] = _UNITS.get(f"_{read_as.rpartition('_')[2]}", [])
            if column["units"] and not read_as.endswith("_cost"):
                column["unit"] = column["unit"] or column["units"][0]
        else:
            is_role = table["kind"] in ("outages", "ratings") and read_as in _OF_CONDITIONS
            is_power = read_as not in ("time", "hours", "element") and not is_role
            place = places.get((column["header"], read_as))
            column["meaning"] = place or (_OF_CONDITIONS if is_role else _ROLES).get(
                read_as, read_as
            )
            column["units"] = [*_POWER_UNITS, "percent", "fraction"] * is_power
            column["units"] += ["MW", "kW", "A", "kA"] * (is_role and read_as.endswith("rating"))
        spelled = {unit.lower(): unit for unit in column["units"]}
        column["unit"] = spelled.get(column["unit"], column["unit"])
