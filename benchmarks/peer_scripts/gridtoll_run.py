"""A default run on one core, by whichever release of Gridtoll is installed. Given only a case's
path, it reads that into a network which any later release takes too."""

import sys
import time
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from app.core.dispatch.options import DispatchOptions
from app.core.network.scenario import Overrides, Scenario
from app.core.study.inputs import Study
from app.core.study.whole import run_study
from app.formats.files import Upload
from app.formats.network_import import read_network
from app.schemas.imports import NetworkImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.networks import NetworkBody
from app.schemas.runs import RunOptions


def main(given_path: str, found_path: str) -> None:
    given = np.load(given_path)
    if "case" in given:
        path, options = Path(str(given["case"])), NetworkImportOptions(total_cost=Decimal(10**9))
        read = read_network([Upload(path.name, path.read_bytes())], options, Limits())
        np.savez(found_path, network=read.network.model_dump_json(exclude_none=True))
        return

    body, count = NetworkBody.model_validate_json(str(given["network"])), int(given["hours"])
    scenario = Scenario(
        [str(t) for t in range(count)], np.full(count, np.nan), *np.ones((2, count))
    )
    for name in ("zone_load_scale", "load_mw", "available_mw"):
        if name in given:
            table = Overrides.from_table(given[f"{name}_ids"].tolist(), given[name])
            scenario = replace(scenario, **{name: table})  # type: ignore[arg-type]
    tariff = RunOptions.model_validate({"revenue": {"requirement": 10**9}}).to_tariff()
    network = to_network(body)

    start = time.process_time()
    study = Study.of(network, scenario, DispatchOptions())
    bills = run_study(study, tariff.revenue, tariff.methods).bills
    seconds = time.process_time() - start
    np.savez(found_path, cents=[each.total_cents for each in bills.values()], seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
