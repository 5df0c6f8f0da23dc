"""`greybox serve` and `greybox worker`."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="With 0, any free port; the log names it.")
    ] = 8000,
    worker: Annotated[
        bool | None, typer.Option("--worker/--no-worker", help="Run analyses here too (the default).")
    ] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(help="Serve HTTPS with this PEM certificate chain.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's private key.")] = None,
    tls_client_ca: Annotated[
        Path | None, typer.Option(help="Admit only clients with a certificate from this authority.")
    ] = None,
) -> None:
    """Serve the API and the pages, with one worker, on the store at GREYBOX_DATABASE_URL."""
    from server import serving
    from server.settings import read_settings

    settings = read_settings(worker=worker, tls_cert=tls_cert, tls_key=tls_key, tls_client_ca=tls_client_ca)
    serving.serve(settings, host, port)


@commands.command()
def worker() -> None:
    """Run one more worker on the store at GREYBOX_DATABASE_URL."""
    from server import serving
    from server.settings import read_settings

    serving.work(read_settings())
