"""Values that a browser keeps for the service, and can neither read nor change."""

import base64
import hmac
import json
import zlib
from typing import Any

from cryptography.fernet import Fernet, InvalidToken

from app.db.tables import SecretRow
from app.services.common.unit_of_work import Service


def _cipher(service: Service, purpose: str) -> Fernet:
    with service.reading() as work:
        secret = work.session.get_one(SecretRow, "links").value
    return Fernet(base64.urlsafe_b64encode(hmac.digest(secret, purpose.encode(), "sha256")))


def seal(service: Service, purpose: str, value: Any) -> str:
    packed = zlib.compress(json.dumps(value).encode())
    return _cipher(service, purpose).encrypt(packed).decode().rstrip("=")


def unseal(service: Service, purpose: str, text: str, lasts_s: int) -> Any:
    """None if it was changed, is too old, or was sealed for another purpose."""
    try:
        packed = _cipher(service, purpose).decrypt(
            (text + "=" * (-len(text) % 4)).encode(), lasts_s
        )
    except InvalidToken:
        return None
    return json.loads(zlib.decompress(packed))
