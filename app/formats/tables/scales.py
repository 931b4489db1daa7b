"""Multiples and units of power, wherever a header has them."""

import re

from app.formats.tables.headers import CURRENCY, MW_PER, MWH_PER, unit_of

MULTIPLES = {
    word: factor
    for factor, words in {
        1e3: "thousand thousands k tsd 000 000s x1000 1000 t",
        1e5: "lakh lakhs",
        1e6: "million millions m mm mn mio mln mill millionen",
        1e7: "crore crores",
        1e9: "billion billions bn mrd",
    }.items()
    for word in words.split()
}
"""The first word for each is the usual one."""

_LONG = "|".join(word for word in MULTIPLES if word.isalpha() and len(word) > 1 and word != "mill")
_MULTIPLE = re.compile(
    rf"(?<![a-z])({_LONG})(?![a-z])|(?<![a-z])([kmt]) ?(?:{CURRENCY.pattern})"
    rf"|(?:{CURRENCY.pattern}) ?(k|m|000s?)(?![a-z\d])"
    r"|(?:['\u2019]|[x\u00d7*] ?1,?|in 1,?)(000)(?![\d,])|(?<![\d,.])(000s)"
)
_POWER = re.compile(
    r"(?:in)?(?P<times>'?000s?|10{1,6}|\u4e07|thousands?|millions?)?(?:of|average|avg|a|mean|net|gross)?"
    r"(?P<unit>[kmgt]?wh?|[kmg]va)(?P<hourly>/h)?,?"
    r"(?:e|el|ac|dc|avg|average|mean|med|medio|net|gross|(?P<thousand>[x\u00d7*]1,?000))?"
)
_POWER_WORD = re.compile(r"(?<![a-z\d])([kmgt]wh?|[kmg]va)(?![a-z\d])")
_MEASURE = re.compile(
    r"(?<![a-z])([kmgt]wh?|[kmg]va|[kmgtp]j|(mm)?btu|hp)(?![a-z])|10 ?[\^*]|1e\d|\u4e07|%"
)


def multiples_in(header: str) -> set[float]:
    """`Cost in million EUR`, `Revenue (£m, 2024 prices)` and `Cost (€) ('000)` each have one."""
    found = _MULTIPLE.findall(header.casefold().replace("_", " "))
    return {MULTIPLES["".join(groups)] for groups in found}


def without_multiples(text: str) -> str:
    return _MULTIPLE.sub(" ", text.casefold())


def multiple_word(factor: float) -> str:
    return next((word for word, each in MULTIPLES.items() if each == factor), "")


def seems_measure(text: str) -> bool:
    """Whether words that are no known unit still speak of one, so that they cannot be dropped."""
    return bool(_MEASURE.search(text.casefold()) or multiples_in(text))


def power_unit(unit: str) -> tuple[float, bool] | None:
    """The MW or MWh in one of a unit such as `kW` or `thousand MWh`, and whether it is energy."""
    if not (match := _POWER.fullmatch(unit)) or match["unit"] not in MW_PER | MWH_PER:
        return None
    times = (match["times"] or "1").lstrip("'")
    factor = 1e4 if times == "\u4e07" else MULTIPLES.get(times) or float(times)
    factor *= (MW_PER | MWH_PER)[match["unit"]] * (1e3 if match["thousand"] else 1)
    return factor, match["unit"] in MWH_PER and not match["hourly"]


def power_unit_in(header: str, unit: str | None) -> str | None:
    """`unit`, made whole with what the rest of the header says, as in `Load kW total`."""
    if unit is None or not (power_unit(unit) or seems_measure(unit)):
        words = set(_POWER_WORD.findall(header.casefold()))
        unit = words.pop() if len(words) == 1 else unit
    if unit in MW_PER | MWH_PER and (multiples := multiples_in(header)):
        return unit_of(" ".join([*map(multiple_word, sorted(multiples)), unit or ""]))
    return unit
