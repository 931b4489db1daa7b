"""PyPSA's secure dispatch on HiGHS. Runs in PyPSA's own environment."""

import sys
import time

import numpy as np
import pandas as pd
import pypsa


def names(prefix: str, numbers: np.ndarray) -> list[str]:
    return [f"{prefix}{number}" for number in numbers]


def main(given_path: str, found_path: str) -> None:
    given = np.load(given_path)
    network = pypsa.Network()
    network.set_snapshots(range(given["load_mw"].shape[1]))
    network.add("Bus", names("B", np.arange(given["bus_count"])))
    network.add(
        "Line",
        names("L", np.arange(len(given["x_pu"]))),
        bus0=names("B", given["from_bus"]),
        bus1=names("B", given["to_bus"]),
        x=given["x_pu"],
        s_nom=given["rating_mw"],
    )
    bands = names("G", np.arange(len(given["band_bus"])))
    network.add(
        "Generator",
        bands,
        bus=names("B", given["band_bus"]),
        p_nom=given["band_mw"],
        marginal_cost=given["band_price"],
    )
    loads = names("D", np.arange(len(given["load_bus"])))
    load_mw = pd.DataFrame(given["load_mw"].T, index=network.snapshots, columns=loads)
    network.add("Load", loads, bus=names("B", given["load_bus"]), p_set=load_mw)

    start = time.perf_counter()
    _, condition = network.optimize.optimize_security_constrained(
        branch_outages=pd.Index(names("L", given["outages"])), solver_name="highs"
    )
    seconds = time.perf_counter() - start
    if condition != "optimal":
        sys.exit(f"PyPSA ended with '{condition}'")
    cost = network.generators_t.p[bands].to_numpy() @ given["band_price"]
    np.savez(found_path, cost=cost, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
