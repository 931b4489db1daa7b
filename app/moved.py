"""Modules that have moved keep importing under their old paths."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {
    "api.front_door": "api.swagger",
    "api.guard": "api.auth",
    "api.helpers": "api.parser_pool",
    "api.posts": "api.idempotency",
    "services.access": "services.auth.visibility",
    "services.audit": "services.audit.trail",
    "services.charges": "services.results.charges",
    "services.columns": "reports.columns",
    "services.comparisons": "services.comparisons.comparisons",
    "services.deletion": "services.common.deletion",
    "services.derived_lines": "services.results.derived_lines",
    "services.drafts": "services.inputs.parsing",
    "services.expansion": "services.comparisons.expansion",
    "services.explanations": "services.results.explanations",
    "services.factors": "services.results.factors",
    "services.files": "services.inputs.uploads",
    "services.hashing": "services.common.hashing",
    "services.health": "services.operations.health",
    "services.idempotency": "services.common.idempotency",
    "services.keys": "services.auth.keys",
    "services.links": "services.auth.signed_links",
    "services.manifest": "services.audit.manifest",
    "services.networks": "services.inputs.networks",
    "services.paging": "services.common.paging",
    "services.parts": "services.common.partial_results",
    "services.places": "services.results.locational",
    "services.publications": "services.billing.publications",
    "services.quote_checks": "services.wheeling.checks",
    "services.quotes": "services.wheeling.quotes",
    "services.recording": "services.runs.recording",
    "services.reports": "services.results.reports",
    "services.results": "services.results.operating_states",
    "services.run_checks": "services.runs.checks",
    "services.run_states": "services.runs.lifecycle",
    "services.runs": "services.runs.runs",
    "services.scenarios": "services.inputs.scenarios",
    "services.seals": "services.audit.seals",
    "services.steps": "services.runs.pipeline",
    "services.stored": "services.common.loaders",
    "services.tasks": "services.runs.tasks",
    "services.variants": "services.inputs.variants",
    "services.verification": "services.audit.verification",
    "services.work": "services.common.unit_of_work",
}
"""From the old path to today's, both within `app`."""


def _successor(old_path: str) -> ModuleType:
    return import_module(f"app.{MOVED[old_path.removeprefix('app.')]}")


class OldPaths(MetaPathFinder, Loader):
    """Asked only when no file has the path. It gives the very module of the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        has_moved = name.startswith("app.") and name.removeprefix("app.") in MOVED
        return ModuleSpec(name, self) if has_moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _successor(module.__name__)


def keep_old_names(package: str) -> None:
    """For a package that has the path of a former module, and so answers for its names."""

    def old_name(name: str) -> Any:
        if name.startswith("_") or find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(_successor(package), name)

    vars(sys.modules[package])["__getattr__"] = old_name
