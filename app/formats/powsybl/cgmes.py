"""What pypowsybl leaves out of a CGMES model: the lines' lengths, and the units' costs."""

import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from app.formats.files import Upload
from app.formats.models import Element, note_not_modelled
from app.formats.powsybl.loader import in_utf8
from app.formats.reading import Reading
from app.schemas.problems import invalid

_LENGTH = "Conductor.length"
_COSTS = ("GeneratingUnit.variableCost", "GeneratingUnit.startupCost")
_NAME = "IdentifiedObject.name"


def add_from_cgmes(uploads: Sequence[Upload], lines: list[Element], reading: Reading) -> None:
    """Lengths are in km in every version of the standard."""
    by_id = {line["id"]: line for line in lines}
    for upload in uploads:
        for own_id, values in _objects(upload, reading):
            if values.get(_LENGTH) and (
                line := by_id.get(own_id) or by_id.get(unquote_plus(own_id))
            ):
                line["length_km"] = _number(f"{upload.name}, {own_id}", values[_LENGTH]) or None
            for cost in _COSTS:
                if values.get(cost, "").strip("0. "):
                    note_not_modelled(reading, f"the {cost} of", values.get(_NAME) or own_id)


def _number(place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise invalid(place, f"{_LENGTH} must be a number, not {text:.40}") from None


def _objects(upload: Upload, reading: Reading) -> Iterator[tuple[str, dict[str, str]]]:
    """The id and the attributes of each object, if the file has any that are wanted."""
    content = in_utf8(upload, reading)
    if not any(name.encode() in content for name in (_LENGTH, *_COSTS)):
        return
    try:
        for _, node in ElementTree.iterparse(BytesIO(content)):
            ids = [v for k, v in node.attrib.items() if k.endswith(("}ID", "}about"))]
            if ids:
                values = {
                    child.tag.rpartition("}")[2]: (child.text or "").strip() for child in node
                }
                yield re.sub(r"\A(urn:uuid:|#)?_?", "", ids[0]), values
                node.clear()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise invalid(upload.name, f"The XML cannot be read ({error!s:.100})") from None
