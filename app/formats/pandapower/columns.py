"""pandapower's tables and columns that are read or change nothing, and a report of the others."""

import re

from app.formats.models import note_not_modelled
from app.formats.pandapower.tables import Net
from app.formats.reading import Reading

_READ_TABLES = (
    "bus switch line trafo trafo3w impedance dcline ext_grid gen sgen storage load motor ward "
    "xward shunt asymmetric_load asymmetric_sgen poly_cost pwl_cost trafo_characteristic_table"
)
_HARMLESS_TABLES = re.compile(
    r"svc|ssc|measurement|group|substation|output_writer|user_pf_options|protection|"
    r"(.*_)?characteristic(_table|_spline)?|q_capability.*"
)
_READ = (
    r"name|in_service|type|zone|geo|vn(_.v)?_kv|((from|to|hv|mv|lv)_)?bus|element|et|closed|z_ohm|"
    r"in_ka|length_km|[rx]_ohm_per_km|max_i_ka|df|parallel|max_loading_percent|sn(_.v)?_mva|"
    r"vkr?(_.v)?_percent|pfe_kw|i0_percent|shift(_.v)?_degree|tap2?_\w+|loss_side|leakage_\w+_hv|"
    r"id_characteristic(_table)?|[rx]ft_pu|p(_[abc]|s|z)?_mw|loss_(percent|mw)|(min|max)_p_mw|"
    r"scaling|controllable|slack|va_degree|pn_mech_mw|(loading|efficiency)_percent|step|"
    r"step_dependency_table|cp[012]_eur\w*|points|power_type|voltage_ratio|angle_deg"
)
_REACTIVE = (
    r"\w*_mvar2?|\w*vm_\w*pu|cq0_eur|c_nf_per_km|g_us_per_km|[rx]tf_pu|[gb][ft]_pu|const_\w+|"
    r"cos_phi\w*|\w*(q_capability|reactive_capability)\w*|curve_style|max_step|[rx]_ohm|oltc"
)
_FAULTS = (
    r"\w*0\w*|s_sc_\w+|rx\w*|k|current_source|generator_type|lrc_pu|max_ik_ka|kappa|xdss_\w+|"
    r"rdss_\w+|pg_percent|power_station_\w+|vector_group|endtemp_degree|efficiency_n_percent|"
    r"pt_percent|xn_ohm|sn_[abc]_mva"
)
_OTHER = (
    r"std_type|slack_weight|soc_percent|(min|max)_e_mwh|description|alpha|q_mm2|"
    r"temperature_degree_celsius|redispatch_\w+|origin_\w+|\w*_characteristic"
)
"""These serve other studies, or options that a plain power flow leaves off."""

_KNOWN_COLUMNS = re.compile("|".join([_READ, _REACTIVE, _FAULTS, _OTHER]))


def report_unread(net: Net, reading: Reading) -> None:
    for table, rows in net.tables.items():
        if table in _READ_TABLES.split():
            columns = dict.fromkeys(column for row in rows for column in row.values)
            unknown = (column for column in columns if not _KNOWN_COLUMNS.fullmatch(column))
            message = f"These columns of {table} are not known, and are not read"
            reading.note("attributes_unknown", message, *unknown)
        elif not _HARMLESS_TABLES.fullmatch(table):
            active = (
                row.id for row in rows if row.text("in_service").lower() not in ("false", "0")
            )
            note_not_modelled(reading, f"pandapower's table {table:.80}", *active)
