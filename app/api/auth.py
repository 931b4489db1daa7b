"""Who may call a route. It is decided before any of the body is read, and denied by default."""

from collections.abc import Callable, Coroutine
from inspect import iscoroutinefunction
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from app.api.lanes import UPLOADS, WRITES
from app.api.proxy import own_path
from app.schemas.keys import Role
from app.schemas.problems import Forbidden, Unauthorized
from app.services.auth import keys, oidc, signed_links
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
        page = signed_links.Page(own_path(request), query)
        return await run_in_threadpool(signed_links.open_link, service, page, token)
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not (key := key.strip()):
        raise Unauthorized("Send a key in the header `Authorization: Bearer KEY`.")
    return await bearer_of(service, key)


async def bearer_of(service: Service, key: str) -> Caller:
    """Whose key, or sign-on token, it is."""
    if admin := keys.as_admin(service.settings, key):
        return admin
    if oidc.is_token(service.settings, key):
        return await run_in_threadpool(oidc.as_subject, service.settings, key)
    holder = await run_in_threadpool(keys.as_holder, service, key)
    if holder is None:
        raise Unauthorized("The key is unknown or has been revoked.")
    return holder


async def _admit(request: Request, rules: dict[str, Any]) -> None:
    """A valid key is never held to the limit on wrong ones, which a neighbour may have used up."""
    limits = request.app.state
    try:
        request.state.caller = caller = await _identify(request, BY_LINK in rules)
    except Unauthorized:
        if "authorization" in request.headers or signed_links.LINK in request.query_params:
            limits.wrong_keys.spend(request.client and request.client.host)
        raise
    limits.requests.spend((caller.key_id, caller.issuer, caller.name))
    if caller.role not in rules[ROLES]:
        raise Forbidden(f"This needs the role {' or '.join(rules[ROLES])}.")


def _query_names(dependant: Dependant) -> set[str]:
    own = {field.alias for field in dependant.query_params}
    return own.union(*map(_query_names, dependant.dependencies))


class GuardedRoute(APIRoute):
    """One that changes something runs in a lane, unless it has chosen its own."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if "GET" not in options["methods"] and not iscoroutinefunction(endpoint):
            takes = (options.get("openapi_extra") or {}).get("requestBody", {}).get("content", ())
            endpoint = (UPLOADS if "multipart/form-data" in takes else WRITES)(endpoint)
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rules = super().get_route_handler(), ADMINS | (self.openapi_extra or {})
        known = _query_names(self.dependant) | ({signed_links.LINK} if BY_LINK in rules else set())

        async def guarded(request: Request) -> Response:
            await _admit(request, rules)
            request.state.ignored = [
                name for name in request.query_params if name and name not in known
            ]
            return await handle(request)

        return guarded


def guarded_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=GuardedRoute)
