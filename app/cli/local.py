"""What a running service leaves in the data folder for its owner's other commands."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from pydantic import SecretStr

from app.services.auth.keys import random_key
from app.settings import Settings, SetupError


def key_file(settings: Settings) -> Path:
    return settings.data_dir / "admin.key"


def _write_private(file: Path, text: str) -> None:
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = file.with_suffix(f".{os.getpid()}")
    with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as output:
        output.write(text)
        output.flush()
        os.fsync(output.fileno())
    draft.replace(file)


def stored_key(settings: Settings) -> str | None:
    with suppress(FileNotFoundError):
        return key_file(settings).read_text().strip() or None
    return None


def with_admin_key(settings: Settings) -> Settings:
    """There is no default key: the first start without one makes a random key and keeps it."""
    if settings.admin_key:
        return settings
    try:
        if not (key := stored_key(settings)):
            _write_private(key_file(settings), (key := random_key()) + "\n")
    except OSError as error:
        raise SetupError(
            f"The admin key cannot be kept in {settings.data_dir}: {error.strerror}. "
            "Set GRIDTOLL_ADMIN_KEY, or GRIDTOLL_DATA_DIR."
        ) from None
    return settings.model_copy(update={"admin_key": SecretStr(key)})


@contextmanager
def announced(settings: Settings, url: str) -> Iterator[None]:
    """Where there is no data folder to write to, the service is simply not found this way."""
    file, me = settings.data_dir / "service.json", psutil.Process()
    with suppress(OSError):
        _write_private(file, json.dumps({"url": url, "pid": me.pid, "started": me.create_time()}))
    try:
        yield
    finally:
        with suppress(OSError):
            file.unlink()


def announced_url(settings: Settings) -> str | None:
    """Only while its process lives: a key must not go to whoever has the port afterwards."""
    with suppress(OSError, ValueError, psutil.Error):
        service = json.loads((settings.data_dir / "service.json").read_text())
        process = psutil.Process(service["pid"])
        if abs(process.create_time() - service["started"]) < 2 and process.status() != "zombie":
            return str(service["url"])
    return None
