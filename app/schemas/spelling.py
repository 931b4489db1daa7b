"""How people write numbers, in a table's cells and in a form's fields alike."""

import re

SPACES = " \u00a0\u202f\u2009"
SYMBOL = f"[{SPACES}]?(?:[$€£¥₹]|EUR|USD|GBP|CHF)[{SPACES}]?"
OTHER_MARK = {".": ",", ",": "."}


def number_pattern(mark: str) -> str:
    """Thousands come in threes, or in twos and then three as in India. `_` stands for a space."""
    group = f"[{OTHER_MARK[mark]}_]"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^-?(({whole})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def plain_number(text: str, marks: str) -> str:
    """With the first of these decimal marks that fits; as it is where none does."""
    bare = re.sub(f"^{SYMBOL}|{SYMBOL}$", "", text.strip()[:100])
    bare = re.sub(f"[{SPACES}'\u2019]", "_", bare)
    for mark in marks:
        if len(text) <= 100 and re.match(number_pattern(mark), bare):
            return bare.replace(OTHER_MARK[mark], "").replace("_", "").replace(",", ".")
    return text
