"""Two runs side by side, and why one bill changed."""

from decimal import Decimal
from uuid import UUID

from fastapi import Response

from app.reports.plain_names import method_title
from app.ui import charts
from app.ui.forms import Entries
from app.ui.grid_view import grid_view
from app.ui.rendering import moment, run_name
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, table
from app.ui.visit import Document, Visit, segment

router = page_router()

_CAUSES = {
    "asset_costs": "The assets' costs",
    "use": "Its use of them",
    "new_assets": "New assets",
    "retired_assets": "Retired assets",
    "residual_pool": "The size of the residual",
    "residual_share": "Its share of the residual",
}


def finished_runs(visit: Visit) -> dict[str, Document]:
    return {run["id"]: run for run in visit.newest("/runs", status="succeeded")}


def run_choices(runs: dict[str, Document]) -> dict[str, str]:
    return {key: f"{run_name(run)} ({moment(run['created_at'])})" for key, run in runs.items()}


@router.get("/comparisons")
def list_comparisons(visit: Visit, run: str | None = None) -> Response:
    runs = finished_runs(visit)

    def name(run_id: str) -> str:
        return run_name(runs.get(run_id, {"id": run_id, "name": None}))

    made = table(
        "Comparisons",
        visit.newest("/comparisons"),
        Column(
            "Comparison",
            lambda each: f"From {name(each['base_run_id'])} to {name(each['run_id'])}",
            link=lambda each: visit.url(f"/comparisons/{each['id']}"),
        ),
        Column("Made (UTC)", lambda each: moment(each["created_at"])),
    )
    later = run if run in runs else next(iter(runs), None)
    return visit.page(
        "comparisons",
        made=made,
        runs=run_choices(runs),
        later=later,
        base=next((each for each in runs if each != later), later),
        methods={each: method_title(each) for run in runs.values() for each in run["methods"]},
        form=visit.form("create_comparison"),
    )


@router.post("/comparisons")
def create_comparison(visit: Visit, entries: Entries) -> Response:
    made = visit.post("/comparisons", visit.form("create_comparison").body(entries))
    return visit.go(f"/comparisons/{made['id']}")


@router.get("/comparisons/{comparison_id}")
def show_comparison(
    visit: Visit, comparison_id: UUID, method: str | None = None, user: str | None = None
) -> Response:
    path = f"/comparisons/{comparison_id}"
    comparison = visit.get(path)
    base, later = (visit.get(f"/runs/{comparison[each]}") for each in ("base_run_id", "run_id"))
    view = grid_view(visit, later["network_id"])
    ranked = sorted(comparison["methods"], key=lambda name: (name != method, name != "zcf_optimal"))
    content = {"comparison": comparison, "base": base, "later": later, "view": view}
    if not ranked:
        return visit.page("comparison", **content, method=None)
    method = ranked[0]
    moved = sorted(comparison["users"], key=lambda u: -abs(Decimal(u["charge_changes"][method])))
    users = table(
        "Users",
        moved,
        Column(
            "User",
            lambda each: view.labels.user(each["user_id"]),
            link=lambda each: visit.url(path, method=method, user=each["user_id"]) + "#why",
        ),
        Column("Party", "party"),
        money("Before", lambda each: each["base_charges"].get(method)),
        money("After", lambda each: each["charges"].get(method)),
        money("Change", lambda each: each["charge_changes"][method]),
        figure("Change (%)", lambda each: each["charge_changes_percent"].get(method)),
        money("For new assets", "expansion_charge"),
    )
    parties = [
        (p["party"], float(p["change"])) for p in comparison["parties"] if p["method"] == method
    ]
    bill = visit.get(f"{path}/users/{segment(user or moved[0]['user_id'])}", method=method)
    causes = {words: float(bill[cause]) for cause, words in _CAUSES.items() if float(bill[cause])}
    lines = table(
        "Branches that moved most",
        bill["lines"],
        Column("Branch", lambda line: view.branch_name(line["branch_id"])),
        money("Before", "base_amount"),
        money("After", "amount"),
        money("Change", "change"),
        size=5,
    )
    return visit.page(
        "comparison",
        **content,
        method=method,
        users=users,
        bill=bill,
        lines=lines,
        movers=charts.movers("The parties whose bills change most", parties),
        waterfall=charts.waterfall(
            "From the bill before to the bill after, cause by cause",
            float(bill["base_charge"]),
            causes,
            float(bill["charge"]),
        ),
    )
