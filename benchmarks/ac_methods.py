"""What an AC preset adds to the default run of case_ACTIVSg2000's year."""

from collections.abc import Iterator
from statistics import median

from benchmarks.cases import TOTAL_COST
from benchmarks.figures import Figure, require_agreement
from benchmarks.methods import fresh_run
from benchmarks.service import serving

_TARGETS = {"mva_km": (2, 1.2), "ac_tracing": (12, 5)}
_ROUNDS = 3


def measure() -> Iterator[Figure]:
    ratios: dict[str, list[float]] = {name: [] for name in _TARGETS}
    with serving(workers=2) as service:
        fresh_run(service, [])
        for _ in range(_ROUNDS):
            _, default_s = fresh_run(service, [])
            for name in _TARGETS:
                run, seconds = fresh_run(service, [name])
                ratios[name].append(seconds / default_s)
                charges = service.charges(run["id"]).items()
                charged = sum(total for (method, _), total in charges if method == name)
                require_agreement("The charges and the revenue", abs(charged - TOTAL_COST), 0.005)
        peak_mb = service.peak_worker_mb()
    for name, (must, aim) in _TARGETS.items():
        label = f"The year with {name} against without, median of {_ROUNDS}"
        yield Figure(label, median(ratios[name]), "x", must, aim, at_most=True)
    yield Figure("Peak memory of a worker", peak_mb, "MB", 2000, at_most=True)
