"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared_io.credentials import ServerOption, TokenFileOption
from shared_io.flag_groups import with_flags
from shared_schema.errors import InputError

if TYPE_CHECKING:
    from shared_schema.disclosed.request import SpectrumRequest
    from vendor_agent.client import Client
    from vendor_agent.settings import Settings

DEFAULT_CONFIG = Path("vendor.toml")

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        envvar="GREYBOX_VENDOR_CONFIG",
        help="The settings file.",
        show_default=str(DEFAULT_CONFIG),
    ),
]
StudyOption = Annotated[str | None, typer.Option("--study", help="Only this study.")]
ApparatusOption = Annotated[
    list[str] | None, typer.Option("--apparatus", help="Only this apparatus; may be repeated.")
]
RequestsOption = Annotated[
    Path | None,
    typer.Option("--requests", help="A file of requests from the operator, to use in place of its server."),
]
AnalysisArgument = Annotated[str | None, typer.Argument(help="A released analysis; the latest by default.")]


def load_settings(config: Path | None, *, required: bool = True) -> "Settings":
    """Commands that need no model also run without a settings file."""
    from vendor_agent.settings import Settings, SettingsFile, read_settings

    if config is not None or DEFAULT_CONFIG.exists():
        settings = read_settings(config or DEFAULT_CONFIG)
        if required and not settings.file.apparatus:
            raise InputError(f"{settings.path}: has no [apparatus.ID] table; `greybox-vendor init` shows one")
        return settings
    if required:
        raise InputError(f"There is no {DEFAULT_CONFIG} here. Give --config, or run `greybox-vendor init`")
    return Settings(DEFAULT_CONFIG, SettingsFile())


@dataclass(frozen=True)
class Site:
    """The flags that say where the settings, the server and the token are."""

    config: ConfigOption = None
    server: ServerOption = None
    token_file: TokenFileOption = None

    def connect(self, settings: "Settings | None" = None) -> "Client":
        from vendor_agent.client import Client

        return Client.of(settings or load_settings(self.config, required=False), self.server, self.token_file)

    def requests(self, file: Path | None, study: str | None) -> "list[SpectrumRequest]":
        """Those in `file` if one is given, and else the server's."""
        from vendor_agent.requests import read_requests

        if file:
            return [request for request in read_requests(file) if study in (None, request.study)]
        with self.connect() as client:
            return client.requests(study)


def at_site(function: Callable[..., None]) -> Callable[..., None]:
    """Give the command `function(site, ...)` the flags of `Site`, after its own."""
    return with_flags(Site, function)
