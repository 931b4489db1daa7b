"""pandapower's LODF, and the plain sweep with it. Runs in pandapower's own environment."""

import sys
import time

import numpy as np
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeLODF import makeLODF
from pandapower.pypower.makePTDF import makePTDF


def main(given_path: str, found_path: str) -> None:
    given = np.load(given_path)
    bus = np.zeros((given["bus_count"], idx_bus.bus_cols))
    bus[:, idx_bus.BUS_I] = np.arange(len(bus))
    branch = np.zeros((len(given["x_pu"]), idx_brch.branch_cols))
    branch[:, idx_brch.F_BUS], branch[:, idx_brch.T_BUS] = given["from_bus"], given["to_bus"]
    branch[:, idx_brch.BR_X], branch[:, idx_brch.TAP] = given["x_pu"], given["tap_ratio"]
    branch[:, idx_brch.BR_STATUS] = 1
    by_snapshot = given["flow_mw"].T.copy()

    start = time.perf_counter()
    lodf = np.ascontiguousarray(makeLODF(branch, makePTDF(100, bus, branch, slack=0)))
    lodf[:, given["bridges"]] = 0
    factored = time.perf_counter()
    worst_mw = [abs(f[:, None] + lodf * f).max(1) for f in by_snapshot]
    snapshot_s = (time.perf_counter() - factored) / len(by_snapshot)
    np.savez(
        found_path,
        post_outage_mw=np.array(worst_mw).T,
        factors_s=factored - start,
        snapshot_s=snapshot_s,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
