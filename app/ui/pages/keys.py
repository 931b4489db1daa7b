"""Keys: giving a colleague or a party its way in."""

from fastapi import Response

from app.ui.forms import Entries
from app.ui.routing import page_router
from app.ui.tables import Column, table
from app.ui.visit import Visit, segment
from app.ui.wording import plain

router = page_router()


@router.get("/keys")
def list_keys(visit: Visit) -> Response:
    live = [key for key in visit.items("/keys", order="newest") if not key["revoked_at"]]
    grids = {grid["id"]: grid["name"] for grid in visit.newest("/networks")}
    keys = table(
        "Keys",
        live,
        Column("Holder", "name"),
        Column("Role", lambda key: plain(key["role"])),
        Column("Party", "party"),
        Column("Grid", lambda key: grids.get(key["network_id"])),
        Column("Made", lambda key: key["created_at"][:10]),
        Column("Ends", lambda key: key["expires_at"] and key["expires_at"][:10]),
    )
    return visit.page(
        "keys",
        keys=keys,
        holders={key["id"]: f"{key['name']} ({key['created_at'][:10]})" for key in live},
        grids=grids,
        parties=[each["party"] for each in visit.items("/parties")],
        form=visit.form("create_key", {"role": "participant"}),
    )


@router.post("/keys")
def create_key(visit: Visit, entries: Entries) -> Response:
    return visit.page("new_key", key=visit.post("/keys", visit.form("create_key").body(entries)))


@router.post("/keys/revoke")
def revoke_key(visit: Visit, entries: Entries) -> Response:
    visit.call("DELETE", f"/keys/{segment(entries.one('key_id'))}")
    return visit.go("/keys")
