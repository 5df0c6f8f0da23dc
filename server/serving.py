"""Runs a server or a worker as a process, from its socket to a graceful end."""

import logging
import signal
import socket
import ssl
import sys
import threading
from contextlib import closing

from server.isolation.collector import collect_seldom, spare_what_exists
from server.logs import configure_logs
from server.settings import Settings
from shared_schema.errors import InputError

# Longer than a proxy's or client's own, so that they close an idle connection first.
_KEEP_ALIVE_SECONDS = 75
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_log = logging.getLogger(__name__)


def serve(settings: Settings, host: str, port: int) -> None:
    """On SIGTERM or Ctrl-C, requests and then the running job each get `shutdown_seconds` to end."""
    configure_logs(settings.log_level)
    collect_seldom()
    tls = _tls_context(settings)
    _exit_on_signals()
    with closing(_bind(host, port)) as listener:
        import uvicorn

        from server.app import create_app, running

        app = create_app(settings)
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=settings.trusted_proxies,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=settings.shutdown_seconds,
        )
        # Older releases of uvicorn take a ready TLS context in no other way.
        config.load()
        config.ssl = tls
        # Opened here rather than by uvicorn, so that a failure is a plain error with its exit code.
        with running(settings) as app.state.services:
            spare_what_exists()
            _announce(listener, tls is not None)
            uvicorn.Server(config).run([listener])


def work(settings: Settings) -> None:
    """Take jobs until SIGTERM or Ctrl-C."""
    configure_logs(settings.log_level)
    _exit_on_signals()
    from server.services.services import open_services
    from server.worker.service import working

    with open_services(settings) as services, working(services.database, settings):
        # In steps, since Windows does not interrupt an endless wait.
        while not threading.Event().wait(1):
            pass


def _exit_on_signals() -> None:
    # uvicorn holds a signal back while it drains, and then raises it again for this handler.
    def leave(*_: object) -> None:
        # A second signal ends the process at once, which loses nothing.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        raise SystemExit(0)

    for number in _STOP_SIGNALS:
        signal.signal(number, leave)


def _bind(host: str, port: int) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        bound = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        cause = (getattr(error, "strerror", None) or "not a host name").partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another --host or --port"
        ) from None
    # asyncio turns off Nagle's delay, 40 ms an answer, only on sockets that name their protocol.
    return socket.socket(family, kind, protocol, bound.detach())


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        if settings.tls_key or settings.tls_client_ca:
            raise InputError("--tls-key and --tls-client-ca need --tls-cert too")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # With a password given, OpenSSL fails on an encrypted key instead of prompting.
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError:
        message = "needs to be a readable PEM certificate, with its unencrypted key in it or in --tls-key"
        raise InputError(f"{settings.tls_cert}: {message}") from None
    if settings.tls_client_ca:
        try:
            context.load_verify_locations(settings.tls_client_ca)
        except OSError:
            raise InputError(f"{settings.tls_client_ca}: holds no readable PEM certificate") from None
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def _announce(listener: socket.socket, is_tls: bool) -> None:
    host, port = listener.getsockname()[:2]
    url = f"{'https' if is_tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    _log.info("listening", extra={"fields": {"url": url}})
    if sys.stderr.isatty():
        how = "sign in with a token from `greybox token create --role operator`"
        print(f"Open {url} in a browser, and {how}. Ctrl-C stops the server.", file=sys.stderr)
    if not is_tls and not (host.startswith("127.") or host == "::1"):
        _log.warning("plain HTTP beyond loopback: give --tls-cert, or keep this port behind a TLS proxy")
