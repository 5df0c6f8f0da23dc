"""Where the server is, and the token for it. A token is never a flag, since process lists show flags."""

import os
from pathlib import Path
from typing import Annotated

import typer

from shared_io.text import read_text
from shared_schema.errors import Code, InputError

DEFAULT_SERVER = "http://127.0.0.1:8000"
_MAX_TOKEN_BYTES = 2**16

ServerOption = Annotated[
    str | None,
    typer.Option(
        "--server", envvar="GREYBOX_SERVER", help="The server's address.", show_default=DEFAULT_SERVER
    ),
]
TokenFileOption = Annotated[
    Path | None, typer.Option("--token-file", help="A file that holds the token; else GREYBOX_TOKEN is used.")
]
CaFileOption = Annotated[
    Path | None,
    typer.Option(
        "--ca-file", envvar="GREYBOX_CA_FILE", help="The certificate of a private certificate authority."
    ),
]
CertificateOption = Annotated[
    Path | None,
    typer.Option(
        "--client-certificate",
        envvar="GREYBOX_CLIENT_CERTIFICATE",
        help="Your certificate, for a server that asks clients for one.",
    ),
]
KeyOption = Annotated[
    Path | None,
    typer.Option(
        "--client-key",
        envvar="GREYBOX_CLIENT_KEY",
        help="That certificate's private key, if it is in a file of its own.",
    ),
]


def find_token(token_file: Path | None = None) -> str:
    """From the file given, else GREYBOX_TOKEN, else the file that GREYBOX_TOKEN_FILE names."""
    if token_file is None and (token := os.environ.get("GREYBOX_TOKEN", "").strip()):
        return token
    if path := token_file or os.environ.get("GREYBOX_TOKEN_FILE"):
        return read_text(path, _MAX_TOKEN_BYTES).strip()
    raise InputError("No token: set GREYBOX_TOKEN, or give --token-file", Code.UNAUTHENTICATED)
