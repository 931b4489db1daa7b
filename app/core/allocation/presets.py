"""The registry of named methods."""

from dataclasses import replace

from app.core.allocation.choices import (
    Capacity,
    Choices,
    Counterflow,
    FlowModel,
    IcrpChoices,
    Impact,
    Measure,
    Method,
    SnapshotRule,
    Usage,
)
from app.core.allocation.tnuos_choices import TnuosChoices

_ORFANOS = "Orfanos, Georgilakis and Hatziargyriou, IEEE Trans. Power Systems 28(3), 2013"
_HASSAN = "Hassan, MW-Mile Charging Methodology for Wheeling Transaction, Strathclyde, 2004"
_MAYADEO = "Mayadeo and Dharme, Int. J. Scientific & Engineering Research 4(6), 2013"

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


def _at_peak(
    counterflow: Counterflow, capacity: Capacity, impact: Impact = Impact.MARGINAL
) -> Choices:
    return Choices(Usage.FACTORS, SnapshotRule.SYSTEM_PEAK, counterflow, capacity, impact)


def _all_year(usage: Usage) -> Choices:
    return Choices(usage, SnapshotRule.WEIGHTED_AVERAGE, Counterflow.ZERO, Capacity.BRANCH_USE)


_METHODS = [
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
    Method(
        "mw_mile",
        _at_peak(Counterflow.ABSOLUTE, Capacity.SYSTEM_USE),
        "The whole cost is shared by each user's flows at system peak, weighted by branch cost.",
        "Meszaros, Pricing the Power Losses in Electric Power System, Kosice",
    ),
    Method(
        "modulus",
        _at_peak(Counterflow.ABSOLUTE, Capacity.BRANCH_USE),
        "Each branch's whole cost is shared by the size of the flows caused at system peak.",
        f"{_HASSAN}, section 3.4.4.2",
    ),
    Method(
        "zero_counterflow",
        _at_peak(Counterflow.ZERO, Capacity.BRANCH_USE),
        "Each branch's whole cost is shared by those who add to its flow at system peak.",
        f"{_HASSAN}, section 3.4.4.3",
    ),
    Method(
        "negative_flow_sharing",
        _at_peak(Counterflow.SHARED, Capacity.RATING, Impact.INCREMENTAL_ABSOLUTE),
        "Users pay for the change in each flow's size at system peak, and half where it falls.",
        f"{_HASSAN}, chapter 4",
    ),
    Method(
        "average_participation",
        _all_year(Usage.TRACING),
        "Flows are traced to users by proportional sharing at each bus, in every snapshot.",
        f"Bialek's tracing, as applied in {_MAYADEO}",
    ),
    Method(
        "kirschen",
        _all_year(Usage.COMMONS),
        "Flows are traced between commons, areas that the same users reach, in every snapshot.",
        f"Kirschen's tracing, as set out in {_HASSAN}, chapter 2",
    ),
    Method(
        "marginal_participation",
        _all_year(Usage.MARGINAL),
        "Each branch is shared by those whose MW, against the reference bus, add to its flow.",
        _MAYADEO,
    ),
    Method(
        "icrp",
        None,
        "The GB transport model: zonal tariffs from the MW-km that one more MW adds at peak.",
        f"{_HASSAN}, section 3.5.1",
        IcrpChoices(),
    ),
]

PRESETS = {method.name: method for method in _METHODS}
"""Those that run on any network with reactances and lengths."""


def _in_ac(name: str, preset: str, measure: Measure, description: str, source: str) -> Method:
    choices = PRESETS[preset].choices
    assert choices is not None
    in_ac = replace(choices, flow_model=FlowModel.AC, measure=measure)
    return Method(name, in_ac, description, source)


_NEED_MORE_DATA = [
    _in_ac(
        "mva_km",
        "mw_mile",
        Measure.MVA,
        "The whole cost is shared by each user's MVA at system peak, weighted by branch cost.",
        f"{_HASSAN}, section 2.6",
    ),
    _in_ac(
        "mw_mvar_mile",
        "rev_used",
        Measure.MVA,
        "Users pay for their MW and MVAr along each flow at system peak; a counterflow earns.",
        f"{_HASSAN}, section 2.6",
    ),
    _in_ac(
        "ac_tracing",
        "average_participation",
        Measure.MW,
        "AC flows are traced to users by the MW that each bus receives, in every snapshot.",
        f"Bialek's tracing with losses, as set out in {_HASSAN}, section 2.6",
    ),
    Method(
        "tnuos",
        None,
        "Great Britain's TNUoS: zonal prices in a peak security and a year round background, "
        "paid by each generator as its technology and load factor say.",
        "NESO, Final TNUoS Tariffs for 2026/27; the transport stage is inferred",
        tnuos=TnuosChoices(),
    ),
]

ALL_PRESETS = PRESETS | {method.name: method for method in _NEED_MORE_DATA}

DEFAULT_METHODS = (
    "postage_stamp",
    *(f"{prefix}_{suffix}" for suffix in _BASES for prefix in _COUNTERFLOWS),
)
