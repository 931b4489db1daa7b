"""Grid models that only their own programs can open, and what to export from those instead."""

import re
from pathlib import PurePosixPath

from app.formats.files import Upload

_AS_RAW = "save the case as PSS/E RAW, version 30 to 35, and send that"
_ADVICE = {
    ".aux": f"This is a PowerWorld auxiliary file; in Simulator, {_AS_RAW}",
    ".pwb": f"This is a PowerWorld binary case; in Simulator, {_AS_RAW}",
    ".epc": f"This is a PSLF case; in PSLF, {_AS_RAW}",
    ".sav": f"This is a saved case of PSS/E or PSLF; there, {_AS_RAW}",
    ".pfd": "This is a PowerFactory project; export it as DGS in ASCII, or as CGMES, and send that",
    ".p": "This is a Python pickle, which is never opened; save the network with to_json",
}
_SIGNS = {
    ".aux": re.compile(
        r"^[ \t]*(DATA\s*(\w+\s*)?\(\s*Bus\s*,\s*\[|Bus\s*\([\w:,\s]+\)\s*\{)", re.M | re.I
    ),
    ".epc": re.compile(r"^bus data\s+\[\s*\d+\]", re.M),
    ".sav": re.compile(r"\AFuP_pHyS"),
}


def advice_for(upload: Upload) -> str | None:
    """None unless the file is such a model, by its content or else by its name."""
    head = upload.head()
    by_content = next((suffix for suffix, sign in _SIGNS.items() if sign.search(head)), None)
    return _ADVICE.get(by_content or PurePosixPath(upload.name).suffix.lower())
