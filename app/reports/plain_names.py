"""What people call each method and option, with a sentence on when to pick it."""

from typing import NamedTuple


class PlainName(NamedTuple):
    title: str
    when: str


def _table(*rows: tuple[str, str, str]) -> dict[str, PlainName]:
    return {name: PlainName(title, when) for name, title, when in rows}


METHODS = _table(
    (
        "postage_stamp",
        "Postage stamp",
        "Pick it for one rate everywhere, which is simple and says nothing about where to connect.",
    ),
    (
        "abs_used",
        "Peak use, counterflows pay",
        "Pick it to charge for all flows at system peak, and leave spare capacity to everyone.",
    ),
    (
        "rev_used",
        "Peak use, counterflows earn",
        "Pick it to charge for capacity in use at system peak, and pay those who relieve a branch.",
    ),
    (
        "zcf_used",
        "Peak use, counterflows free",
        "Pick it to charge for capacity in use at system peak, without paying credits.",
    ),
    (
        "abs_optimal",
        "N-1 need, counterflows pay",
        "Pick it to charge for all flows in the hour in which security needs each branch most.",
    ),
    (
        "rev_optimal",
        "N-1 need, counterflows earn",
        "Pick it to charge for what security needs, and pay those who relieve a branch then.",
    ),
    (
        "zcf_optimal",
        "N-1 need, counterflows free",
        "Pick it to recover most of the cost from those whom security is built for, with no "
        "credits.",
    ),
    (
        "mw_mile",
        "MW-mile",
        "Pick it to recover everything by use at system peak, at one rate for all branches.",
    ),
    (
        "modulus",
        "Modulus",
        "Pick it to recover each branch in full from all who move its flow, in either direction.",
    ),
    (
        "zero_counterflow",
        "Zero counterflow",
        "Pick it to recover each branch in full from those who add to its flow at system peak.",
    ),
    (
        "negative_flow_sharing",
        "Negative flow sharing",
        "Pick it to split the gain from a counterflow between its user and the grid's owner.",
    ),
    (
        "average_participation",
        "Flow tracing (Bialek)",
        "Pick it to settle between owners or countries: charges stay local and are never negative.",
    ),
    (
        "kirschen",
        "Area tracing (Kirschen)",
        "Pick it to trace flows by area, if charges may jump when a small flow turns.",
    ),
    (
        "marginal_participation",
        "Marginal participation",
        "Pick it to signal the effect of one more MW, where the grid has a natural reference bus.",
    ),
    (
        "icrp",
        "Zonal transport model (ICRP)",
        "Pick it to publish a tariff for each zone, as Great Britain did in 2004.",
    ),
    (
        "mva_km",
        "MVA-km",
        "Pick it in place of MW-mile if reactive power should be paid for, and you have AC data.",
    ),
    (
        "mw_mvar_mile",
        "MW and MVAr mile",
        "Pick it to reward users whose MW or MVAr relieve a branch, if you have AC data.",
    ),
    (
        "ac_tracing",
        "AC flow tracing",
        "Pick it in place of flow tracing where losses are large, if you have AC data.",
    ),
    (
        "tnuos",
        "Great Britain's TNUoS",
        "Pick it for zonal tariffs that depend on each generator's technology and load factor.",
    ),
)

WHEELING_METHODS = _table(
    ("mw_mile", "MW-mile", "Pick it to charge a transaction for the flows that it really adds."),
    ("postage_stamp", "Postage stamp", "Pick it for one rate per MW, whatever the route."),
    ("contract_path", "Contract path", "Pick it where the contract names the branches to use."),
    ("distance", "Airline distance", "Pick it to split the revenue by MW times km, without flows."),
    (
        "srmc",
        "Short-run marginal cost",
        "Pick it to charge the difference between the nodal prices at the two ends.",
    ),
    (
        "sric",
        "Short-run incremental cost",
        "Pick it to charge what it costs to redispatch for the whole transaction.",
    ),
)

RESIDUAL_RULES = _table(
    ("peak_mw", "MW at system peak", "Pick it where the peak is what the grid is built for."),
    ("energy", "Energy", "Pick it so that users who are off at the peak pay too."),
    ("capacity", "Capacity", "Pick it for bills that do not move with how much a user runs."),
    (
        "coincident_peaks",
        "Mean MW in the highest peaks",
        "Pick it so that no single hour sets the bills, as with the Triad.",
    ),
    ("scale", "Charges for use", "Pick it to lift all charges for use by one multiplier."),
    (
        "ramsey",
        "Peak MW over price elasticity",
        "Pick it to charge most to those who react least, if each user has an elasticity.",
    ),
    ("none", "Nobody", "Pick it to see how much use alone recovers."),
)

DISPATCH_MODES = _table(
    (
        "scopf",
        "Least cost, secure against outages (SCOPF)",
        "Pick it to run the grid as an operator would, within its limits after any one outage.",
    ),
    ("opf", "Least cost (OPF)", "Pick it to keep to the ratings with everything in service only."),
    ("given", "Given outputs", "Pick it if you know each generator's output in each snapshot."),
    ("scaled", "Scaled to demand", "Pick it if you have no offers, or for a transport model."),
    ("measured", "Measured flows", "Pick it to trace metered flows, which needs no reactances."),
    (
        "ac_opf",
        "Least cost in AC (AC OPF)",
        "Pick it where voltages and reactive power limit the dispatch, if you have AC data.",
    ),
)

LOSS_METHODS = _table(
    ("tracing", "Traced", "Pick it to bill each branch's losses to those whose power it carries."),
    ("pro_rata", "Pro rata", "Pick it for the same loss charge per MW everywhere."),
    ("marginal", "Marginal", "Pick it to signal the losses that one more MW causes at each bus."),
)


def method_title(name: str) -> str:
    """A custom method keeps the name that its author gave it."""
    return METHODS[name].title if name in METHODS else name
