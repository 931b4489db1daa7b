"""Signing in with a key or through the provider, and signing out."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool

from app.api.auth import bearer_of
from app.schemas.problems import Unauthorized
from app.services.auth import code_flow, oidc
from app.ui.cookies import SESSION, SIGN_ON
from app.ui.forms import Entries
from app.ui.rendering import address, go, render
from app.ui.routing import page_router

router = page_router()

Wanted = Annotated[str, Query(alias="next")]


def _within(request: Request, wanted: str) -> str:
    """Whatever the link says, it leads to this host."""
    return address(request, wanted if wanted.startswith("/") and len(wanted) < 1000 else "/")


@router.get("/sign-in")
def sign_in_page(request: Request, wanted: Wanted = "/") -> Response:
    has_provider = request.app.state.service.settings.oidc_issuer is not None
    return render(request, "sign_in", wanted=wanted, has_provider=has_provider)


@router.post("/sign-in")
async def sign_in(request: Request, entries: Entries) -> Response:
    key = entries.one("key").strip()
    try:
        caller = await bearer_of(request.app.state.service, key)
    except Unauthorized:
        request.app.state.wrong_keys.spend(request.client and request.client.host)
        raise
    response = go(_within(request, entries.one("next")))
    await run_in_threadpool(SESSION.write, request, response, [caller.name, key])
    return response


@router.get("/sign-on")
def sign_on(request: Request, wanted: Wanted = "/") -> Response:
    back = request.url.replace(path=address(request, "/signed-on"), query="")
    attempt = code_flow.Attempt(str(back))
    there = code_flow.provider_address(request.app.state.service.settings, attempt)
    response = RedirectResponse(there, 303)
    SIGN_ON.write(request, response, [asdict(attempt), _within(request, wanted)])
    return response


@router.get("/signed-on")
def signed_on(request: Request, state: str = "", code: str = "") -> Response:
    """The provider sends the browser back here."""
    if (begun := SIGN_ON.read(request)) is None:
        raise Unauthorized("This sign-on was not begun in this browser, or took too long.")
    if not code:
        raise Unauthorized("The provider did not sign you on.")
    settings, (attempt, wanted) = request.app.state.service.settings, begun
    token = code_flow.redeem(settings, code_flow.Attempt(**attempt), state, code)
    subject, claims = oidc.as_subject(settings, token).name, oidc.verified_claims(settings, token)
    response = RedirectResponse(wanted, 303)
    SESSION.write(request, response, [str(claims.get("name") or subject), token])
    SIGN_ON.clear(request, response)
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    response = go(address(request, "/sign-in"))
    SESSION.clear(request, response)
    return response
