"""Swagger UI, served from this process so that it needs no internet."""

import json
from importlib.resources import files
from string import Template

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from app.api.examples import PLACEHOLDERS
from app.api.proxy import public_path

DESCRIPTION = """
What each generator and load owes for the transmission grid, and why.

1. Press **Authorize** and paste your key.
2. **Create a network**, or import one from files. A **preview** shows how they would be read.
3. For a whole year, add a **scenario**.
4. **Queue a run** with that `scenario_id`; without one, the network's own values are the only
   snapshot. Get the run with `wait` until it has `succeeded`.
5. Read its **charges**, and any one user's charge line by line.
6. Make a **report link** to see it all on one page.

Every example runs as it stands: press **Try it out**, then **Execute**. An id that starts
`00000000-` stands for the one that you last created on this page.

Money is a decimal string. Lists are `{items, next_cursor}`. Errors are RFC 9457 problem details.
"""

TAGS = {
    "Networks": "The grid: buses, branches with their costs, generators and loads.",
    "Scenarios": "A year of operating states for a network.",
    "Runs": "Dispatch a scenario, sweep its outages, and charge by any methods.",
    "Charges": "What each user owes, and why.",
    "Results": "The run by branch, bus, zone, owner and snapshot.",
    "Reports": "Pages and spreadsheets.",
    "Publications": "One method of a run as the bill for a period.",
    "Tariffs": "Rates per kW and MWh for a period, their limits, and the true-up.",
    "Invoices": "Meter readings, and a month's invoices.",
    "Wheeling": "The price of moving power from one place to another.",
    "Comparisons": "Whose bill moves between two runs, and who pays for a new line.",
    "TNUoS": "Great Britain's tariff stage, from zonal prices to published rates.",
    "Audit": "Who computed what from which data.",
    "Keys": "Access.",
    "Webhooks": "Telling other systems when a run ends or a bill is published.",
    "Operations": "Health and metrics.",
}


def add_swagger(app: FastAPI) -> None:
    template = Template((files(__package__) / "swagger.html").read_text())
    page = template.substitute(placeholders=json.dumps(PLACEHOLDERS))
    app.mount("/docs/static", StaticFiles(packages=[("fastapi_offline", "static")]))

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return HTMLResponse(page)

    @app.get("/", include_in_schema=False)
    async def home(request: Request) -> RedirectResponse:
        return RedirectResponse(public_path(request, "/docs"))
