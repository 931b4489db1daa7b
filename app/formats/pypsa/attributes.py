"""PyPSA's attributes: those that are read or change nothing, and a report of all others."""

import math
import re

import numpy as np

from app.formats.models import note_not_modelled
from app.formats.pypsa.folder import Component, Folder
from app.formats.reading import Reading
from app.formats.tables.headers import key
from app.formats.tables.table import GAP_MARKS

_COMMON = "type carrier active build_year lifetime sub_network"
_INVESTMENT = "capital_cost overnight_cost discount_rate fom_cost capital_cost_piecewise_opt " + (
    " ".join(f"#_nom{part}" for part in ("", "_mod", "_extendable", "_min", "_max", "_set", "_opt"))
)
_BRANCH = (
    f"{_INVESTMENT.replace('#', 's')} bus x r g b s_max_pu num_parallel v_ang_min v_nom "
    "x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff"
)
_DISPATCHED = (
    f"{_INVESTMENT.replace('#', 'p')} bus p_min_pu p_max_pu p_set efficiency marginal_cost "
    # The rest count only with an attribute that is reported.
    "p_init up_time_before down_time_before maintenance_duration maintenance_pu maintenance_events"
)
_LINK = f"{_DISPATCHED} rate length terrain_factor cyclic_delay"
_READ_OR_HARMLESS = {
    "buses": "v_nom x y country unit location control generator v_mag_pu_set v_mag_pu_min "
    "v_mag_pu_max",
    "lines": f"{_BRANCH} length terrain_factor",
    "transformers": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
    "links": _LINK,
    "processes": _LINK,
    "generators": f"{_DISPATCHED} marginal_cost_quadratic control q_set sign weight",
    "loads": "bus p_set q_set sign",
    "shunt_impedances": "bus b sign g_pu b_pu",
}
"""A port's number is left off. Storage is reported as a whole."""

_NOT_MODELLED = {
    **dict.fromkeys(("committable", "maintainable", "min_up_time", "min_down_time"), 0.0),
    **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost", "delay", "g"), 0.0),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), 1.0),
    **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), 1.0),
    **{"e_sum_min": -math.inf, "e_sum_max": math.inf, "v_ang_max": math.inf},
    **dict.fromkeys(("phase_shift_min", "phase_shift_max", "marginal_cost_quadratic"), 0.0),
}
"""With the value at which each has no effect."""

_OTHER_TABLES = {"network", "snapshots", "investment_periods", "scenarios", "meta", "crs", "shapes"}
_OTHER_TABLES |= {"carriers", "line_types", "transformer_types", "sub_networks"}
_OTHER_TABLES |= {"storage_units", "stores", "global_constraints"}
_HARMLESS_SERIES = re.compile(
    r"(buses|storage_units|stores|shunt_impedances)-.*|generators-efficiency|"
    r".*-([pq]\d*|q_set|mu_\w+|status|start_up|shut_down|maintenance(_start)?|\w+_piecewise_opt)"
)
"""Results, and what belongs to storage or to reactive power."""


def report_unread(folder: Folder, reading: Reading) -> None:
    """Call it last, when every time series that is used has been read."""
    for kind, names in _READ_OR_HARMLESS.items():
        _report_attributes(kind, folder.component(kind), f"{_COMMON} {names}".split(), reading)
    constraints = folder.component("global_constraints").names
    note_not_modelled(reading, "these global constraints", *constraints)
    series = [stem for stem in folder.unread_series() if not _HARMLESS_SERIES.fullmatch(stem)]
    reading.note("series_skipped", "These time series and curves are not read", *series)
    known = _OTHER_TABLES | _READ_OR_HARMLESS.keys()
    unknown = [stem for stem in folder.stems if "-" not in stem and stem not in known]
    reading.note(
        "tables_skipped", "These are none of PyPSA's known tables, and are skipped", *unknown
    )


def _report_attributes(kind: str, elements: Component, known: list[str], reading: Reading) -> None:
    harmless, neutral = set(map(key, known)), {key(a): v for a, v in _NOT_MODELLED.items()}
    for attribute in elements.attributes:
        if (plain := key(attribute).rstrip("0123456789")) in harmless:
            continue
        cells = [cell.lower() for cell in elements.texts(attribute)]
        if plain in neutral:
            is_flag = set(cells) <= {"true", "false", ""}
            values = (
                elements.flags(attribute, False) if is_flag else elements.numbers(attribute, np.nan)
            )
            matters = (values != neutral[plain]) & (values == values) & elements.active()
            note_not_modelled(reading, f"{attribute} of {kind}", *elements.named(matters))
        elif not GAP_MARKS.issuperset(cells):
            message = f"These attributes of {kind} are not known, and are not read"
            reading.note("attributes_unknown", message, attribute)
