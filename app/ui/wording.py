"""Plain words for the API's fields and values. One that has none here is spelled from its name."""

import re
from collections.abc import Iterable

from app.reports import plain_names

PERCENTAGES = {"max_change", "interest_rate", "sharing_threshold"}
"""Fractions that their schema does not hold between 0 and 1."""

_ONE_A_LINE = "One id a line, so a column can be pasted. Empty for all."
_FIELDS = {
    "name": ("Name", ""),
    "files": ("Grid files", "A grid model, or tables of buses, branches, generators and loads."),
    "load": ("Load", "By load, bus, zone or for the whole system."),
    "availability": ("Availability", "Wind, sun and water, by generator or technology."),
    "output": ("Output", "By generator, where it is known."),
    "flows": ("Measured flows", "By branch, and schedules by DC link."),
    "fixed": ("Fixed schedules", "By generator or DC link. Every dispatch keeps them."),
    "outages": ("Planned outages", "A row for each element, with its start and end."),
    "ratings": ("Ratings", "Seasonal or dynamic, by branch."),
    "currency": ("Currency", "Such as EUR."),
    "total_cost": ("Annual cost of the whole grid", "If the files give no cost for each branch."),
    "cost_key": (
        "Cost key",
        "What the annual cost is spread by. By default length, else reactance.",
    ),
    "length_unit": ("Lengths are in", "Where the files do not say. By default km."),
    "where": ("Keep only some rows", 'As JSON, such as {"REGION": ["NSW1"]}.'),
    "stamps": ("A time marks its interval's", "By default the start, unless a header says."),
    "base_mva": ("Base MVA", "Of the per-unit values in tables. By default 100."),
    "column": ("Column of the system's load", "Its header, if there are several."),
    "load_columns": ("Each load column is a", "By default found from the headers."),
    "time_zone": ("Time zone", "Such as Europe/Berlin."),
    "gaps": ("Where a value is missing", ""),
    "blocks": ("Reduce the year to load blocks", "The peak, and bands of 10% of it."),
    "revenue.requirement": ("Revenue to recover", "By default the grid's annual cost."),
    "revenue.generator_share": ("Generators' share", "Loads pay the rest."),
    "revenue.residual": ("Share the residual by", "The residual is what charges for use leave."),
    "generation_residual": ("Generators' own residual rule", ""),
    "demand_residual": ("Loads' own residual rule", ""),
    "peak_count": ("Number of highest peaks", "If the residual is shared by them."),
    "peak_separation_days": ("Days between those peaks", "At least."),
    "dispatch.mode": ("Dispatch", "How much each generator produces in each hour."),
    "commitment": ("Units that must run", "A committed unit runs at its minimum or more."),
    "reserve_mw": ("Reserve (MW)", "Kept when units are committed by merit order."),
    "reserve_largest_unit": ("The reserve covers the largest unit", ""),
    "dispatch.outages": ("Branch outages to study", _ONE_A_LINE),
    "monitored": ("Branches whose limits count", _ONE_A_LINE),
    "contingencies": ("Listed contingencies to study", _ONE_A_LINE),
    "generator_outages": ("Study the loss of each generator", ""),
    "dc_link_outages": ("Study the loss of each DC link", ""),
    "double_circuits": ("Study the loss of double circuits", "Two branches with the same ends."),
    "reactive_limits": ("Keep to MVAr limits in AC", ""),
    "losses.price": ("Price of losses per MWh", "Leave it empty to bill no losses."),
    "losses.method": ("Share losses", ""),
    "losses.generator_share": ("Generators' share of losses", ""),
    "flow_model": ("Power flow", ""),
    "time_limit_s": ("Time limit (seconds)", "The run fails if it takes longer."),
    "custom_methods.name": ("Name of your method", ""),
    "locational_fraction": ("Part of each cost that use may recover", "By default all of it."),
    "counterflow_min_loading": ("Least loading for counterflows", "Below it, they pay in full."),
    "min_variable_factor": ("Least variable factor", "For TNUoS. By default 10%."),
    "sharing_threshold": ("Low-carbon part at which sharing falls", "For TNUoS. By default 50%."),
    "background_margin_mw": ("Year round margin (MW)", "For TNUoS. By default 0.001."),
    "generation_cap": ("Most that generators pay", "For TNUoS. It overrules their share."),
    "measure": ("Measure use in", "MVA counts reactive power too, and needs AC."),
    "peak_months": ("Months of the peaks", "From 1 to 12. Empty for all."),
    "valid_from": ("First day", ""),
    "valid_to": ("Last day", ""),
    "disclose_lines": ("Parties see their lines", "Shares can give away rivals' outputs."),
    "disclose_flows": ("Parties also see the MW", "A flow can give away a rival's output."),
    "location": ("One rate for each", ""),
    "usage_basis": ("Locational rate on", ""),
    "residual_basis": ("Residual rate on", ""),
    "max_change": ("Largest change", "From the previous tariff's locational rate."),
    "floor": ("Lowest locational rate", ""),
    "cap": ("Highest locational rate", ""),
    "decimals": ("Decimals of a rate", ""),
    "interest_rate": ("Interest on the true-up", "For the whole delay."),
    "usage_weight": ("Weight of use in paying for new assets", "The rest goes by benefit."),
    "snapshot": ("Snapshot", "By default the system peak."),
    "custom_methods.snapshot": ("Hour that counts", ""),
    "rate_per_mw_km": ("Rate per MW-km", "It takes the place of the rate basis."),
    "rate_basis": ("Rate basis", "What an owner's cost is divided by."),
    "sharing_factor": ("Sharing factor", "A shared counterflow pays 1 over this."),
    "pooled": ("One rate for all owners", ""),
    "simultaneous": ("Price the transactions as one", "Their charge is then split."),
    "method": ("Method", ""),
    "network_id": ("Grid", ""),
    "scenario_id": ("Year", ""),
    "role": ("Role", ""),
    "party": ("Party", "For a participant: whose bills it sees."),
}
_WORDS = {
    "mw": "MW",
    "mwh": "MWh",
    "mvar": "MVAr",
    "mva": "MVA",
    "kv": "kV",
    "ac": "AC",
    "dc": "DC",
    "n1": "N-1",
    "icrp": "ICRP",
    "tnuos": "TNUoS",
}
_VALUES = {
    "x_pu": "Reactance",
    "r_pu": "Resistance",
    "b_pu": "Charging susceptance",
    "kv": "Voltage",
    "max_mw": "Maximum MW",
    "min_mw": "Minimum MW",
    "rating_mw": "Rating",
    "emergency_rating_mw": "Emergency rating",
    "length_km": "Length",
    "km": "km",
    "m": "Metres",
    "ft": "Feet",
    "shift_deg": "Phase shift",
    "succeeded": "Finished",
    "bus_additions": "More about buses",
    "branch_additions": "More about branches",
    "user_additions": "More about users",
}
_TITLED = {
    "revenue.residual": plain_names.RESIDUAL_RULES,
    "revenue.generation_residual": plain_names.RESIDUAL_RULES,
    "revenue.demand_residual": plain_names.RESIDUAL_RULES,
    "dispatch.mode": plain_names.DISPATCH_MODES,
    "losses.method": plain_names.LOSS_METHODS,
}
_BASES = {"capacity": "Capacity, per kW", "peak": "Peak, per kW", "energy": "Energy, per MWh"}
_CHOICES = {
    "usage_basis": _BASES,
    "residual_basis": _BASES,
    "commitment": {"given": "All that are not offline", "merit_order": "By merit order"},
    "rate_basis": {
        "rating": "Its MW-km of rating",
        "flow": "Its MW-km of flow",
        "use": "The transactions' MW-km",
        "branch": "Each branch's own rating",
    },
    "gaps": {"refuse": "Stop, and say where", "drop": "Leave that time out"},
}


