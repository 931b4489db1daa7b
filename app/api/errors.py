"""Every error as RFC 9457 problem details."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import StatementError
from starlette.exceptions import HTTPException

from app.core.outcomes import StudyError
from app.db.obstacles import DATABASE_ERRORS, obstacle_behind
from app.schemas.problems import MAX_FAULTS, Fault, Problem, Refusal
from app.schemas.validation import field_fault

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}


def problem(
    status: int, detail: str, faults: Iterable[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    title = HTTPStatus(status).phrase
    body = Problem(title=title, status=status, detail=detail, errors=list(faults))
    return Response(body.model_dump_json(), status, headers or _HEADERS.get(status), MEDIA_TYPE)


async def _reply(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return problem(error.status, error.detail, error.faults, error.headers)
        case StudyError():
            return problem(422, str(error), [Fault(location="network", message=str(error))])
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
        case RequestValidationError():
            errors = error.errors()[:MAX_FAULTS]
            faults = [field_fault({**each, "loc": each["loc"][1:2]}, None) for each in errors]
            if any(each["loc"][0] == "path" for each in errors):
                return problem(404, "There is nothing at this address.", faults)
            return problem(422, "; ".join(f"{f.location}: {f.message}" for f in faults), faults)
        case StatementError(orig=Refusal() as refusal):
            return await _reply(request, refusal)
    if (obstacle := obstacle_behind(error)) is None:
        raise error
    log.warning("%s: %s", obstacle, getattr(error, "orig", error))
    return problem(503, f"{obstacle}. Try again shortly.")


def handle_errors(app: FastAPI) -> None:
    own = Refusal, StudyError, HTTPException, RequestValidationError
    for kind in (*own, StatementError, *DATABASE_ERRORS):
        app.add_exception_handler(kind, _reply)
