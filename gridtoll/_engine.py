"""Loads the package `app` from beside this one, whatever else of that name is on the path."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def _load(source: Path) -> None:
    if loaded := sys.modules.get("app"):
        other = getattr(loaded, "__file__", None)
        if other is None or Path(other).resolve() != source:
            raise ImportError(
                f"Gridtoll's engine is a package named `app`, and another module of that name is "
                f"already imported: {other or loaded}. Rename that one, or run it as a script."
            )
        return
    spec = spec_from_file_location("app", source)
    assert spec is not None
    assert spec.loader is not None
    sys.modules["app"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["app"])


_load(Path(__file__).resolve().parents[1] / "app" / "__init__.py")