def plain(name: str) -> str:
    text = _VALUES.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return text if name in _VALUES else text[:1].upper() + text[1:]


def field_words(name: str, description: str = "") -> tuple[str, str]:
    """A field's label, and the hint below it."""
    key = name.rpartition(".")[2]
    return _FIELDS.get(name) or _FIELDS.get(key) or (plain(key), description.replace("`", ""))


def choices(name: str, values: Iterable[str]) -> dict[str, str]:
    own = {value: each.title for value, each in _TITLED.get(name, {}).items()}
    own |= _CHOICES.get(name.rpartition(".")[2], {})
    return {value: own.get(value) or plain(value) for value in values}


def fault_place(location: str) -> str:
    """A field by its label. An element, or a file, row and column, as the API gives it."""
    is_field = location.replace(".", "").replace("_", "").isalpha()
    known = is_field and (_FIELDS.get(location) or _FIELDS.get(location.rpartition(".")[2]))
    return known[0] if known else "" if location == "body" else location


_LABELS = {name: words[0] for name, words in _FIELDS.items() if "_" in name}
_LABELS |= {name: each.title for name, each in plain_names.METHODS.items() if "_" in name}
_QUOTED_OR_NAME = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|(?<![\w./-])[a-z_.]*[a-z](?![\w=-])""")


def by_labels(message: str) -> str:
    """The API's message, with labels for its fields and methods. What it quotes is the user's."""

    def label(found: re.Match[str]) -> str:
        return f"“{_LABELS[found[0]]}”" if found[0] in _LABELS else found[0]

    return _QUOTED_OR_NAME.sub(label, message)
