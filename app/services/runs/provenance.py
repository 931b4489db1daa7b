"""Which code computes a run, and so which stored dispatch it may use again."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version

import app
from app.db.tables import RunRow
from app.services.common.hashing import json_sha256, sha256

_ENGINE = ("core/**/*.py", "schemas/network_arrays.py", "schemas/dispatch.py", "db/codec.py")
"""All the code between a stored network and its stored dispatch."""


def _source_sha256() -> str:
    root = Path(app.__file__).parent
    files = [file for pattern in _ENGINE for file in root.glob(pattern)]
    return json_sha256({f.relative_to(root).as_posix(): sha256(f.read_bytes()) for f in files})


# Read on import, since an upgrade may replace the files under a process that is running.
_ENGINE_SHA256 = _source_sha256()


@cache
def versions() -> dict[str, str]:
    solvers = {name: version(name) for name in ("numpy", "scipy", "highspy", "daqp")}
    own = {"gridtoll": app.__version__, "engine_sha256": _ENGINE_SHA256}
    return own | {"python": python_version(), **solvers}


def dispatch_inputs_sha256(run: RunRow) -> str:
    """Runs with the same one have the same dispatch and sweep."""
    return json_sha256([run.network_id, run.scenario_id, run.options["dispatch"], versions()])
