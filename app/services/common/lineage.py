"""Which networks are the same grid, and which parties each has."""

from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

import numpy as np
from pydantic_core import from_json
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.core.arrays import Ints
from app.db.codec import decompress
from app.db.tables import NetworkRow
from app.services.common.loaders import keep_latest

_ALIKE = 2 / 3
"""Networks are one grid if more than this part of the corridors that either has are in both."""


def with_variants(network_id: UUID) -> Select[UUID]:
    """Its id, and those of all that descend from it."""
    family = select(NetworkRow.id).filter_by(id=network_id).cte(recursive=True)
    children = select(NetworkRow.id).join(family, NetworkRow.parent_id == family.c.id)
    return select(family.union(children).c.id)


@dataclass(frozen=True, eq=False)
class Outline:
    """As little of a network as lets hundreds be kept in memory."""

    root_id: UUID
    parties: frozenset[str]
    corridors: Ints
    """A hash, good within this process, of each pair of buses that a branch joins."""


@keep_latest(512)
def outline(session: Session, network_id: UUID) -> Outline:
    own = select(NetworkRow.content, NetworkRow.parent_id).filter_by(id=network_id)
    if (row := session.execute(own, execution_options={"binary": True}).first()) is None:
        return Outline(network_id, frozenset(), np.zeros(0, np.int64))
    network, root_id, parent_id = from_json(decompress(row[0])), network_id, row[1]
    while parent_id:
        root_id = parent_id
        parent_id = session.scalar(select(NetworkRow.parent_id).filter_by(id=root_id))
    ends = [hash(frozenset((b["from_bus"], b["to_bus"]))) for b in network["branches"]]
    users = network["generators"] + network["loads"]
    parties = frozenset(user.get("party", user["id"]) for user in users)
    return Outline(root_id, parties, np.unique(np.array(ends, np.int64)))


def is_same_grid(session: Session, one_id: UUID, other_id: UUID) -> bool:
    """Variants of one network are, and so is one that is uploaded again, with or without edits."""
    one, other = outline(session, one_id), outline(session, other_id)
    roots = outline(session, one.root_id), outline(session, other.root_id)
    return one.root_id == other.root_id or _are_alike(one, other) or _are_alike(*roots)


def _are_alike(one: Outline, other: Outline) -> bool:
    shared = len(np.intersect1d(one.corridors, other.corridors, assume_unique=True))
    return shared > _ALIKE * (len(one.corridors) + len(other.corridors) - shared)


def grid_count(session: Session, network_ids: Iterable[UUID]) -> int:
    firsts: list[UUID] = []
    for network_id in network_ids:
        if not any(is_same_grid(session, first, network_id) for first in firsts):
            firsts.append(network_id)
    return len(firsts)


def networks_by_party(session: Session, network_id: UUID | None = None) -> dict[str, list[UUID]]:
    """Among all networks, or among one and its variants."""
    query = select(NetworkRow.id).order_by(NetworkRow.sequence)
    if network_id:
        query = query.where(NetworkRow.id.in_(with_variants(network_id)))
    found: dict[str, list[UUID]] = {}
    for each in session.scalars(query).all():
        for party in outline(session, each).parties:
            found.setdefault(party, []).append(each)
    return found
