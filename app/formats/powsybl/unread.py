"""What a pypowsybl network holds that is not read, less what changes nothing."""

import re
from collections.abc import Sequence
from typing import Any

from app.formats.files import Upload
from app.formats.models import note_not_modelled
from app.formats.powsybl.grid import rows
from app.formats.reading import Reading

_READ = {
    "LINE",
    "TIE_LINE",
    "BOUNDARY_LINE",
    "DANGLING_LINE",
    "HVDC_LINE",
    "HVDC_CONVERTER_STATION",
}
_READ |= {"TWO_WINDINGS_TRANSFORMER", "THREE_WINDINGS_TRANSFORMER", "GENERATOR", "BATTERY", "LOAD"}
_LAYOUT = {"NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "BUS", "BUSBAR_SECTION", "SWITCH", "AREA"}
_HARMLESS = {"SHUNT_COMPENSATOR", "STATIC_VAR_COMPENSATOR", "GROUND"}
_KNOWN_TYPES = {*_READ, *_LAYOUT, *_HARMLESS, "DC_NODE", "DC_BUS", "DC_GROUND", "DC_SWITCH"}

_EXTENSION = re.compile(r"""xmlns:\w+=["'][^"']*/ext/([\w-]+)/""")
_KNOWN_EXTENSIONS = re.compile(
    r"hvdc_(angle_droop|operator)\w+|\w*(position|observability|measurements|short_?circuit|"
    r"voltage|reactive|phase_angle_clock|fortescue|geodata|properties|connection_level)\w*|"
    r"(cgmes|cim|entsoe|merged_?xnode|xnode|slack|reference|standby|load_detail)\w*|"
    r"active_power_control|dynamic_model\w*|\w*conversion_context|\w*model_ext\w*"
)
"""Those that are read, and those for drawings, measurements, faults, voltages and the slack."""


def report_unread(network: Any, uploads: Sequence[Upload], reading: Reading) -> None:
    for row in rows(network.get_identifiables()):
        if row["type"] == "DC_LINE":
            reading.note("devices_skipped", "Lines of a detailed DC grid are left out", row["id"])
        elif row["type"] not in _KNOWN_TYPES:
            note_not_modelled(reading, f"elements of type {row['type']}", row["id"])
    holding = [
        row["id"].strip() for row in rows(network.get_phase_tap_changers()) if row["regulating"]
    ]
    note_not_modelled(
        reading, "flow control, so the file's angle and tap hold for transformer", *holding
    )
    note_not_modelled(reading, "these limits on angles", *network.get_voltage_angle_limits().index)
    areas = [
        a["name"] or a["id"] for a in rows(network.get_areas()) if abs(a["interchange_target"]) > 0
    ]
    note_not_modelled(reading, "the interchange schedule of area", *areas)
    shunts = rows(network.get_shunt_compensators())
    message = "The MW that these shunts draw are losses, not load, and are left out"
    reading.note(
        "shunt_losses", message, *(s["id"] for s in shunts if s["g"] > 0 and s["connected"])
    )
    for upload in uploads:
        names = (name.lower().replace("-", "_") for name in _EXTENSION.findall(upload.head()))
        unknown = (name for name in names if not _KNOWN_EXTENSIONS.fullmatch(name))
        note_not_modelled(reading, "these extensions", *unknown)
