"""Runs in InfraFair's own environment. Prints its seconds and each node's generation cost.

InfraFair is given the least work that still yields a charge for each agent: every asset's full
cost, half to each side, and none of its tables by snapshot, country, operator or category.
"""

import json
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

_SETTINGS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 50,
    "Generation Socialized Cost Responsibility (%)": 50,
    "Asset Types": "Transmission line:1,Transformer:2,Three-winding Transformer:3,Other:4",
    "Number of Snapshots": 1,
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Cost of Unused Capacity": 0,
    "Agent Results": 1,
    "Snapshots Results": 0,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 0,
}


def main(workbook: str) -> None:
    # This folder has a module of the same name, which a file system that ignores case would find.
    del sys.path[0]
    pandas, infrafair = import_module("pandas"), import_module("InfraFair.InfraFair")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(workbook, Path(folder, "case.xlsx"))
        settings = pandas.DataFrame({"Inputs": list(_SETTINGS), "Value": list(_SETTINGS.values())})
        settings.to_excel(Path(folder, "settings.xlsx"))
        seconds = infrafair.InfraFair_run(folder, "case", "settings")
        name = "Generation agents overall network usage cost per asset.csv"
        by_asset = pandas.read_csv(Path(folder, "Overall results", name), index_col=0)
    by_node = {str(node).strip(): cost for node, cost in by_asset.drop("Total").sum(axis=1).items()}
    print(json.dumps({"seconds": seconds, "generation_cost": by_node}))


if __name__ == "__main__":
    main(sys.argv[1])
