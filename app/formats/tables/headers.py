"""A header's name and unit, whatever its case, padding and punctuation."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

KM_PER = {"km": 1.0, "miles": 1.609344, "m": 1e-3, "ft": 0.0003048, "kft": 0.3048}
MW_PER = {"mw": 1.0, "mva": 1.0, "kw": 1e-3, "kva": 1e-3, "gw": 1e3, "gva": 1e3, "w": 1e-6}
MWH_PER = {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6}

_SPELLINGS = {
    "%": "percent pct percentage prozent %ofpeak percentofpeak",
    "pu": "perunit fraction fractionofpeak",
    "miles": "mi mile",
    "km": "kms kilometres kilometers",
    "m": "metres meters",
    "ft": "feet",
    "ohm": "ohms \u03c9",
    "ohm/km": "ohms/km \u03c9/km ohmperkm ohmkm",
    "ohm/mile": "ohms/mile ohm/mi \u03c9/mi ohmpermile",
    "deg": "degree degrees \u00b0",
    "rad": "radian radians",
    "a": "amp amps ampere amperes",
    "h": "hr hrs hours",
    "min": "mins minutes",
    "mw": "maw mwe megawatt megawatts",
    "kw": "kilowatt kilowatts",
    "gw": "gigawatt gigawatts",
    "mwh": "megawatthour megawatthours",
    "kwh": "kilowatthour kilowatthours",
    "gwh": "gigawatthour gigawatthours",
}
_CANONICAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_UNITS = {*_SPELLINGS, *KM_PER, *MW_PER, *MWH_PER, "kv", "v", "ka", "mvar", "kvar"}
_MONEY = r"[$€£¥₹]|usd|eur|gbp|chf|aud|cad|nzd|inr|brl|zar|sek|nok|dkk|pln|jpy|cny"
CURRENCY = re.compile(rf"(?:us|a|c|r)?\$|{_MONEY}")
BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORDS = re.compile(
    r"(.+?)(?:[\s_,/]+(?:in[\s_]+)?|(?=%))"
    r"(ohms?[_ ]per[_ ]\w+|(?:%|percent|fraction)[_ ]of[_ ]peak|per[_ ]unit|[^\s_,]+)"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""The brackets, signs and letters of East Asian keyboards."""
_ON_BASE = re.compile(
    r"(.+?)[\s_,]*((?:%|(?<![a-z])(?:pu|p\.u\.|percent|per[_ ]unit))[\s_,]*(?:on|at|@)?[\s_]*"
    r"[\d.]+[\s_]*mva(?:[\s_]base)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """`text` is the header up to its unit, and `name` its key. `unit` may be an unknown one."""

    text: str
    name: str
    unit: str | None


def key(text: str) -> str:
    """Letters and digits only, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def composed(text: str) -> str:
    """In NFC, so that an accent compares alike whether it is one character or two."""
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """For comparing names whatever their case and padding."""
    return " ".join(composed(text).casefold().split())


def words_of(header: str) -> list[str]:
    """In lower case. `IntervalEnd` and `interval_end` each have two."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())


def unit_of(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    bare = re.sub(r"^in\s|[\s_()\[\]]|\.(?!\d)", "", text)
    return _CANONICAL.get(bare, bare)


def is_unit(text: str) -> bool:
    unit = unit_of(text)
    money = rf"[km]?(?:{CURRENCY.pattern})(k|m|bn)?(/\w+)?"
    return unit in _UNITS or bool(re.fullmatch(rf"{money}|(%|pu)on[\d.]+mva(base)?", unit))


@lru_cache(maxsize=4096)
def parse_header(header: str) -> Header:
    """`Length (miles)`, `X [%]`, `load_kw` and `Load in MW` each have a name and a unit."""
    header = " ".join(header.translate(_FULL_WIDTH).split())[:300]
    if brackets := list(BRACKETED.finditer(header)):
        found = next((each for each in brackets if is_unit(each[1])), brackets[-1])
        text = header[: found.start()].strip() or header[found.end() :].strip()
        return Header(text, key(text), unit_of(found[1]) or None)
    if on_base := _ON_BASE.fullmatch(header):
        return Header(on_base[1], key(on_base[1]), unit_of(on_base[2]))
    # A lone letter, as in `Rate A`, is part of the name.
    last = _LAST_WORDS.fullmatch(header)
    if last and is_unit(last[2]) and unit_of(last[2]) != "h" and last[2].lower() not in "awv":
        return Header(last[1], key(last[1]), unit_of(last[2]))
    if first := re.fullmatch(r"([kMG]W|MVA[Rr]?)[ _](.+)", header):
        return Header(first[2], key(first[2]), unit_of(first[1]))
    if re.search(r"%|(?<![a-z])(percent|pct)(?![a-z])", header.lower()):
        return Header(header, key(header), "%")
    whole = is_unit(header) and (len(header) > 1 or header == "%")
    return Header(header, key(header), unit_of(header) if whole else None)
