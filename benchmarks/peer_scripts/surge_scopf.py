"""Surge's secure dispatch of each of some MATPOWER cases. Runs in Surge's own environment."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import surge


def main(given_path: str, found_path: str) -> None:
    os.environ["HIGHS_LIB_DIR"] = str(Path(sys.prefix, "lib"))
    surge.set_max_threads(1)
    options = surge.ScopfOptions(
        contingency_rating=surge.ThermalRating.RATE_B, enforce_angle_limits=False
    )
    runtime = surge.ScopfRuntime(violation_tolerance_pu=1e-5, max_iterations=100)
    costs, seconds = [], []
    for text in np.load(given_path)["cases"]:
        with tempfile.NamedTemporaryFile("w", suffix=".m") as file:
            file.write(str(text))
            file.flush()
            network = surge.load(file.name)
        start = time.process_time()
        result = surge.solve_scopf(network, options, runtime)
        seconds.append(time.process_time() - start)
        if not result.converged:
            sys.exit("Surge did not converge")
        costs.append(result.opf.total_cost)
    np.savez(found_path, cost=costs, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
