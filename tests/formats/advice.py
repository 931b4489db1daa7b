"""Following the advice of a refusal."""

import json
import re
from dataclasses import dataclass

from tests.formats.support import (
    refusal,
)


@dataclass
class Advice:
    """`remedy` is what the `words` tell a user to change in what was `sent`."""

    words: str
    sent: dict
    remedy: dict
    right: object
    measure: str = ""

    def followed(self, read):
        message = refusal(read, **self.sent)
        assert self.words in message
        return read(
            **self.sent | {k: v(message) if callable(v) else v for k, v in self.remedy.items()}
        )


def its_example(**blanks):
    """The first JSON in the message, with its blanks such as "its unit" filled in."""

    def copy(message):
        text = json.dumps(json.JSONDecoder().raw_decode(message[message.index('{"') :])[0])
        return re.sub(r"its (\w+)", lambda blank: blanks[blank[1]], text)

    return copy
