"""The parties of the stored networks."""

from functools import cache
from uuid import UUID

from app.core.ids import id_key
from app.db.tables import NetworkRow
from app.schemas.base import Page
from app.schemas.publications import Party
from app.services.common.lineage import grid_count, networks_by_party
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work


def list_parties(
    work: Work, network_id: UUID | None, name: str | None, paging: Paging
) -> Page[Party]:
    if network_id:
        work.referred(NetworkRow, network_id, "network_id")
    networks = networks_by_party(work.session, network_id)
    grids = cache(lambda network_ids: grid_count(work.session, network_ids))

    def reply(party: str) -> Party:
        own = networks[party]
        return Party(party=party, network_ids=own, grid_count=grids(tuple(own)))

    wanted = [party for party in networks if (name or "").casefold() in party.casefold()]
    return paging.of_list(sorted(wanted, key=id_key), reply)
