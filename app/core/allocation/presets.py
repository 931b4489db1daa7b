"""The registry of named methods."""

from app.core.allocation.choices import Capacity, Choices, Counterflow, Method, SnapshotRule, Usage

_ORFANOS = "Orfanos, Georgilakis and Hatziargyriou, IEEE Trans. Power Systems 28(3), 2013"

_COUNTERFLOWS = {
    "abs": (Counterflow.ABSOLUTE, "a counterflow pays like any other flow"),
    "rev": (Counterflow.REVERSE, "a counterflow earns a credit"),
    "zcf": (Counterflow.ZERO, "a counterflow is free"),
}
_BASES = {
    "used": (SnapshotRule.SYSTEM_PEAK, Capacity.RATING, "its rating at system peak"),
    "optimal": (
        SnapshotRule.N1_PEAK,
        Capacity.OPTIMAL,
        "its optimal capacity, in the snapshot in which N-1 security needs it most",
    ),
}

PRESETS: dict[str, Method] = {
    method.name: method
    for method in (
        Method(
            "postage_stamp",
            None,
            "Nothing is charged by use: the whole revenue is shared as the residual.",
            _ORFANOS,
        ),
        *(
            Method(
                f"{prefix}_{suffix}",
                Choices(Usage.FACTORS, snapshot, counterflow, capacity),
                f"Each branch is charged by the use of {basis}; {treatment}.",
                _ORFANOS,
            )
            for suffix, (snapshot, capacity, basis) in _BASES.items()
            for prefix, (counterflow, treatment) in _COUNTERFLOWS.items()
        ),
    )
}

DEFAULT_METHODS = (
    "postage_stamp",
    *(f"{prefix}_{suffix}" for suffix in _BASES for prefix in _COUNTERFLOWS),
)
