"""Other tools, each in an environment of its own, since their requirements conflict."""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from app.worker.supervisor import worker_environment

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Peer:
    """Installed under .venv-bench-NAME on first use, and again when `requirements` change."""

    name: str
    requirements: tuple[str, ...]
    from_conda: tuple[str, ...] = ()
    """Packages of conda-forge, its Python among them, for a peer that needs more than ours."""

    @property
    def can_be_installed(self) -> bool:
        return not self.from_conda or shutil.which("micromamba") is not None

    @cached_property
    def python(self) -> Path:
        home = _HERE.parent / f".venv-bench-{self.name}"
        python, stamp = home / "bin" / "python", home / "requirements.txt"
        wanted = "\n".join(self.requirements + self.from_conda)
        if not stamp.exists() or stamp.read_text() != wanted:
            print(f"  Installing {', '.join(self.requirements)} in {home.name}", flush=True)
            shutil.rmtree(home, ignore_errors=True)
            for command in self._install_commands(home, python):
                _run(*command)
            stamp.write_text(wanted)
        return python

    def output(self, *arguments: str | Path) -> str:
        """What the peer's Python prints when run with these arguments."""
        return _run(self.python, *arguments)

    def call(self, script: str, **arrays: Any) -> dict[str, Any]:
        return call(self.python, script, **arrays)

    def _install_commands(self, home: Path, python: Path) -> list[tuple[str | Path, ...]]:
        by_pip: tuple[str | Path, ...] = python, "-m", "pip", "install", *self.requirements
        if self.from_conda:
            create = "micromamba", "create", "--yes", "--prefix", home, "--override-channels"
            return [(*create, "--channel", "conda-forge", "pip", *self.from_conda), by_pip]
        places = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        if uv := shutil.which("uv", path=places):
            return [
                (uv, "venv", "--python", sys.executable, home),
                (uv, "pip", "install", "--python", python, *self.requirements),
            ]
        return [(sys.executable, "-m", "venv", home), by_pip]


def call(python: Path, script: str, **arrays: Any) -> dict[str, Any]:
    """Run a file of `peer_scripts`, which reads one .npz file and writes another."""
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, **arrays)
        _run(python, _HERE / "peer_scripts" / script, given, found)
        with np.load(found) as results:
            return dict(results)


def _run(*command: str | Path) -> str:
    """Each gets the settings of threads and memory that a worker has."""
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, env=worker_environment()
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-4000:]}")
    return done.stdout
