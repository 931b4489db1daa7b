"""A workbook to fill in, holding a small network that imports and runs as it is."""

from datetime import datetime
from io import BytesIO

from xlsxwriter import Workbook

_SHEETS: dict[str, tuple[dict[str, str], list[tuple[str | float | None, ...]]]] = {
    "Buses": (
        {
            "id": "A name or number of your own. The other sheets refer to it.",
            "name": "Optional.",
            "kv": "Needed only for ohms and amperes in the other sheets.",
            "zone": "Optional. A load profile may have a column for each zone.",
            "shunt_mvar": "For AC methods: what its shunt gives at 1 pu. Negative for a reactor.",
        },
        [
            ("N", "North", 400, "Hills", None),
            ("E", "East", 400, "Hills", None),
            ("S", "South", 400, "Coast", None),
            ("W", "West", 400, "Coast", 50),
        ],
    ),
    "Branches": (
        {
            "id": "A line or a transformer.",
            "from_bus": "An id from the Buses sheet.",
            "to_bus": "An id from the Buses sheet.",
            "x_pu": "Reactance, per unit on 100 MVA. For ohms, head the column 'x (ohm)'.",
            "rating_mw": "Empty for no limit.",
            "emergency_rating_mw": "The limit after an outage. Empty for the same as the rating.",
            "length_km": "Optional. For miles, head the column 'length (miles)'.",
            "annual_cost": "What the branch must earn in a year.",
            "owner": "Optional.",
            "in_service": "1 or 0.",
            "r_pu": "Resistance, for losses and AC methods.",
            "b_pu": "For AC methods: the total charging susceptance, per unit on 100 MVA.",
        },
        [
            ("N-E", "N", "E", 0.015, 500, 600, 80, 4_000_000, "Hill Grid", 1, 0.0015, 0.48),
            ("N-W", "N", "W", 0.022, 500, 600, 120, 6_000_000, "Hill Grid", 1, 0.0022, 0.72),
            ("E-S", "E", "S", 0.019, 400, 480, 100, 4_500_000, "Coast Grid", 1, 0.0019, 0.6),
            ("W-S", "W", "S", 0.011, 400, 480, 60, 2_700_000, "Coast Grid", 1, 0.0011, 0.36),
            ("N-S", "N", "S", 0.028, 400, 480, 150, 6_800_000, "Hill Grid", 1, 0.0028, 0.9),
        ],
    ),
    "Generators": (
        {
            "id": "Different from every load's id.",
            "bus": "An id from the Buses sheet.",
            "max_mw": "Capacity.",
            "offer": "Price per MWh.",
            "party": "The company that is billed. Empty for the generator itself.",
            "voltage_pu": "For AC methods: the voltage that it holds. Empty for 1.",
            "min_mvar": "For AC methods. Empty for no limit.",
            "max_mvar": "For AC methods. Empty for no limit.",
        },
        [
            ("Hydro", "N", 700, 8, "Hill Power", 1.02, -300, 350),
            ("Wind", "E", 200, 0, "Breeze", 1.02, -100, 100),
            ("Gas", "S", 600, 65, "Coast Energy", 1.01, -250, 300),
        ],
    ),
    "Loads": (
        {
            "id": "Different from every generator's id.",
            "bus": "An id from the Buses sheet.",
            "mw": "Demand at the system's peak.",
            "party": "The company that is billed. Empty for the load itself.",
            "mvar": "For AC methods: the reactive demand that goes with mw.",
        },
        [
            ("City", "S", 550, "Coast Energy", 150),
            ("Smelter", "W", 300, "Metals", 120),
            ("Town", "E", 120, "Hill Power", 30),
        ],
    ),
}
"""By sheet: each header with its explanation, and the rows."""


def template_workbook() -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": "Gridtoll network", "created": datetime(2026, 1, 1)})
        bold = workbook.add_format({"bold": True, "bottom": 1})
        # As text, an id such as 007 or 1-2 is safe from becoming a number or a date.
        as_text = workbook.add_format({"num_format": "@"})
        for name, (headers, rows) in _SHEETS.items():
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for place, (header, explanation) in enumerate(headers.items()):
                style = as_text if isinstance(rows[0][place], str) else None
                sheet.set_column(place, place, max(len(header) + 2, 13), style)
                sheet.write(0, place, header, bold)
                sheet.write_comment(0, place, explanation)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, row)
    return content.getvalue()
