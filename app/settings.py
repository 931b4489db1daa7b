"""Settings, each read from the environment variable GRIDTOLL_ + its name in capitals."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from platformdirs import user_data_path
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.schemas.keys import Role
from app.schemas.limits import Limits

LOOPBACK = ("127.0.0.1", "::1", "localhost")
LogLevel = Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)]


def _sendable(key: SecretStr) -> SecretStr:
    text = key.get_secret_value().strip()
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError("A key is printable ASCII, since it travels in a header")
    return SecretStr(text)


def _root_path(path: str) -> str:
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path := f"/{path.strip('/')}".rstrip("/"), re.ASCII):
        raise ValueError("It is a path such as /gridtoll")
    return path


def is_confidential(url: str) -> bool:
    """Whether nobody on the way can read or change what goes there."""
    address = urlsplit(url)
    return address.scheme == "https" or (address.scheme == "http" and address.hostname in LOOPBACK)


def _issuer(url: str) -> str:
    if not is_confidential(url):
        raise ValueError("It is an https:// address, as in the provider's tokens")
    return url


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [name.rstrip("/") for name in value.lower().replace(",", " ").split()]


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]
"""Separated by commas."""


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="GRIDTOLL_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    data_dir: Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())] = Field(
        default_factory=lambda: user_data_path("gridtoll", appauthor=False)
    )
    admin_key: Annotated[SecretStr, AfterValidator(_sendable)] | None = None
    key: Annotated[SecretStr, AfterValidator(_sendable)] | None = None
    """The key that `gridtoll run` sends; by default the admin key."""
    log_level: LogLevel | None = None
    chunk_size: PositiveInt | None = None
    """Snapshots in one task. By default it follows from the size of the network."""
    stalled_after_s: PositiveFloat = 20
    """A worker that has been silent for this long has lost its task."""
    max_run_s: PositiveFloat | None = None
    lock_timeout_s: PositiveFloat = 20
    idle_transaction_s: PositiveFloat = 15
    """A process that holds a lock and says nothing for this long loses it."""
    upload_timeout_s: PositiveFloat = 30
    requests_per_minute: PositiveInt | None = None
    wrong_keys_per_minute: PositiveInt = 120
    root_path: Annotated[str, AfterValidator(_root_path)] = ""
    cors_origins: Names = ()
    webhook_hosts: Names = ()
    signing_key_file: Path | None = None
    oidc_issuer: Annotated[str, AfterValidator(_issuer)] | None = None
    oidc_audience: str | None = Field(None, validate_default=True)
    oidc_client_secret: SecretStr | None = None
    """For the workbench, whose client id is the audience. A public client has none."""
    oidc_scope: str = "openid profile"
    oidc_role_claim: str = "roles"
    oidc_roles: dict[str, Role] | None = None
    """From the values of that claim to roles. By default each role's own name stands for it."""
    oidc_party_claim: str = "party"
    oidc_network_claim: str = "network_id"

    @field_validator("oidc_audience")
    @classmethod
    def _goes_with_issuer(cls, audience: str | None, info: ValidationInfo) -> str | None:
        if "oidc_issuer" in info.data and (audience is None) != (info.data["oidc_issuer"] is None):
            raise ValueError("Set it together with GRIDTOLL_OIDC_ISSUER")
        return audience

    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})


class SetupError(Exception):
    """Gridtoll cannot start or go on. The message says what to do."""
