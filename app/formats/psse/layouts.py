"""Where the fields that are read stand in each kind of RAW line."""

from app.formats.psse.records import Layout, layout

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_WINDING = "WINDV NOMV ANG RATE1 RATE2 RATE3"
_LAYOUTS = {
    "bus": {
        30: "I NAME BASKV IDE GL BL AREA _ VM _ OWNER",
        31: "I NAME BASKV IDE AREA _ OWNER VM _ NVHI NVLO",
    },
    "load": {
        30: "I ID STATUS _2 PL QL IP IQ YP YQ",
        34: "I ID STATUS _2 PL QL IP IQ YP YQ _3 DGENP DGENQ DGENF",
    },
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "switched shunt": {30: "I _6 BINIT", 32: "I _2 STATUS _5 BINIT", 35: "I _3 STATUS _6 BINIT"},
    "generator": {
        30: "I ID PG _ QT QB VS IREG _6 STAT _ PT PB",
        35: "I ID PG _ QT QB VS IREG _7 STAT _ PT PB",
    },
    "branch": {
        30: f"I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT LEN {_OWNERS}",
        31: f"I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT _ LEN {_OWNERS}",
        34: f"I J CKT R X B NAME RATE1 RATE2 RATE3 _9 GI BI GJ BJ STAT _ LEN {_OWNERS}",
    },
    "switching device": {34: "I J CKT X RATE1 RATE2 RATE3 _9 STAT _3 NAME"},
    "transformer": {30: f"I J K CKT CW CZ CM MAG1 MAG2 _ NAME STAT {_OWNERS} _ ZCOD"},
    "impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        30: f"{_WINDING} COD _6 TAB",
        34: f"{_WINDING} _9 COD _6 TAB",
        35: f"{_WINDING} _9 COD _7 TAB",
    },
    "two-terminal DC": {30: "NAME MDC _ SETVL VSCHD"},
    "VSC DC": {30: f"NAME MDC _ {_OWNERS}"},
    "converter": {30: "IBUS TYPE _ DCSET _4 SMAX"},
    "bridge": {30: "IBUS NB _ ANMN _ XC"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC VCONV _ VCONVN"},
    "terminal": {30: "IBUS _11 SETVL _2 CNVCOD"},
    "impedance correction": {30: "I"},
    "owner": {30: "I NAME"},
    "FACTS": {30: "NAME I J MODE PDES _8 LINX _2 SET1 SET2"},
    "area": {30: "I ISW PDES"},
    "GNE device": {30: "NAME _ NTERM"},
    "induction machine": {30: "I ID STAT"},
    "substation": {34: "IS"},
    "node": {34: "NI _ I STATUS"},
    "substation switch": {34: "NI NJ _3 STATUS"},
    "substation terminal": {34: "I NI TYPE"},
}
"""For each kind of line, the version from which a layout holds."""


def layouts_of(version: int) -> dict[str, Layout]:
    return {
        kind: layout(by_version[max(since)])
        for kind, by_version in _LAYOUTS.items()
        if (since := [each for each in by_version if each <= version])
    }
