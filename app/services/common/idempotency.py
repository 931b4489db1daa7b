"""A repeated request gets the first one's reply, and creates nothing."""

from dataclasses import dataclass
from typing import TypeVar

from pydantic import BaseModel
from sqlalchemy import func, select

from app.db.codec import compress, decompress
from app.db.tables import EventRow, ReplyRow
from app.schemas.problems import Conflict, invalid
from app.services.common.hashing import json_sha256
from app.services.common.unit_of_work import Work

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Attempt:
    """A request that carries an Idempotency-Key."""

    key: str
    route: str
    request_sha256: str

    def _scope(self, work: Work) -> str:
        caller = work.caller
        holder = [caller.issuer, caller.name] if caller.issuer else caller.key_id
        return json_sha256([holder, self.route, self.key])

    def earlier_reply(self, work: Work, model: type[Model]) -> Model | None:
        """Waits for a twin that is under way, and holds later ones until the transaction ends."""
        scope = self._scope(work)
        # A twin may be storing a large upload, so there is no shorter limit on its idling.
        work.session.execute(select(func.pg_advisory_xact_lock(int(scope[:15], 16))))
        if (row := work.session.get(ReplyRow, scope)) is None:
            return None
        if row.request_sha256 != self.request_sha256:
            raise invalid("Idempotency-Key", "This key was already used with another request")
        reply = model.model_validate_json(decompress(row.content))
        deletion = select(EventRow.resource_type).filter_by(resource_id=getattr(reply, "id", None))
        if noun := work.session.scalar(deletion.where(EventRow.action.endswith(".deleted"))):
            raise Conflict(
                f"The {noun} that this Idempotency-Key made has been deleted. Use a new key."
            )
        return reply

    def remember(self, work: Work, reply: BaseModel) -> None:
        content = compress(reply.model_dump_json().encode())
        scope = self._scope(work)
        work.session.add(
            ReplyRow(scope_sha256=scope, request_sha256=self.request_sha256, content=content)
        )
