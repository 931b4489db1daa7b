"""Who may call a route. It is decided before any of the body is read, and denied by default."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from app.schemas.keys import Role
from app.schemas.problems import Forbidden, Unauthorized
from app.services.auth import keys, signed_links
from app.services.common.unit_of_work import Caller, Service

ROLES = "x-roles"
BY_LINK = "x-signed-link"


def allow(*roles: Role) -> dict[str, Any]:
    """For `openapi_extra`, so that the spec states the very rule that is applied."""
    return {ROLES: [role.value for role in (Role.ADMIN, *roles)]}


ADMINS = allow()
AUDITORS = allow(Role.AUDITOR)
WRITERS = allow(Role.ANALYST)
READERS = allow(Role.ANALYST, Role.AUDITOR)
EVERYONE = allow(Role.ANALYST, Role.AUDITOR, Role.PARTICIPANT)


async def _identify(request: Request, accepts_link: bool) -> Caller:
    service: Service = request.app.state.service
    if accepts_link and (token := request.query_params.get(signed_links.LINK)):
        query = [
            pair for pair in request.query_params.multi_items() if pair[0] != signed_links.LINK
        ]
        page = signed_links.Page(request.scope["path"], query)
        return await run_in_threadpool(signed_links.open_link, service, page, token)
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not (key := key.strip()):
        raise Unauthorized("Send a key in the header `Authorization: Bearer KEY`.")
    holder = keys.as_admin(service.settings, key) or await run_in_threadpool(
        keys.as_holder, service, key
    )
    if holder is None:
        raise Unauthorized("The key is unknown or has been revoked.")
    return holder


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rules = super().get_route_handler(), ADMINS | (self.openapi_extra or {})

        async def guarded(request: Request) -> Response:
            request.state.caller = caller = await _identify(request, BY_LINK in rules)
            if caller.role not in rules[ROLES]:
                raise Forbidden(f"This needs the role {' or '.join(rules[ROLES])}.")
            return await handle(request)

        return guarded


def guarded_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=GuardedRoute)
