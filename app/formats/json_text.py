"""A model that is saved as JSON, read as data only."""

import json
from typing import Any

from app.formats.files import Upload
from app.schemas.problems import invalid


def is_json_with(upload: Upload, *texts: str) -> bool:
    """Whether it is a JSON object that has all these strings, in whatever order its keys are."""
    if not (head := upload.head()).lstrip().startswith("{"):
        return False
    return all(f'"{text}"' in head or f'"{text}"'.encode() in upload.content for text in texts)


def parse_json(file: str, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{file}, line {error.lineno}, column {error.colno}"
        raise invalid(place, f"The JSON is damaged or cut short ({error.msg})") from None
    except (ValueError, RecursionError):
        raise invalid(file, "The JSON is nested too deeply, or has too long a number") from None


def cell_text(value: Any) -> str:
    """JSON can spell half of a surrogate pair, which no text can hold."""
    return "" if value is None else str(value).encode(errors="replace").decode().strip()
