"""Signatures with Ed25519, by a key that is kept outside the database.

Whoever can rewrite the database cannot sign, and cannot unsay what was signed.
"""

import base64
import hashlib
import json
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import jwt
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic_core import to_json
from sqlalchemy import select

from app.db.tables import EventRow, HeadRow, now
from app.schemas.audit import KeySet, Signed
from app.schemas.problems import Conflict, Unavailable
from app.services.audit.trail import event_hash
from app.services.common.unit_of_work import Work
from app.settings import Settings

_BLOCK = re.compile(rb"-----BEGIN [A-Z ]+-----.*?-----END [A-Z ]+-----", re.DOTALL)


def _create(file: Path) -> None:
    """Whole or not at all, and of two processes that try at once the first wins."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    plain = pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption()
    with tempfile.NamedTemporaryFile(dir=file.parent) as draft, suppress(FileExistsError):
        draft.write(Ed25519PrivateKey.generate().private_bytes(*plain))
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, file)


def _keys(settings: Settings) -> tuple[Ed25519PrivateKey, list[Ed25519PublicKey]]:
    """The file's first key, which signs, and the public keys of all that it holds."""
    file = settings.signing_key_file or settings.data_dir / "signing.key"
    try:
        if settings.signing_key_file is None and not file.exists():
            _create(file)
        keys: list[Any] = [
            pem.load_pem_private_key(b, None) if b"PRIVATE" in b else pem.load_pem_public_key(b)
            for b in _BLOCK.findall(file.read_bytes())
        ]
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
        keys = []
    public = [key.public_key() if isinstance(key, Ed25519PrivateKey) else key for key in keys]
    is_usable = all(isinstance(key, Ed25519PublicKey) for key in public)
    if not (keys and is_usable and isinstance(keys[0], Ed25519PrivateKey)):
        raise Unavailable(
            "There is no key to sign with. GRIDTOLL_SIGNING_KEY_FILE must name a file of Ed25519 "
            "keys as PEM, the first of them private."
        )
    return keys[0], public


def _jwk(key: Ed25519PublicKey) -> dict[str, str]:
    """Its id is its thumbprint (RFC 7638)."""

    def text(content: bytes) -> str:
        return base64.urlsafe_b64encode(content).decode().rstrip("=")

    members = {"crv": "Ed25519", "kty": "OKP", "x": text(key.public_bytes_raw())}
    thumbprint = hashlib.sha256(json.dumps(members, separators=(",", ":")).encode()).digest()
    return members | {"kid": text(thumbprint), "alg": "EdDSA", "use": "sig"}


def key_set(settings: Settings) -> KeySet:
    return KeySet(keys=[*map(_jwk, _keys(settings)[1])])


def sign(work: Work, kind: str, **content: object) -> Signed:
    """With the time and the head of the trail, so that each signature is a checkpoint too."""
    last = select(HeadRow, EventRow).outerjoin(EventRow, EventRow.sequence == HeadRow.count)
    head, event = work.session.execute(last).one()
    if head.count and (event is None or event_hash(event) != head.hash):
        raise Conflict("The audit trail does not end where its head says, so nothing is signed.")
    payload = {"type": kind, "signed_at": now(), "count": head.count, "head": head.hash, **content}
    private, public = _keys(work.settings)
    header = {"kid": _jwk(public[0])["kid"], "typ": None}
    return Signed(jws=jwt.api_jws.encode(to_json(payload), private, "EdDSA", header))
