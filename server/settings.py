"""The server's settings. Each is read from `GREYBOX_` and its name in capitals."""

from typing import Any, Literal

from pydantic import Field, FilePath, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_BODY_BYTES
from shared_schema.validation import problems_of

_PREFIX = "GREYBOX_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    # It may hold a password.
    database_url: str = Field("sqlite:///greybox-data/greybox.db", repr=False)
    worker: bool = True

    requests_per_minute: int = Field(1200, ge=1)
    failed_sign_ins_per_minute: int = Field(60, ge=1)
    storage_quota_bytes: int = Field(4 * 2**30, ge=1)
    token_lifetime_days: int = Field(365, ge=1, le=36_500)
    max_body_bytes: int = Field(MAX_BODY_BYTES, ge=1024)

    job_seconds: float = Field(3600, gt=0, le=1e6)
    request_seconds: float = Field(300, gt=0, le=1e6)
    job_memory_mb: int = Field(8192, ge=512, le=2**30)
    shutdown_seconds: int = Field(10, ge=0, le=1_000_000)

    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    tls_client_ca: FilePath | None = None
    trusted_proxies: str = "127.0.0.1,::1"
    log_level: Literal["debug", "info", "warning", "error"] = "info"


def read_settings(**options: Any) -> Settings:
    """The environment's settings, overridden by those of a command's `options` that were given."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        problems = [Problem(_PREFIX + p.place.upper(), p.cause) for p in problems_of(error.errors())]
        raise InputError("The server's settings are not valid", problems=problems) from None
