"""Settings, each read from the environment variable GRIDTOLL_ + its name in capitals."""

from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.schemas.limits import Limits

LogLevel = Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)]


def _sendable(key: SecretStr) -> SecretStr:
    text = key.get_secret_value().strip()
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError("A key is printable ASCII, since it travels in a header")
    return SecretStr(text)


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

    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})


class SetupError(Exception):
    """Gridtoll cannot start or go on. The message says what to do."""
