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

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Peer:
    """Installed under .venv-bench-NAME on first use, and again when `requirements` change."""

    name: str
    requirements: tuple[str, ...]

    @cached_property
    def python(self) -> Path:
        home = _HERE.parent / f".venv-bench-{self.name}"
        python, stamp = home / "bin" / "python", home / "requirements.txt"
        wanted = "\n".join(self.requirements)
        if not stamp.exists() or stamp.read_text() != wanted:
            print(f"  Installing {', '.join(self.requirements)} in {home.name}", flush=True)
            shutil.rmtree(home, ignore_errors=True)
            for command in _install_commands(home, python, self.requirements):
                _run(*command)
            stamp.write_text(wanted)
        return python

    def output(self, *arguments: str | Path) -> str:
        """What the peer's Python prints when run with these arguments."""
        return _run(self.python, *arguments)

    def call(self, script: str, **arrays: Any) -> dict[str, Any]:
        """Run a file of `peer_scripts`, which reads one .npz file and writes another."""
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
            np.savez(given, **arrays)
            self.output(_HERE / "peer_scripts" / script, given, found)
            with np.load(found) as results:
                return dict(results)


def _install_commands(
    home: Path, python: Path, requirements: tuple[str, ...]
) -> list[tuple[str | Path, ...]]:
    places = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    if uv := shutil.which("uv", path=places):
        return [
            (uv, "venv", "--python", sys.executable, home),
            (uv, "pip", "install", "--python", python, *requirements),
        ]
    return [(sys.executable, "-m", "venv", home), (python, "-m", "pip", "install", *requirements)]


def _run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-4000:]}")
    return done.stdout
