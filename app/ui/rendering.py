"""Templates, the way they write figures, and the addresses that they link to."""

from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from app import __version__
from app.api.proxy import public_path
from app.reports import plain_names
from app.ui import wording

STATIC = f"/static/{__version__}"
"""So that no browser keeps the scripts of an earlier release."""


def number(value: Any, decimals: int = 0) -> str:
    """Money comes as text, and stays exact."""
    return "\N{EN DASH}" if value is None else f"{Decimal(value):z,.{decimals}f}"


def day(text: str) -> str:
    return f"{date.fromisoformat(text[:10]):%d %b %Y}".lstrip("0")


def moment(text: str) -> str:
    """It sorts as text, and a spreadsheet reads it."""
    return f"{datetime.fromisoformat(text).astimezone(UTC):%Y-%m-%d %H:%M}"


def run_name(run: dict[str, Any]) -> str:
    return run["name"] or f"Run {run['id'][:8]}"


def year_name(scenario: dict[str, Any]) -> str:
    files = ", ".join(each["name"] for each in scenario["files"][:2])
    return scenario["name"] or files or f"Year {scenario['id'][:8]}"


_templates = Environment(
    loader=PackageLoader("app.ui"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
_templates.filters |= {
    "number": number,
    "money": partial(number, decimals=2),
    "day": day,
    "moment": moment,
    "run_name": run_name,
    "year_name": year_name,
    "method": plain_names.method_title,
    "plain": wording.plain,
    "by_labels": wording.by_labels,
    "mid_sentence": lambda text: text if text[:2].isupper() else text[0].lower() + text[1:],
    "place": wording.fault_place,
}
_templates.globals |= {"static": STATIC, "names": plain_names}


def address(request: Request, path: str, **query: object) -> str:
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return public_path(request, f"/ui{path}") + f"?{given}" * bool(given)


def render(request: Request, template: str, **content: Any) -> Response:
    content |= {"url": partial(address, request), "visit": getattr(request.state, "visit", None)}
    return HTMLResponse(_templates.get_template(f"{template}.html").render(content))


def go(url: str) -> Response:
    """The reply to a form that has done its work. The page's script follows it."""
    return JSONResponse({"go": url})
