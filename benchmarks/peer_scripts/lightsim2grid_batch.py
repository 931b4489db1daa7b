"""lightsim2grid's batch of power flows, with the faster of its KLU solvers. Runs in its own
environment."""

import sys
import time
from typing import Any

import numpy as np
from lightsim2grid.lightsim2grid_cpp import AlgorithmType, TimeSeriesCPP
from lightsim2grid.network import init_from_matpower


def main(given_path: str, found_path: str) -> None:
    given = dict(np.load(given_path))
    case: dict[str, Any] = {name: given[name] for name in ("bus", "gen", "branch")} | {
        "baseMVA": 100.0
    }
    drawn = -given["injection_mva"].T
    none = np.zeros((len(drawn), len(case["gen"])))
    series = none, np.zeros((len(drawn), 0)), drawn.real.copy(), drawn.imag.copy()
    trials = []
    for algorithm in (AlgorithmType.NR_KLU, AlgorithmType.NRSing_KLU):
        batch = TimeSeriesCPP(init_from_matpower(case))
        batch.change_algorithm(algorithm)
        start = time.process_time()
        if batch.compute_Vs(*series, given["start"].copy(), 10, float(given["tolerance"])) != 1:
            raise RuntimeError("lightsim2grid did not converge")
        trials.append((time.process_time() - start) / len(drawn))
    np.savez(found_path, voltage=batch.get_voltages().T, snapshot_s=min(trials))


if __name__ == "__main__":
    main(*sys.argv[1:])
