"""Ten times the snapshots on the same network: case_ACTIVSg2000 for one year and for ten."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import summing_matrix
from app.core.ids import positions
from app.formats.files import Upload
from benchmarks.cases import profile_file, texas_files, texas_year
from benchmarks.figures import Figure
from benchmarks.service import serving


def measure() -> Iterator[Figure]:
    (one_s, one_mb), (ten_s, ten_mb) = _trial(years=1), _trial(years=10)
    yield Figure("One year", one_s, "s")
    yield Figure("Ten years", ten_s, "s")
    yield Figure("Time, ten years against one", ten_s / one_s, "x", 11, at_most=True)
    yield Figure("Peak memory of a worker, one year", one_mb, "MB")
    yield Figure("Peak memory of a worker, ten years", ten_mb, "MB")
    yield Figure("Memory, ten years against one", ten_mb / one_mb, "x", 1.5, at_most=True)


def _trial(years: int) -> tuple[float, float]:
    with serving(workers=2) as service:
        network_id = service.add_network(texas_files()[0])
        scenario_id = service.add_scenario(
            network_id, _area_loads(years), load_columns="zone", load_unit="mw"
        )
        _, seconds = service.timed_run(scenario_id=scenario_id)
        return seconds, service.peak_worker_mb()


def _area_loads(years: int) -> Upload:
    """Each further year lowers every area's load in every hour by up to 3%, so none repeats."""
    profile = texas_year().profile
    network, zones = profile.network, profile.scenario.zone_load_scale.ids
    by_zone = summing_matrix(positions(network.buses.zone, zones)[network.loads.bus], len(zones))
    year_mw = (by_zone @ profile.load_mw(np.arange(profile.count))).T
    scales = np.random.default_rng(0).uniform(0.97, 1, (years, *year_mw.shape))
    scales[0] = 1
    return profile_file(zones, (scales * year_mw).reshape(-1, len(zones)).round(3))
