"""Makes real workers misbehave on cue. Python loads it when this folder is on PYTHONPATH.

A bus named `poison` kills the worker that dispatches it. A bus named `gate` holds each chunk
until the file GATE_FILE exists, and leaves a file beside it that says which process waits.
A bus named `slow` makes each chunk take two seconds.
CHANGED_PRESET names a preset that has become the postage stamp, as if in a later release.
"""

import os
import signal
import sys
import time
from pathlib import Path

if changed := os.environ.get("CHANGED_PRESET"):
    from dataclasses import replace

    from app.core.allocation.presets import ALL_PRESETS

    ALL_PRESETS[changed] = replace(ALL_PRESETS["postage_stamp"], name=changed)

if "app.worker" in sys.orig_argv:
    from app.core.interrupt import checkpoint
    from app.services.runs import pipeline

    solve_chunk = pipeline.solve_chunk

    def solve_on_cue(study, snapshots):
        if "poison" in study.network.buses.ids:
            os.kill(os.getpid(), signal.SIGKILL)
        if "slow" in study.network.buses.ids:
            time.sleep(2)
        gate = Path(os.environ["GATE_FILE"])
        if "gate" in study.network.buses.ids and not gate.exists():
            waiting = gate.with_name(f"waiting-{os.getpid()}-{snapshots[0]}")
            waiting.touch()
            try:
                while not gate.exists():
                    checkpoint()
                    time.sleep(0.02)
            finally:
                waiting.unlink()
        return solve_chunk(study, snapshots)

    pipeline.solve_chunk = solve_on_cue
