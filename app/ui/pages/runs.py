"""Setting up a run, watching it, and publishing it."""

from datetime import date
from typing import Any
from uuid import UUID

from fastapi import Response

from app.core.allocation.presets import DEFAULT_METHODS
from app.reports.plain_names import method_title
from app.schemas.problems import invalid
from app.schemas.runs import UNFINISHED
from app.ui.forms import Entries
from app.ui.pages.results import Results
from app.ui.rendering import year_name
from app.ui.routing import page_router
from app.ui.visit import Visit

router = page_router()

_BY_HAND = "network_id", "scenario_id", "methods"


def next_year() -> dict[str, str]:
    year = date.today().year + 1
    return {"valid_from": f"{year}-01-01", "valid_to": f"{year}-12-31"}


@router.get("/runs/new")
def new_run(visit: Visit, inputs: str | None = None, like: UUID | None = None) -> Response:
    """`inputs` is a network's id and a scenario's, if any. `like` is a run to start from."""
    visit.require("create_run")
    grids, years = visit.newest("/networks"), visit.newest("/scenarios")
    choices = {}
    for grid in grids:
        for year in (each for each in years if each["network_id"] == grid["id"]):
            choices[f"{grid['id']}:{year['id']}"] = f"{grid['name']}: {year_name(year)}"
        choices[f"{grid['id']}:"] = f"{grid['name']}: one snapshot, from the grid's own values"
    values: dict[str, Any] = {"methods": DEFAULT_METHODS}
    if like:
        values = visit.get(f"/runs/{like}") | {"name": None}
        inputs = f"{values['network_id']}:{values['scenario_id'] or ''}"
        own_cost = [g["total_annual_cost"] for g in grids if g["id"] == values["network_id"]]
        if values["revenue"]["requirement"] in own_cost:
            values["revenue"]["requirement"] = None
    return visit.page(
        "new_run",
        form=visit.form("create_run", values).without(*_BY_HAND, "custom_methods.preset"),
        choices=choices,
        inputs=inputs,
        methods={each["name"]: each for each in visit.items("/methods")},
        ticked=values["methods"],
    )


@router.post("/runs/new")
def create_run(visit: Visit, entries: Entries) -> Response:
    body = visit.form("create_run").without(*_BY_HAND).body(entries)
    network_id, _, scenario_id = entries.one("inputs").partition(":")
    body |= {"network_id": network_id, "scenario_id": scenario_id or None}
    body["methods"] = entries.all("methods")
    if "custom_methods" in body:
        body["custom_methods"] = [body["custom_methods"]]
    elif not body["methods"]:
        raise invalid("Methods", "Tick at least one")
    return visit.go(f"/runs/{visit.post('/runs', body)['id']}")


@router.get("/runs/{run_id}/progress")
def progress(visit: Visit, run_id: UUID) -> Response:
    run = visit.get(f"/runs/{run_id}")
    if run["status"] not in UNFINISHED:
        return visit.go(f"/runs/{run_id}")
    return visit.page("progress", run=run)


@router.post("/runs/{run_id}/cancel")
def cancel_run(visit: Visit, run_id: UUID) -> Response:
    visit.post(f"/runs/{run_id}/cancel")
    return visit.go(f"/runs/{run_id}")


@router.post("/runs/{run_id}/delete")
def delete_run(visit: Visit, run_id: UUID) -> Response:
    visit.call("DELETE", f"/runs/{run_id}")
    return visit.go("/")


@router.get("/runs/{run_id}/publish")
def publications(visit: Visit, run_id: UUID, method: str | None = None) -> Response:
    results, published = Results(visit, run_id, method), visit.newest("/publications")
    in_force = {
        each["id"]: f"{method_title(each['method'])}, {each['valid_from']} to {each['valid_to']}"
        for each in published
        if not each["superseded_by"]
    }
    return results.page(
        "publish",
        form=visit.form("publish_run", next_year()).without("method", "supersedes"),
        published=[each for each in published if each["run_id"] == str(run_id)],
        in_force=in_force,
    )


@router.post("/runs/{run_id}/publish")
def publish(visit: Visit, run_id: UUID, entries: Entries) -> Response:
    made = visit.post(f"/runs/{run_id}/publish", visit.form("publish_run").body(entries))
    return visit.go(f"/runs/{run_id}/publish", method=made["method"])
